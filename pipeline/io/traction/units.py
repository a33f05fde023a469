"""Each unit type's curves of effort: from `energy.units`, from a file, or assumed."""

from pathlib import Path

from ...driving.profile import KMH_PER_MS
from ...driving.vehicle import CURVE_SPEEDS_MS, UNLIMITED, Vehicle, effort_curve
from ...energy.traction_inputs import unit_mass_t
from ...errors import bad_input, did_you_mean
from ...model.fleet import Fleet, UnitType
from ...notes import Notes
from ...settings.energy import EffortSettings, EnergySettings
from .ttobench import read_train

_ASSUMED_KW_PER_T = 12
_ASSUMED_KMH = 160
# Beyond these, for each tonne, a value is in newtons or watts.
_MOST_KN_PER_T = 5
_MOST_KW_PER_T = 200


def unit_vehicles(
    study_file: Path, files: dict[str, Path], energy: EnergySettings, fleet: Fleet, notes: Notes
) -> dict[str, Vehicle]:
    """By unit type."""
    for name in energy.units:
        if name not in fleet.types:
            problem = f'energy.units has "{name}", which is not a unit type'
            raise bad_input(study_file, problem, did_you_mean(name, fleet.types))
    vehicles = {}
    for name, unit in fleet.types.items():
        given = energy.units.get(name, EffortSettings())
        if given.ttobench:
            vehicle = read_train(files[given.ttobench], notes)
            vehicles[name] = vehicle._replace(mass_t=float(unit.mass_t or vehicle.mass_t))
        else:
            _require_plausible(study_file, unit, given)
            vehicles[name] = _from_keys(unit, given, energy, notes)
    return vehicles


def _require_plausible(study_file: Path, unit: UnitType, given: EffortSettings) -> None:
    mass_t = unit_mass_t(unit)
    highest = {
        "tractive_kn": max((kn for _, kn in given.tractive_kn), default=0) / _MOST_KN_PER_T,
        "braking_kn": max((kn for _, kn in given.braking_kn), default=0) / _MOST_KN_PER_T,
        "power_kw": (given.power_kw or 0) / _MOST_KW_PER_T,
        "braking_power_kw": (given.braking_power_kw or 0) / _MOST_KW_PER_T,
    }
    for key, needs_t in highest.items():
        if needs_t > mass_t:
            problem = f"energy.units.{unit.name}.{key} is too high for a unit of {mass_t:g} t"
            raise bad_input(study_file, problem, "Give kN and kW, and check the unit's mass_t.")


def _from_keys(
    unit: UnitType, given: EffortSettings, energy: EnergySettings, notes: Notes
) -> Vehicle:
    mass_t = float(unit_mass_t(unit))
    rotating_t = energy.rotating_mass * mass_t
    tractive_kn = given.tractive_kn or [(0, energy.max_acceleration_ms2 * (mass_t + rotating_t))]
    power_kw = given.power_kw or UNLIMITED
    if not given.power_kw and len(tractive_kn) == 1:
        power_kw = _ASSUMED_KW_PER_T * mass_t
        notes.add("assumed", f"Unit type {unit.name}, with no power_kw, has {power_kw:,.0f} kW.")
    braking_kw = given.braking_power_kw or (UNLIMITED if given.braking_kn[1:] else power_kw)
    a = energy.rolling_n_per_t * mass_t / 1000
    b = 0.0
    c = energy.drag_kg_per_m / 1000
    if given.resistance_kn:
        a, b, c = (kn * KMH_PER_MS**power for power, kn in enumerate(given.resistance_kn))
    curve_ends_kmh = tractive_kn[-1][0] if tractive_kn[1:] else _ASSUMED_KMH
    return Vehicle(
        mass_t=mass_t,
        rotating_t=rotating_t,
        speeds_ms=CURVE_SPEEDS_MS,
        tractive_kn=effort_curve(tractive_kn, power_kw),
        electric_brake_kn=effort_curve(given.braking_kn or tractive_kn, braking_kw),
        friction_brake_kn=UNLIMITED,
        resistance_kn=(a, b, c),
        max_speed_ms=(given.max_kmh or curve_ends_kmh) / KMH_PER_MS,
        max_acceleration_ms2=float(energy.max_acceleration_ms2),
        max_deceleration_ms2=float(given.deceleration_ms2 or energy.max_acceleration_ms2),
        traction_efficiency=float(energy.traction_efficiency),
        regeneration_efficiency=float(energy.regeneration_efficiency),
    )
