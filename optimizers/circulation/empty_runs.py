"""The empty runs worth offering, timed by the trips that they follow or feed."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import permutations

from ...pipeline.model.fleet import Composition
from ...pipeline.model.timetable import Trip
from ...pipeline.study import Study
from ...pipeline.study.costs import empty_run_cost
from .moves import Move, journey


def empty_runs(
    study: Study, trips: Sequence[Trip], compositions: Sequence[Composition], step_s: int = 0
) -> Iterator[Move]:
    """With `step_s`, runs between two depots lie at least that far apart."""
    times = _Times(study, trips)
    routes = defaultdict(set)
    for trip in trips:
        for station in trip.stations:
            routes[station].add(trip.route)
    depots = sorted({*study.rules.depots, *times.ready, *times.needed})
    for origin, destination in permutations(depots, 2):
        way = study.track.way(origin, destination)
        if way is None:
            continue
        near = bool(routes[origin] & routes[destination]) or not set(way.stations[1:-1]) & set(
            depots
        )
        starts = times.starts(origin, destination, way.run_s + study.rules.turn_s(destination))
        last = times.after_last_trip(origin, destination)
        for start_s in _thinned(sorted({*starts, *(() if near else last)}), step_s):
            ends = origin, start_s, destination, start_s + way.run_s
            for train in compositions:
                cost = empty_run_cost(study, train, way.km, start_s, destination)
                run = journey(study, train, ends, cost)
                run.rare = not near and start_s not in last
                yield run


class _Times:
    """When units come free at each depot, and when they are needed there."""

    def __init__(self, study: Study, trips: Sequence[Trip]) -> None:
        self._study = study
        rules = study.settings.operations
        self._period_s = study.timetable.period_s if rules.cyclic else 0
        self.ready: dict[str, set[int]] = defaultdict(set)
        self.needed: dict[str, set[int]] = defaultdict(set)
        for trip in trips:
            ready_s = trip.arrival_s + study.rules.turn_s(trip.destination)
            self.ready[trip.destination].add(ready_s)
            self.needed[trip.origin].add(trip.departure_s)
            if rules.max_units > 1:
                self.ready[trip.destination].add(
                    ready_s + study.rules.uncoupling_s(trip.destination)
                )
                self.needed[trip.origin].add(trip.departure_s - study.rules.coupling_s(trip.origin))
        if rules.min_units > 1:
            # Loose units may not run alone, so leave time to form a train of them at night.
            for station, ready in self.ready.items():
                ready.add(max(ready) + study.rules.coupling_s(station))

    def after_last_trip(self, origin: str, destination: str) -> list[int]:
        """The run that takes units to where the next period needs them, if it does."""
        wanted = self._period_s and self.needed.get(destination)
        return sorted(self.ready.get(origin, ()))[-1:] if wanted else []

    def starts(self, origin: str, destination: str, takes_s: int) -> list[int]:
        """When a run may set out whose units are ready again after `takes_s`."""
        study = self._study
        ready = sorted(self.ready.get(origin, ()))
        needed = sorted(self.needed.get(destination, ()))
        in_time = [time_s - takes_s for time_s in needed]
        rush_starts, rush_ends = study.rules.rush_edges_s
        # With limited room it matters where a unit waits; otherwise only what it connects.
        leave_early = study.rules.has_limited_room(origin) or not needed
        arrive_late = study.rules.has_limited_room(destination) or not ready
        starts = set()
        if leave_early:
            starts.update(ready, study.rules.room_changes_s(origin))
        if arrive_late:
            starts.update(in_time)
            starts.update(
                t - takes_s + study.rules.turn_s(destination)
                for t in study.rules.room_changes_s(destination)
            )
        if leave_early or arrive_late:
            starts.update(rush_ends, (time_s - 1 for time_s in rush_starts))
        else:
            starts.update(self._connecting(ready, in_time))
        return sorted(
            {t if t >= 0 else t + self._period_s for t in starts if t >= 0 or self._period_s}
        )

    def _connecting(self, ready: list[int], in_time: list[int]) -> list[int]:
        """One run for each connection that can be made, and one outside the rush hours."""
        rules = self._study.rules
        if self._period_s:
            # A train may arrive several periods after it left.
            periods = range(max((ready[-1] - in_time[-1]) // self._period_s + 2, 2))
            in_time = sorted(time_s + n * self._period_s for time_s in in_time for n in periods)
        _, rush_ends = rules.rush_edges_s
        off_peak = sorted({*(t for t in ready if not rules.in_rush_hour(t)), *rush_ends})
        return [*_undominated(ready, in_time), *_undominated(off_peak, in_time)]


def _undominated(ready: list[int], in_time: list[int]) -> Iterable[int]:
    """Of the runs that first make the same connection, the latest serves all the others."""
    latest = {bisect_left(in_time, time_s): time_s for time_s in ready}
    latest.pop(len(in_time), None)
    return latest.values()


def _thinned(starts: list[int], step_s: int) -> list[int]:
    if not step_s:
        return starts
    return list({time_s // step_s: time_s for time_s in starts}.values())
