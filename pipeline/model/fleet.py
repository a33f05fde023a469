"""Unit types, and the compositions that they form."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..settings.railway import MaintenanceSettings

# Unit types from the front of the train. Where order has no meaning, they stand as in the study.
Composition = tuple[str, ...]

SEATS, COMFORTABLE, CROWDED, CRUSH = range(4)


@dataclass(frozen=True)
class UnitType:
    name: str
    capacity: tuple[tuple[float, ...], ...]  # passengers held: [SEATS ... CRUSH][class]
    length_m: float | None = None
    mass_t: float | None = None
    available: int | None = None
    lease_per_day: float | None = None
    cost_per_km: float = 0
    cost_per_day: float = 0
    cost_per_year: float = 0
    co2_kg_per_km: float = 0
    oriented: bool = False
    maintenance: MaintenanceSettings | None = None


@dataclass(frozen=True)
class Fleet:
    types: Mapping[str, UnitType]
    classes: tuple[str, ...]
    compositions: tuple[Composition, ...]  # all that may run, shortest first

    @cached_property
    def _rank(self) -> dict[str, int]:
        return {name: rank for rank, name in enumerate(self.types)}

    def in_order(self, unit_types: Composition | list[str]) -> Composition:
        """The same units in the study's order, which makes equal compositions compare equal."""
        return tuple(sorted(unit_types, key=self._rank.__getitem__))

    def capacity(self, composition: Composition) -> np.ndarray:
        """Passengers held, by level (`SEATS` to `CRUSH`) and class."""
        return np.sum([self.types[name].capacity for name in composition], axis=0, dtype=float)

    def seats(self, composition: Composition) -> float:
        return float(self.capacity(composition)[SEATS].sum())

    def length_m(self, composition: Composition) -> float:
        return sum(self.types[name].length_m or 0 for name in composition)

    def cost_per_km(self, composition: Composition) -> float:
        return sum(self.types[name].cost_per_km for name in composition)

    def co2_kg_per_km(self, composition: Composition) -> float:
        return sum(self.types[name].co2_kg_per_km for name in composition)

    @cached_property
    def largest(self) -> Composition:
        return max(self.compositions, key=self.seats)


def composition_name(composition: Composition) -> str:
    return "+".join(composition)
