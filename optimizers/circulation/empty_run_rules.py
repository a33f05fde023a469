"""What bans and the count at night change in the empty runs on offer."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

from ...pipeline.clock import DAY_S
from ...pipeline.model.fleet import Composition
from ...pipeline.model.track import Way
from ...pipeline.study import Study
from ...pipeline.study.costs import empty_run_cost
from .moves import Move, journey


def empty_run(study: Study, train: Composition, way: Way, start_s: int) -> Move:
    """The move of a train that sets out empty at this time."""
    ends = way.stations[0], start_s, way.stations[-1], start_s + way.run_s
    return journey(study, train, ends, empty_run_cost(study, train, way.km, start_s, ends[2]))


def runs_around_the_night(study: Study, trains: Sequence[Composition]) -> Iterator[Move]:
    """Runs that bring units to a depot, or take them away, just before or after it is counted."""
    period_s = study.timetable.period_s if study.settings.operations.cyclic else 0
    starts: dict[tuple[Way, int], None] = {}
    for counted in (s for s, depot in study.settings.depots.items() if depot.night_stock):
        for other in (depot for depot in study.rules.depots if depot != counted):
            out = study.track.way(counted, other)
            back = study.track.way(other, counted)
            for time_s in (night_s + after for night_s in study.rules.nights_s for after in (0, 1)):
                if out and back:
                    starts[out, time_s] = starts[back, time_s - back.run_s] = None
    for way, start_s in starts:
        # The units that such a run takes may come free only in the next period.
        for time_s in (start_s, start_s + period_s) if period_s else (start_s,):
            if 0 <= time_s < period_s + DAY_S or (not period_s and time_s >= 0):
                yield from (empty_run(study, train, way, time_s) for train in trains)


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
        midnight_s = run.start_s // DAY_S * DAY_S
        edges = [
            midnight_s + day * DAY_S + edge_s
            for ban in bans
            for opens_s, closes_s in ban.during
            for edge_s in (opens_s - way.run_s, closes_s)
            for day in (-1, 0, 1)
        ]
        free = [t for t in edges if not any(ban.holds(t, t + way.run_s) for ban in bans)]
        before = max((t for t in free if t < run.start_s), default=None)
        after = min((t for t in free if t > run.start_s), default=None)
        for start_s in (t if t >= 0 else t + period_s for t in (before, after) if t is not None):
            if start_s >= 0 and (way, train, start_s) not in allowed:
                allowed[way, train, start_s] = empty_run(study, train, way, start_s)
    return list(allowed.values())
