"""Trains as rows of units, each with its place and the way that it faces."""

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
    after: str = ""  # its last trip, for as long as a pin or a ban needs to know


# From the front of a running train, and from side 0 of the station for one that stands.
Formation = tuple[Unit, ...]


def formations(study: Study, train: Composition, ordered: bool) -> list[Formation]:
    """Every way to form a train from these units. Where order is free, only what faces where."""
    rules = study.settings.of(RotationSettings)
    types = study.fleet.types
    ways = [(False, True) if rules.ordered and types[name].oriented else (False,) for name in train]
    found = {
        tuple(sorted(map(Unit, train, facing), key=lambda u: (train.index(u.type), u)))
        for facing in product(*ways)
    }
    return sorted(order for units in found for order in (_orders(units) if ordered else [units]))


@cache
def _orders(units: Formation) -> list[Formation]:
    if len(units) == 1:
        return [units]
    return [
        (first, *rest)
        for first in dict.fromkeys(units)
        for rest in _orders(units[: units.index(first)] + units[units.index(first) + 1 :])
    ]


def turned(study: Study, units: Iterable[Unit]) -> Formation:
    """The same units in the same order, each seen from its other end."""
    types = study.fleet.types
    ordered = study.settings.of(RotationSettings).ordered
    return tuple(
        unit._replace(rear_first=not unit.rear_first)
        if ordered and types[unit.type].oriented
        else unit
        for unit in units
    )


def types_of(formation: Formation) -> Composition:
    """The units' types, in their order."""
    return tuple(unit.type for unit in formation)
