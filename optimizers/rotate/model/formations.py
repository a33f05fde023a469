"""Trains as rows of units, each with its position and the way that it faces."""

from collections.abc import Iterable
from functools import cache
from itertools import product
from typing import NamedTuple

from ....pipeline.model.fleet import Composition
from ....pipeline.study import Study
from ..settings import RotationSettings


class Unit(NamedTuple):
    """What a train's formation knows of one of its units."""

    type: str
    rear_first: bool = False  # only ever true of a type with an orientation
    last_trip: str = ""  # kept only for as long as a pin or a ban needs to know it


# From the front of a running train, and from side 0 of the station for one that stands.
Formation = tuple[Unit, ...]


def formations(study: Study, train: Composition, ordered: bool) -> list[Formation]:
    """Every way to form a train from these units.

    Unless it is `ordered`, two formations differ only in how many units of a type face each way.
    """
    facings = [(False, True) if _has_orientation(study, name) else (False,) for name in train]
    unordered = set()
    for facing in product(*facings):
        units = map(Unit, train, facing)
        unordered.add(tuple(sorted(units, key=lambda unit: (train.index(unit.type), unit))))
    if not ordered:
        return sorted(unordered)
    return sorted(order for units in unordered for order in _distinct_orders(units))


@cache
def _distinct_orders(units: Formation) -> list[Formation]:
    """The permutations of the units, without those that only exchange like units."""
    if len(units) == 1:
        return [units]
    orders = []
    for first in dict.fromkeys(units):
        others = list(units)
        others.remove(first)
        orders += [(first, *rest) for rest in _distinct_orders(tuple(others))]
    return orders


def turned(study: Study, units: Iterable[Unit]) -> Formation:
    """The same units in the same order, each seen from its other end."""
    return tuple(
        unit._replace(rear_first=not unit.rear_first)
        if _has_orientation(study, unit.type)
        else unit
        for unit in units
    )


def types_of(formation: Formation) -> Composition:
    """The units' types, in their order."""
    return tuple(unit.type for unit in formation)


def _has_orientation(study: Study, unit_type: str) -> bool:
    return study.fleet.types[unit_type].oriented and study.settings.of(RotationSettings).ordered
