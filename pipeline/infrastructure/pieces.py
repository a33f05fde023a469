"""Which stations are neighbours: a train that skips stops takes the way of those that make them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from itertools import pairwise

import numpy as np

from ..model.timetable import Timetable
from ..model.track import Way
from .layout import Ends, Piece

# Both are assumptions. A way through further stations is the same track if it is at most this many
# times as long: where one train makes all those calls, and where only several together do.
_DETOUR_OF_ONE_TRAIN = 1.5
_DETOUR_OF_SEVERAL = 1.1
# Where distances are only running times at one speed, the first is this instead.
_DETOUR_BY_TIME = 3


def find_pieces(
    timetable: Timetable, listed_runs: Sequence[Way]
) -> tuple[tuple[Piece, ...], dict[Ends, tuple[str, ...]]]:
    """The pieces, and the stations passed on each run from stop to stop that is not one piece."""
    runs = _Runs(timetable)
    pieces = {}
    skipped = {}
    for ends in sorted(runs.run_s):
        passed = runs.stations_on(ends)[1:-1]
        if passed:
            skipped[ends] = passed
            skipped[ends[1], ends[0]] = passed[::-1]
        else:
            pieces[ends] = Piece(ends, runs.run_s[ends])
    for way in listed_runs:
        for run in pairwise(way.stations):
            ends = _sorted(run)
            if ends not in runs.run_s:
                pieces.setdefault(ends, Piece(ends, max(way.run_s, 1), is_link=True))
    return tuple(pieces.values()), skipped


def _sorted(ends: Ends) -> Ends:
    return min(ends), max(ends)


class _Runs:
    """The timetable's runs from stop to stop, whichever way they go."""

    def __init__(self, timetable: Timetable) -> None:
        self.run_s: dict[Ends, int] = {}
        self._km: dict[Ends, float] = {}
        self._neighbours: dict[str, set[str]] = defaultdict(set)
        self._found: dict[Ends, tuple[str, ...]] = {}
        legs = timetable.legs
        ids = list(timetable.stations)
        seconds = (legs.arrival_s - legs.departure_s).clip(1)
        speeds = legs.km / seconds
        is_by_time = np.allclose(speeds[legs.km > 0], speeds.max(), rtol=0.01)
        self._detour = _DETOUR_BY_TIME if is_by_time else _DETOUR_OF_ONE_TRAIN
        columns = (legs.origin, legs.destination, seconds, legs.km)
        for origin, destination, run_s, km in set(zip(*(c.tolist() for c in columns), strict=True)):
            ends = _sorted((ids[origin], ids[destination]))
            self.run_s[ends] = min(run_s, self.run_s.get(ends, run_s))
            self._km[ends] = min(km, self._km.get(ends, km))
            self._neighbours[ends[0]].add(ends[1])
            self._neighbours[ends[1]].add(ends[0])
        # By station: the lists of stops that include it, each with its place there.
        self._calls: dict[str, dict[tuple[str, ...], int]] = defaultdict(dict)
        for stops in sorted({trip.stations for trip in timetable.trips}):
            for place, station in enumerate(stops):
                self._calls[station].setdefault(stops, place)

    def stations_on(self, run: Ends) -> tuple[str, ...]:
        """Its two ends, with the stations that it passes between them."""
        ends = _sorted(run)
        if ends not in self._found:
            self._found[ends] = ends  # so that no run is explained by itself
            calls = self._calls_of_one_train(ends) or self._calls_of_several(ends)
            passed = [s for part in pairwise(calls) for s in self.stations_on(part)[1:]]
            if passed and len({ends[0], *passed}) > len(passed):
                self._found[ends] = (ends[0], *passed)
        return self._found[ends] if run == ends else self._found[ends][::-1]

    def _length_km(self, stops: Sequence[str]) -> float:
        return sum(self._km[_sorted(run)] for run in pairwise(stops))

    def _calls_of_one_train(self, ends: Ends) -> tuple[str, ...]:
        """The stops of the train that calls most often between two stations, if it is no detour."""
        best: tuple[str, ...] = ()
        at_far_end: Mapping[tuple[str, ...], int] = self._calls[ends[1]]
        for stops, first in self._calls[ends[0]].items():
            last = at_far_end.get(stops, first)
            calls = stops[first : last + 1] if first < last else stops[last : first + 1][::-1]
            is_direct = self._length_km(calls) <= self._detour * self._km[ends]
            if is_direct and len(calls) > max(len(best), 2):
                best = calls
        return best

    def _calls_of_several(self, ends: Ends) -> tuple[str, ...]:
        """The shortest way over shorter runs, as where each of two trains skips other stops."""
        own_km = self._km[ends]
        queue: list[tuple[float, tuple[str, ...]]] = [(0.0, ends[:1])]
        reached = set()
        while queue:
            km, calls = heappop(queue)
            if calls[-1] == ends[1] and calls[1:]:
                return calls
            if calls[-1] in reached:
                continue
            reached.add(calls[-1])
            for neighbour in self._neighbours[calls[-1]]:
                run_km = self._km[_sorted((calls[-1], neighbour))]
                if run_km < own_km and km + run_km <= _DETOUR_OF_SEVERAL * own_km:
                    heappush(queue, (km + run_km, (*calls, neighbour)))
        return ()
