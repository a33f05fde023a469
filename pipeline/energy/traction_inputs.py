"""What the traction model needs to know of trains and runs, and what it assumes."""

from collections.abc import Sequence

import numpy as np

from ..driving.traction import NO_LINE
from ..model.fleet import SEATS, Composition, UnitType
from ..plurals import counted
from ..study import Study

SIMPLE_MODEL = (
    "For energy, trains run on level track with no speed limits and no coasting, because the "
    "study has neither energy.lines nor energy.units."
)
_TONNES_PER_METRE = 2.0
_TONNES_PER_SEAT = 0.7


def unit_mass_t(unit: UnitType) -> float:
    by_size = _TONNES_PER_METRE * (unit.length_m or 0) or _TONNES_PER_SEAT * sum(
        unit.capacity[SEATS]
    )
    return unit.mass_t or by_size or _TONNES_PER_SEAT * sum(unit.capacity[-1]) / 2


def tare_t(study: Study, compositions: Sequence[Composition]) -> np.ndarray:
    """[leg]: the mass of the empty train, given each trip's composition; 0 if that is empty."""
    units = {name: unit_mass_t(unit) for name, unit in study.fleet.types.items()}
    trains = {train: sum(units[name] for name in train) for train in set(compositions)}
    return np.array([trains[train] for train in compositions], float)[study.timetable.legs.trip]


def least_run_s(study: Study) -> np.ndarray:
    """[leg]: the time that it takes at full acceleration and full braking."""
    if study.traction:
        from ..study.driving import fastest_run_s

        return fastest_run_s(study)
    metres = 1000 * study.timetable.legs.km
    return 2 * np.sqrt(metres / study.settings.energy.max_acceleration_ms2)


def traction_assumptions(study: Study) -> list[str]:
    """What the figures of energy take for granted."""
    from_files = [name for name, unit in study.settings.energy.units.items() if unit.ttobench]
    texts = [
        f"For energy, unit type {unit.name}, which has no mass_t, weighs {unit_mass_t(unit):.0f} t."
        for unit in study.fleet.types.values()
        if unit.mass_t is None and unit.name not in from_files
    ]
    texts += _of_driving(study) if study.traction else _of_simple_model(study)
    listed = {station for section in study.sections for station in section}
    outside = len(study.timetable.stations.keys() - listed)
    if outside and not study.has_network:
        texts.append(
            f"{counted(outside, 'station', 'is')} in no electrical section, without reuse."
        )
    return texts


def traction_warnings(study: Study) -> list[str]:
    """On runs that the study's own units cannot make in the timetable's time."""
    if not study.traction:
        return []
    legs = study.timetable.legs
    short_s = _short_s(study)
    worst = int(short_s.argmax())
    if short_s[worst] <= 0:
        return []
    names = [station.name for station in study.timetable.stations.values()]
    return [
        f"{(short_s > 0).sum():,} of {len(legs):,} runs between stops are timed faster than the "
        f"slowest unit can drive them, by up to {short_s[worst]} s from "
        f"{names[legs.origin[worst]]} to {names[legs.destination[worst]]}. They keep their times, "
        "with no slack and the energy of driving flat out. Check energy.units and the limits."
    ]


def _short_s(study: Study) -> np.ndarray:
    legs = study.timetable.legs
    return least_run_s(study) - (legs.arrival_s - legs.departure_s)


def _of_simple_model(study: Study) -> list[str]:
    texts = [SIMPLE_MODEL]
    rushed = int((_short_s(study) > 0).sum())
    if rushed:
        texts.append(
            f"{rushed:,} of {len(study.timetable.legs):,} runs between stops are timed faster than "
            "energy.max_acceleration_ms2 allows. Each takes the energy of the fastest possible run."
        )
    return texts


def _of_driving(study: Study) -> list[str]:
    from ..study.driving import placements

    texts = []
    level = sum(place.line == NO_LINE for place in placements(study))
    if level:
        runs = counted(level, "run")
        texts.append(f"Track off energy.lines is level, with no speed limit: {runs} between stops.")
    if "run_slack" in study.settings.simulation.model_fields_set:
        texts.append("The units' curves set the least running times, not simulation.run_slack.")
    return texts
