"""Which places are joined, how far and how fast: by the timetable, and by the study's own table."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .timetable import Timetable, Trip

Segment = tuple[str, str]  # from one stop to the next
# A listed run whose length is this close to the line's is taken to follow the line.
_SAME_WAY = 0.1
# A plan's own distance may differ from the study's by this share and these km, for rounding.

_KM_SHARE = 0.01
_KM_ROUNDING = 0.01


@dataclass(frozen=True)
class Way:
    """How a train gets from the first of these stations to the last."""

    stations: tuple[str, ...]
    run_s: int
    km: float


class Track:
    """Every segment that a trip uses, and the runs of `operations.empty_run_table`.

    An empty train may use each in either direction.
    """

    def __init__(self, timetable: Timetable, listed: Sequence[Way] = ()) -> None:
        self._timetable = timetable
        self.listed_runs = tuple(listed)
        legs = timetable.legs
        ids = list(timetable.stations)
        run_s = np.maximum(legs.arrival_s - legs.departure_s, 1)
        by_speed = np.argsort(run_s, kind="stable")
        quickest = by_speed[np.unique(legs.segment[by_speed], return_index=True)[1]]
        segments = _both_ways(
            [
                Way(
                    (ids[legs.origin[n]], ids[legs.destination[n]]),
                    int(run_s[n]),
                    float(legs.km[n]),
                )
                for n in quickest
            ]
        )
        self._line = _Graph(ids, segments)
        self._listed = {ends: self._placed(way) for ends, way in _both_ways(listed).items()}
        places = list(dict.fromkeys([*ids, *(end for ends in self._listed for end in ends)]))
        self._whole = _Graph(places, segments | self._listed) if listed else self._line

    def way(self, origin: str, destination: str) -> Way | None:
        """The way of an empty run: as listed, or else the quickest. None where there is none."""
        return self._listed.get((origin, destination)) or self._whole.way(origin, destination)

    def along_line(self, origin: str, destination: str) -> Way | None:
        """The quickest way over the segments that trips use, at their best running times."""
        return self._line.way(origin, destination)

    def true_kms(self, trip: Trip) -> tuple[float, ...]:
        """A trip's distances by the study. They are its own where that agrees, or cannot tell."""
        claimed = [end - start for start, end in pairwise(trip.kms)]
        legs = zip(pairwise(trip.stations), claimed, strict=True)
        true = [self._true_km(*leg, km) for leg, km in legs]
        return trip.kms if true == claimed else (0.0, *accumulate(true))

    def _true_km(self, origin: str, destination: str, claimed_km: float) -> float:
        known = self._leg_kms.get((origin, destination))
        if not known:
            way = self.along_line(origin, destination)
            known = [way.km] if way else [claimed_km]
        nearest = min(known, key=lambda km: abs(km - claimed_km))
        agrees = abs(nearest - claimed_km) <= _KM_SHARE * nearest + _KM_ROUNDING
        return claimed_km if agrees else nearest

    @cached_property
    def _leg_kms(self) -> Mapping[Segment, list[float]]:
        kms = defaultdict(list)
        for stations, from_start in {(t.stations, t.kms): None for t in self._timetable.trips}:
            for leg, (start, end) in zip(pairwise(stations), pairwise(from_start), strict=True):
                kms[leg].append(end - start)
        return kms

    def _placed(self, listed: Way) -> Way:
        line = self.along_line(listed.stations[0], listed.stations[-1])
        if line and abs(line.km - listed.km) <= _SAME_WAY * line.km:
            return replace(listed, stations=line.stations)
        return listed


def _both_ways(ways: Sequence[Way]) -> dict[Segment, Way]:
    found = {(way.stations[0], way.stations[-1]): way for way in ways}
    for (origin, destination), way in list(found.items()):
        found.setdefault((destination, origin), replace(way, stations=way.stations[::-1]))
    return found


class _Graph:
    """Quickest ways, each found once."""

    def __init__(self, places: list[str], steps: Mapping[Segment, Way]) -> None:
        self._places = places
        self._steps = steps
        self._index = {place: index for index, place in enumerate(places)}
        ends = np.array([[self._index[end] for end in step] for step in steps], dtype=np.int32).T
        seconds = [way.run_s for way in steps.values()]
        self._graph = csr_array((seconds, tuple(ends)), shape=(len(places),) * 2)
        self._trees: dict[int, np.ndarray] = {}

    def way(self, origin: str, destination: str) -> Way | None:
        if origin not in self._index or destination not in self._index:
            return None
        start = self._index[origin]
        path = [self._index[destination]]
        if start not in self._trees:
            self._trees[start] = dijkstra(self._graph, indices=start, return_predecessors=True)[1]
        while path[-1] != start:
            previous = int(self._trees[start][path[-1]])
            if previous < 0:
                return None
            path.append(previous)
        steps = [self._steps[ends] for ends in pairwise(self._places[n] for n in reversed(path))]
        return Way(
            (origin, *(station for step in steps for station in step.stations[1:])),
            sum(step.run_s for step in steps),
            float(sum(step.km for step in steps)),
        )
