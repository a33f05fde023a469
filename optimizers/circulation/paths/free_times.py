"""When an empty run between two stations finds the track free."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from ....pipeline.model.plan import Activity
from ....pipeline.study import Study
from ....pipeline.study.track import FreeTrack
from ..moves import Move

# By day an empty train has to keep the pace of those that stop. It is tried so much slower.
_SLOWER_BY_S = (0, 30, 60, 90, 120, 180, 240, 300, 360, 420, 480, 600, 720, 900, 1200, 1800)

Spans = list[tuple[int, int]]  # in order, each from a time up to but not including another


class RunTimes(NamedTuple):
    """An empty run, whatever train makes it."""

    origin: str
    start_s: int
    destination: str
    end_s: int

    @classmethod
    def of(cls, run: Activity | Move) -> "RunTimes":
        """The ends and times of a plan's run, or of a network's."""
        return cls(run.origin, run.start_s, run.destination, run.end_s)

    @property
    def ends(self) -> tuple[str, str]:
        """Its origin and its destination."""
        return self.origin, self.destination

    def at(self, start_s: int, takes_s: int) -> "RunTimes":
        """The same run at another time and pace."""
        return self._replace(start_s=start_s, end_s=start_s + takes_s)


@dataclass(frozen=True)
class FreeStarts:
    """For each running time between two stations, the starts at which the track is free."""

    by_running_time: dict[int, Spans]

    @classmethod
    def on(
        cls, study: Study, track: FreeTrack, ends: tuple[str, str], first_s: int, last_s: int
    ) -> "FreeStarts":
        """Those from `first_s` to `last_s`."""
        way = study.track.way(*ends)
        assert way
        running_s = [way.run_s + slower_s for slower_s in _SLOWER_BY_S]
        allowed_s = [each for each in running_s if each <= study.rules.slowest_run_s(way)]
        return cls({each: track.starts(*ends, each, first_s, last_s) for each in allowed_s})

    def no_earlier_than(self, run: RunTimes) -> RunTimes | None:
        """Of the paths that start no earlier than a run, the first to arrive."""
        paths = []
        for takes_s, spans in self.by_running_time.items():
            number = bisect_right(spans, run.start_s, key=lambda span: span[1])
            if number < len(spans):
                paths.append(run.at(max(run.start_s, spans[number][0]), takes_s))
        return min(paths, key=lambda path: path.end_s, default=None)

    def no_later_than(self, run: RunTimes) -> RunTimes | None:
        """Of the paths that arrive no later than a run, the last to start."""
        paths = []
        for takes_s, spans in self.by_running_time.items():
            latest_s = run.end_s - takes_s
            number = bisect_right(spans, latest_s, key=lambda span: span[0]) - 1
            if number >= 0:
                paths.append(run.at(min(latest_s, spans[number][1] - 1), takes_s))
        return max(paths, key=lambda path: path.start_s, default=None)
