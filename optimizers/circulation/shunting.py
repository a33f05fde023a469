"""The couplings and uncouplings worth offering."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from ...pipeline.model.fleet import Composition
from ...pipeline.study import Study
from ...pipeline.study.costs import composition_change_cost
from .moves import Move, Timeline, is_aboard, loose

_Starts = dict[Timeline, set[int]]  # when an operation on a train at a station may start


def shunting(study: Study, journeys: Sequence[Move]) -> Iterator[Move]:
    """One operation takes any units off a train, or adds any loose units to one.

    Uncoupling as soon as a train is ready, and coupling just before it leaves, loses nothing but
    for rush hours, whose edges are offered too. Shunting for an empty run is done at its other end,
    unless that cannot be, or is dearer or slower there.
    """
    journeys = [move for move in journeys if move.kind in ("trip", "empty")]
    splits, joins = _times_by_journeys(study, journeys)
    if study.settings.operations.cyclic:
        _add_overnight(study, journeys, splits, joins)
    rush_starts, rush_ends = study.rules.rush_edges_s
    yield from _offered(study, False, splits, rush_ends)
    yield from _offered(study, True, joins, [time_s - 1 for time_s in rush_starts])


def _times_by_journeys(study: Study, journeys: Sequence[Move]) -> tuple[_Starts, _Starts]:
    """When trains may be divided after a journey, and when they may be formed for one."""
    splits: _Starts = defaultdict(set)
    joins: _Starts = defaultdict(set)
    alike = _shunting_is_alike(study)
    for move in journeys:
        if len(move.composition) == 1:
            continue
        (ends_at, _), ready_s, _ = move.gives[0]
        (starts_at, _), _, _ = move.takes[0]
        if not is_aboard(ends_at) and (move.trip or not alike(move.origin, move.destination)):
            splits[ends_at, move.composition].add(ready_s)
        if not is_aboard(starts_at) and (move.trip or not alike(move.destination, move.origin)):
            joins[starts_at, move.composition].add(move.start_s - study.rules.coupling_s(starts_at))
    return splits, joins


def _offered(
    study: Study, joining: bool, starts: _Starts, edges_s: Sequence[int]
) -> Iterator[Move]:
    """The operations at these starts, and at the rush hours' edges, where shunting takes a move."""
    period_s = study.timetable.period_s if study.settings.operations.cyclic else 0
    for (station, train), times_s in starts.items():
        if not study.rules.depot(station).coupling or study.rules.couples_freely(station):
            continue
        for start_s in sorted({t if t >= 0 else t + period_s for t in (*times_s, *edges_s)}):
            if start_s >= 0:
                yield from operations(study, joining, station, train, start_s)


def _shunting_is_alike(study: Study) -> Callable[[str, str], bool]:
    """A test of whether shunting at one station can stand in for shunting at another."""

    def figures(station: str) -> tuple[float, ...]:
        prices = (
            study.rules.price("composition_change", station),
            study.rules.price("rush_hour_factor", station),
        )
        return study.rules.coupling_s(station), study.rules.uncoupling_s(station), *prices

    @cache
    def alike(one: str, other: str) -> bool:
        return study.rules.depot(one).coupling and figures(one) == figures(other)

    return alike


def _add_overnight(
    study: Study,
    journeys: Sequence[Move],
    splits: _Starts,
    joins: _Starts,
) -> None:
    """Any train can be formed after a depot's last trip, and again after its last empty run."""
    trains = {move.composition for move in journeys if len(move.composition) > 1}
    last_s: dict[tuple[str, bool], int] = defaultdict(int)
    for move in journeys:
        kind = move.destination, move.trip is not None
        last_s[kind] = max(last_s[kind], move.end_s + study.rules.turn_s(move.destination))
    for (station, _), ready_s in last_s.items():
        for train in sorted(trains):
            splits[station, train].add(ready_s)
            joins[station, train].add(ready_s + study.rules.uncoupling_s(station))


def operations(
    study: Study, joining: bool, station: str, train: Composition, start_s: int
) -> Iterator[Move]:
    """Every way to form a train, or to divide it, that starts at this time."""
    end_s = start_s + (
        study.rules.coupling_s(station) if joining else study.rules.uncoupling_s(station)
    )
    cost = composition_change_cost(study, start_s, station)
    ends = station, start_s, station, end_s
    whole_s, apart_s = (end_s, start_s) if joining else (start_s, end_s)
    whole = (((station, train), whole_s, 1),)
    for part, rest in _divisions(train, study.fleet.compositions):
        apart = (((station, part), apart_s, 1),) * bool(part) + loose(station, rest, apart_s)
        if joining:
            yield Move("couple", train, *ends, cost, apart, whole)
        else:
            yield Move("uncouple", train, *ends, cost, whole, apart)


@cache
def _divisions(
    train: Composition, allowed: tuple[Composition, ...]
) -> list[tuple[Composition, Composition]]:
    """Each shorter train that can stay coupled, with the units that are then loose."""
    units = Counter(train)
    parts = [part for part in allowed if 1 < len(part) < len(train) and Counter(part) <= units]
    return [(part, tuple((units - Counter(part)).elements())) for part in ((), *parts)]
