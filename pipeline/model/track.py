"""The track that a timetable reveals: which stations are joined, how far and how fast."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .timetable import Timetable


@dataclass(frozen=True)
class Way:
    """The quickest way between two stations, at the best running times of the timetable."""

    stations: tuple[str, ...]
    run_s: int
    km: float


class Track:
    """Every segment that a trip uses. An empty train may use it in either direction."""

    def __init__(self, timetable: Timetable) -> None:
        self._stations = list(timetable.stations)
        self._index = timetable.station_index
        legs = timetable.legs
        run_s = np.maximum(legs.arrival_s - legs.departure_s, 1)
        by_speed = np.argsort(run_s, kind="stable")
        quickest = by_speed[np.unique(legs.segment[by_speed], return_index=True)[1]]
        self._segments = {
            (int(legs.origin[leg]), int(legs.destination[leg])): (int(run_s[leg]), legs.km[leg])
            for leg in quickest
        }
        for (origin, destination), run in list(self._segments.items()):
            self._segments.setdefault((destination, origin), run)
        ends = np.array(list(self._segments), dtype=np.int32).T
        seconds = [run[0] for run in self._segments.values()]
        self._graph = csr_array((seconds, tuple(ends)), shape=(len(self._stations),) * 2)
        self._trees: dict[int, np.ndarray] = {}

    def way(self, origin: str, destination: str) -> Way | None:
        """None where no track joins the two."""
        start, path = self._index[origin], [self._index[destination]]
        if start not in self._trees:
            self._trees[start] = dijkstra(self._graph, indices=start, return_predecessors=True)[1]
        while path[-1] != start:
            if (previous := int(self._trees[start][path[-1]])) < 0:
                return None
            path.append(previous)
        path.reverse()
        runs = [self._segments[step] for step in pairwise(path)]
        return Way(
            tuple(self._stations[station] for station in path),
            sum(run_s for run_s, _ in runs),
            float(sum(km for _, km in runs)),
        )
