"""Tracks and trains in the JSON of TTOBench."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...driving.profile import KMH_PER_MS, LEVEL, LineProfile, Stretches
from ...driving.vehicle import CURVE_SPEEDS_MS, UNLIMITED, Vehicle, effort_curve
from ...errors import InputError, bad_input, did_you_mean
from ...notes import Notes
from .plausible import gradients_fault, limits_fault

JsonSource = Path | str | Mapping[str, Any]

# The units that a file may state, each as a multiple of the one that is used here.
_METRES = {"m": 1, "km": 1000}
_KMH = {"km/h": 1, "m/s": KMH_PER_MS}
_PERMIL = {"permil": 1, "%": 10}
_KN = {"kN": 1, "N": 1e-3}
_KW = {"kW": 1, "W": 1e-3, "MW": 1e3}
_SHARE = {"%": 0.01, "-": 1}
_TRAIN_UNITS = {
    "mass": {"t": 1, "kg": 1e-3},
    "rho": {"%": 0.01},
    "max traction power": _KW,
    "max reg braking power": _KW,
    "max traction force": _KN,
    "max reg braking force": _KN,
    "max pn braking force": _KN,
    "max acceleration": {"m/s^2": 1},
    "max deceleration": {"m/s^2": 1},
    "max speed": _KMH,
    "rolling resistance r0": _KN,
    "rolling resistance r1": {"kN/(km/h)": KMH_PER_MS, "kN/(m/s)": 1, "N/(m/s)": 1e-3},
    "rolling resistance r2": {"kN/(km/h)^2": KMH_PER_MS**2, "kN/(m/s)^2": 1, "N/(m/s)^2": 1e-3},
    "efficiency traction": _SHARE,
    "efficiency reg brake": _SHARE,
}
_MAY_BE_ZERO = ("rho", "reg brak", "pn brak", "rolling resistance")
_TRACK_PARTS = ("altitude", "stops", "speed limits", "gradients")
_HARDEST_MS2 = 10.0  # where a train states no limit


@dataclass(frozen=True)
class SurveyedTrack:
    """A line from its first stop to its last."""

    profile: LineProfile
    stops_m: tuple[float, ...]


def read_track(source: JsonSource, notes: Notes) -> SurveyedTrack:
    """A track's stops, speed limits and gradients."""
    file = _Document(source, "track", _TRACK_PARTS, notes)
    stops = file.part("stops")
    metres = file.factor("stops", stops.get("unit"), _METRES)
    stops_m = [metres * file.number("stops", value) for value in file.values("stops")]
    if len(stops_m) < 2 or stops_m != sorted(set(stops_m)):
        raise file.error("stops are not two or more rising positions", "List them in order.")
    limits = _stretches(file, "speed limits", "velocity", _KMH, stops_m)
    gradients = LEVEL
    if "gradients" in file.content:
        gradients = _stretches(file, "gradients", "slope", _PERMIL, stops_m)
    faults = {
        "speed limits": limits_fault(limits.values),
        "gradients": gradients_fault(gradients.values),
    }
    for name, fault in faults.items():
        if fault:
            row, problem, remedy = fault
            raise file.error(f"{name}, row {row + 1}: {file.values(name)[row]} {problem}", remedy)
    return SurveyedTrack(LineProfile(gradients, limits), tuple(stops_m))


def read_train(source: JsonSource, notes: Notes) -> Vehicle:
    """As in TTOBench, a limit on force, power or acceleration that is left out does not bind."""
    file = _Document(source, "train", tuple(_TRAIN_UNITS), notes)

    def given(name: str, absent: float | None = None) -> float:
        if absent is not None and name not in file.content:
            return absent
        part = file.part(name)
        value = file.number(name, part.get("value"))
        value *= file.factor(name, part.get("unit"), _TRAIN_UNITS[name])
        is_zero_wrongly = value == 0 and not any(word in name for word in _MAY_BE_ZERO)
        if value < 0 or is_zero_wrongly or (name.startswith("efficiency") and value > 1):
            problem = f"{name} cannot be {part['value']} {part['unit']}"
            raise file.error(problem, "Correct the value, or its unit.")
        return value

    def curve(kind: str) -> Any:
        force_kn = given(f"max {kind} force", UNLIMITED)
        return effort_curve([(0, force_kn)], given(f"max {kind} power", UNLIMITED))

    a, b, c = (given(f"rolling resistance r{power}") for power in range(3))
    return Vehicle(
        mass_t=given("mass"),
        rotating_t=given("mass") * given("rho"),
        speeds_ms=CURVE_SPEEDS_MS,
        tractive_kn=curve("traction"),
        electric_brake_kn=curve("reg braking"),
        friction_brake_kn=given("max pn braking force", UNLIMITED),
        resistance_kn=(a, b, c),
        max_speed_ms=given("max speed") / KMH_PER_MS,
        max_acceleration_ms2=given("max acceleration", _HARDEST_MS2),
        max_deceleration_ms2=given("max deceleration", _HARDEST_MS2),
        traction_efficiency=given("efficiency traction"),
        regeneration_efficiency=given("efficiency reg brake"),
    )


class _Document:
    """A file's content, with errors that name the file and the entry."""

    def __init__(self, source: JsonSource, kind: str, known: tuple[str, ...], notes: Notes) -> None:
        self._name = f"The {kind}" if isinstance(source, Mapping) else str(source)
        self._remedy = f"Give a {kind} in TTOBench's format."
        self.content = source if isinstance(source, Mapping) else self._load(Path(source))
        for name in self.content:
            if name != "metadata" and name not in known:
                notes.add("warning", f'{self._name}: "{name}" is not used.')

    def error(self, problem: str, remedy: str = "") -> InputError:
        return bad_input(self._name, problem, remedy or self._remedy)

    def part(self, name: str) -> Mapping[str, Any]:
        if not isinstance(self.content.get(name), Mapping):
            raise self.error(f'it has no "{name}" with a unit')
        return self.content[name]

    def values(self, name: str) -> list[Any]:
        values = self.part(name).get("values")
        if not isinstance(values, list) or not values:
            raise self.error(f'"{name}" has no list of values')
        return values

    def factor(self, name: str, unit: object, known: Mapping[str, float]) -> float:
        if not isinstance(unit, str) or unit not in known:
            raise self.error(f'{name} has the unit "{unit}"', did_you_mean(str(unit), known))
        return known[unit]

    def number(self, name: str, value: object) -> float:
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not math.isfinite(value)
        ):
            raise self.error(f"{name}: {value!r:.40} is not a number", "Correct it.")
        return float(value)

    def _load(self, path: Path) -> Mapping[str, Any]:
        try:
            content = json.loads(path.read_bytes())
        except OSError as error:
            raise self.error(f"it cannot be read ({error.strerror})", "Check the path.") from None
        except ValueError as error:
            raise self.error(f"it is not JSON ({error})") from None
        if not isinstance(content, dict):
            raise self.error("it has no named entries")
        return content


def _stretches(
    file: _Document, name: str, quantity: str, known: Mapping[str, float], stops_m: list[float]
) -> Stretches:
    units = file.part(name).get("units")
    units = units if isinstance(units, Mapping) else {}
    metres = file.factor(name, units.get("position"), _METRES)
    factor = file.factor(name, units.get(quantity), known)
    from_m: list[float] = []
    values = []
    for row, pair in enumerate(file.values(name), start=1):
        place = f"{name}, row {row}"
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise file.error(f"{place}: {pair!r:.40} is not a position and a {quantity}")
        position_m = metres * file.number(place, pair[0])
        if not from_m and position_m > stops_m[0]:
            problem = f"{place}: it leaves a gap from the first stop to {position_m:g} m"
            raise file.error(problem, "Start at the first stop.")
        if from_m and position_m <= from_m[-1]:
            problem = f"{place}: {position_m:g} m overlaps the row before, from {from_m[-1]:g} m"
            raise file.error(problem, "List each position once, in rising order.")
        if position_m > stops_m[-1]:
            problem = f"{place}: {position_m:g} m lies beyond the last stop, at {stops_m[-1]:g} m"
            raise file.error(problem, "Check the unit of the positions.")
        from_m.append(position_m)
        values.append(factor * file.number(place, pair[1]))
    return Stretches(tuple(from_m), tuple(values))
