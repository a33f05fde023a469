"""What a study gives for driving its trains: lines by kilometre, and the units' curves."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..files import fingerprint
from .profile import LineProfile
from .vehicle import Vehicle

NO_LINE = -1


@dataclass(frozen=True)
class Substation:
    """A rectifier that feeds all tracks of a line."""

    name: str
    position_m: float
    no_load_v: float
    resistance_ohm: float
    reversible: bool = False
    storage_kwh: float = 0
    storage_kw: float = 0


@dataclass(frozen=True)
class SurveyedLine:
    """An entry of `energy.lines`. Stations and substations are in the order of their positions."""

    stations_m: Mapping[str, float]
    profile: LineProfile
    substations: tuple[Substation, ...] = ()


class Placement(NamedTuple):
    """Where a run between two stops lies. One on `NO_LINE` is level, and starts at 0."""

    line: int
    start_m: float
    end_m: float


@dataclass(frozen=True, eq=False)
class Traction:
    """The lines, and a vehicle for each unit type."""

    lines: tuple[SurveyedLine, ...]
    vehicles: Mapping[str, Vehicle]
    passenger_t: float

    @property
    def substations(self) -> list[Substation]:
        """Those of all lines, line after line. With none, there is no DC network."""
        return [substation for line in self.lines for substation in line.substations]

    @cached_property
    def driving_key(self) -> str:
        """A fingerprint of all that running times depend on."""
        lines = [(line.stations_m, line.profile) for line in self.lines]
        vehicles = (part for vehicle in self.vehicles.values() for part in vehicle)
        return fingerprint(lines, list(self.vehicles), self.passenger_t, *vehicles)

    def place(self, origin: str, destination: str, length_m: float) -> Placement:
        """On the first line that has both stations."""
        for number, line in enumerate(self.lines):
            if origin != destination and {origin, destination} <= line.stations_m.keys():
                return Placement(number, line.stations_m[origin], line.stations_m[destination])
        return Placement(NO_LINE, 0.0, max(round(length_m), 1.0))
