"""The fleet of a study: its unit types with their capacities, and their compositions."""

from collections.abc import Callable
from itertools import chain, combinations_with_replacement, islice

import numpy as np

from .. import limits
from ..errors import InputError, bad_input
from ..model.fleet import Composition, Fleet, UnitType
from ..notes import Notes
from ..settings import Settings
from ..settings.railway import Places, UnitSettings
from .rules.names import require_known_types

_STANDARD_CLASS = "all"
_CROWDED_PER_SEAT = 1.5
_CRUSH_PER_SEAT = 2.0
_STANDARD_UNIT = UnitSettings(seats=200)


def build_fleet(study_file: str, settings: Settings, notes: Notes) -> Fleet:
    """The unit types, and every composition that the operating rules allow somewhere."""
    demand = settings.demand
    operations = settings.operations
    classes = demand.classes or tuple(demand.class_shares) or (_STANDARD_CLASS,)
    if not settings.units:
        notes.add("assumed", f"With no [units], one type with {_STANDARD_UNIT.seats:g} seats.")
    types = {
        name: _unit_type(study_file, name, unit, classes, notes)
        for name, unit in (settings.units or {"train": _STANDARD_UNIT}).items()
    }
    require_known_types(study_file, settings, list(types))
    usable = _usable_types(study_file, types)
    every = chain.from_iterable(
        combinations_with_replacement(group, length)
        for length in range(operations.min_units, operations.max_units + 1)
        for group in _coupling_groups(settings, usable)
    )
    fleet = Fleet(types, classes, tuple(dict.fromkeys(islice(every, 50 * limits.COMPOSITIONS))))
    fitting = _that_fit_a_platform(fleet, settings)
    if len(fitting) > limits.COMPOSITIONS or next(every, None):
        problem = f"its units form more than {limits.COMPOSITIONS} compositions"
        raise bad_input(study_file, problem, "Lower operations.max_units, or do not mix types.")
    if not fitting:
        problem = f"no train fits operations.platform_m = {operations.platform_m:g}"
        raise bad_input(study_file, problem, "Check it, min_units and the units' length_m.")
    return Fleet(types, classes, tuple(fitting))


def _usable_types(study_file: str, types: dict[str, UnitType]) -> list[str]:
    usable = [n for n, t in types.items() if t.available != 0 or t.lease_per_day is not None]
    if not usable:
        raise bad_input(study_file, "no unit type is available", "Raise available for one type.")
    return usable


def _that_fit_a_platform(fleet: Fleet, settings: Settings) -> list[Composition]:
    rules = settings.operations
    if not rules.platform_m:
        return list(fleet.compositions)
    longest_m = max([rules.platform_m, *rules.platforms_m.values()])
    return [train for train in fleet.compositions if fleet.length_m(train) <= longest_m + 1e-6]


def _coupling_groups(settings: Settings, usable: list[str]) -> list[list[str]]:
    """A train is formed from the types of one group."""
    rules = settings.operations
    if rules.mixed_types and not rules.couples:
        return [usable]
    mixed = [[name for name in usable if name in group] for group in rules.couples]
    return [*([name] for name in usable), *mixed]


def _unit_type(
    study_file: str, name: str, unit: UnitSettings, classes: tuple[str, ...], notes: Notes
) -> UnitType:
    def fault(problem: str, remedy: str) -> InputError:
        return bad_input(study_file, f"units.{name} {problem}", remedy)

    if "+" in name or name != name.strip() or not name:
        raise fault("has a name that cannot stand in a composition", 'Leave out "+" and spaces.')
    capacities = _capacities(unit, classes, fault)
    if not unit.capacity:
        notes.add(
            "assumed",
            f"Unit type {name} is comfortable up to its seats, crowded at {_CROWDED_PER_SEAT:g} "
            f"times and full at {_CRUSH_PER_SEAT:g} times as many.",
        )
    per_day = unit.cost_per_day
    per_year = unit.cost_per_year
    if per_day is None and per_year is None:
        notes.add("assumed", f"A unit of type {name} costs 1 a day, so that few are used.")
    if per_day is None:
        per_day = 1.0 if per_year is None else per_year / 365
    worked_out = {"seats", "capacity", "cost_per_day", "cost_per_year"}
    return UnitType(
        name,
        tuple(map(tuple, capacities.tolist())),
        cost_per_day=per_day,
        cost_per_year=365 * per_day if per_year is None else per_year,
        **{key: value for key, value in unit if key not in worked_out},
    )


def _capacities(
    unit: UnitSettings, classes: tuple[str, ...], fault: Callable[[str, str], InputError]
) -> np.ndarray:
    """[level, class]: seated, comfortable, crowded and crush."""

    def by_class(given: Places, seats: np.ndarray | None) -> np.ndarray:
        if isinstance(given, dict):
            if classes == (_STANDARD_CLASS,):
                return np.array([sum(given.values())])
            if set(given) - set(classes):
                raise fault(f"has the classes {list(given)}", f"Use those of demand: {classes}.")
            return np.array([given.get(each, 0.0) for each in classes])
        if seats is None and len(classes) > 1:
            raise fault("has one figure for seats", f"Give one for each of {list(classes)}.")
        # Standing room goes to the last class.
        base = np.zeros(1) if seats is None else seats
        return np.append(base[:-1], given - base[:-1].sum())

    seats = by_class(unit.seats, None)
    if unit.capacity:
        levels = [by_class(given, seats) for given in unit.capacity.model_dump().values()]
    else:
        levels = [seats, seats * _CROWDED_PER_SEAT, seats * _CRUSH_PER_SEAT]
    capacities = np.array([seats, *levels], float)
    if (np.diff(capacities, axis=0) < 0).any() or not capacities[-1].sum():
        remedy = "Make seats <= comfortable <= crowded <= crush, with crush above 0."
        raise fault(f"has the capacities {capacities.sum(axis=1).tolist()}", remedy)
    return capacities
