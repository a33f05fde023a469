"""On which of a station's two sides each neighbour lies, and so where trains reverse."""

from collections import defaultdict, deque

from ...pipeline.study import Study
from .settings import RotationSettings


class StationSides:
    """A trip that runs through a station shows that its two neighbours lie on opposite sides.

    A neighbour that no trip places lies on side 0, so a train leaves a terminus as it came.
    On a loop, a train enters by side 0 and leaves by side 1, and so keeps its front.
    """

    def __init__(self, study: Study) -> None:
        self._loops = set(study.settings.of(RotationSettings).loops)
        opposite: dict[tuple[str, str], set[str]] = defaultdict(set)
        for stops in {trip.stations for trip in study.timetable.trips}:
            for before, station, after in zip(stops, stops[1:], stops[2:], strict=False):
                if before != after:
                    opposite[station, before].add(after)
                    opposite[station, after].add(before)
        # By station and neighbour. Placing a neighbour puts its opposites on the other side.
        self._side: dict[tuple[str, str], int] = {}
        for station, first in sorted(opposite):
            to_place = deque([(first, 0)])
            while to_place:
                neighbour, side = to_place.popleft()
                if (station, neighbour) not in self._side:
                    self._side[station, neighbour] = side
                    to_place += [
                        (other, 1 - side) for other in sorted(opposite[station, neighbour])
                    ]

    def leaves_by(self, stops: tuple[str, ...]) -> int:
        """The side of its first station by which a train leaves."""
        return 1 if stops[0] in self._loops else self._side.get((stops[0], stops[1]), 0)

    def enters_by(self, stops: tuple[str, ...]) -> int:
        """The side of its last station by which a train comes in."""
        return 0 if stops[-1] in self._loops else self._side.get((stops[-1], stops[-2]), 0)
