"""What bans and the count at night change in the empty runs on offer."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import product

from ...pipeline.clock import DAY_S
from ...pipeline.model.fleet import Composition
from ...pipeline.model.track import Way
from ...pipeline.settings.railway import EmptyRunBan
from ...pipeline.study import Study
from ...pipeline.study.costs import empty_run_cost
from .moves import Move, journey


def empty_run(study: Study, train: Composition, way: Way, start_s: int) -> Move:
    """The move of a train that sets out empty at this time."""
    ends = way.stations[0], start_s, way.stations[-1], start_s + way.run_s
    return journey(study, train, ends, empty_run_cost(study, train, way.km, start_s, ends[2]))


def runs_around_the_night(study: Study, trains: Sequence[Composition]) -> Iterator[Move]:
    """Runs that bring units to a depot, or take them away, just before or after it is counted."""
    period_s = study.timetable.period_s
    for way, start_s in dict.fromkeys(_starts_around_the_night(study)):
        if study.settings.operations.cyclic:
            # The units that such a run takes may come free only in the next period.
            times_s = [t for t in (start_s, start_s + period_s) if t < period_s + DAY_S]
        else:
            times_s = [start_s]
        for time_s, train in product(times_s, trains):
            if time_s >= 0:
                yield empty_run(study, train, way, time_s)


def _starts_around_the_night(study: Study) -> Iterator[tuple[Way, int]]:
    counted = [station for station, depot in study.settings.depots.items() if depot.night_stock]
    for station, other in product(counted, study.rules.depots):
        out = study.track.way(station, other)
        back = study.track.way(other, station)
        if station == other or not out or not back:
            continue
        for night_s in study.rules.nights_s:
            for time_s in (night_s, night_s + 1):
                yield out, time_s
                yield back, time_s - back.run_s


def without_banned(study: Study, runs: Iterable[Move]) -> list[Move]:
    """In place of a run that a ban stops for a while, come the last before and the first after."""
    if not study.settings.operations.banned_empty_runs:
        return list(runs)
    way_of = cache(study.track.way)
    bans_on = cache(study.rules.bans_on)
    period_s = study.timetable.period_s if study.settings.operations.cyclic else 0
    allowed: dict[tuple[Way, Composition, int], Move] = {}
    for run in runs:
        way = way_of(run.origin, run.destination)
        train = run.composition
        assert way
        bans = bans_on(way, train)
        if not any(ban.holds(run.start_s, run.end_s) for ban in bans):
            allowed[way, train, run.start_s] = run
            continue
        for start_s in _nearest_allowed_s(bans, way, run.start_s):
            if start_s < 0:
                start_s += period_s
            if start_s >= 0 and (way, train, start_s) not in allowed:
                allowed[way, train, start_s] = empty_run(study, train, way, start_s)
    return list(allowed.values())


def _nearest_allowed_s(bans: Sequence[EmptyRunBan], way: Way, start_s: int) -> list[int]:
    """The last start before this one that no ban stops, and the first after it."""
    midnight_s = start_s // DAY_S * DAY_S
    edges = [
        midnight_s + day * DAY_S + edge_s
        for ban in bans
        for opens_s, closes_s in ban.during
        for edge_s in (opens_s - way.run_s, closes_s)
        for day in (-1, 0, 1)
    ]
    free = sorted(t for t in edges if not any(ban.holds(t, t + way.run_s) for ban in bans))
    before = [time_s for time_s in free if time_s < start_s]
    after = [time_s for time_s in free if time_s > start_s]
    return before[-1:] + after[:1]
