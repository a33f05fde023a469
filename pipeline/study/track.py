"""A study's trains on its track: their paths, their conflicts, and room for one more empty run."""

from collections.abc import Iterable, Iterator

from ..clock import short_time
from ..infrastructure.bookings import Bookings
from ..infrastructure.conflicts import Conflict, conflicts
from ..infrastructure.paths import EmptyRun, Paths, lay_paths
from ..infrastructure.separations import Separations, separations
from ..model.plan import Activity, Plan
from ..model.timetable import Timetable
from . import Study

# An empty run that is quicker than the trains around it is tried this much slower at a time.
_SLOWER_STEP_S = 30


def paths_of(study: Study, timetable: Timetable, empty_runs: Iterable[Activity] = ()) -> Paths:
    """The trips of a timetable, and then these empty runs, on the study's track."""
    runs = [
        _on_track(study, run.origin, run.start_s, run.destination, run.end_s) for run in empty_runs
    ]
    published = study.published or study.timetable
    return lay_paths(study.infrastructure, timetable, published, study.rules.turn_s, runs)


def empty_runs_of(study: Study, plan: Plan) -> list[Activity]:
    """Those that have a way. The verifier refuses any other."""
    runs = (train.activity for train in plan.trains_of("empty"))
    ways = ((run, study.track.way(run.origin, run.destination)) for run in runs)
    return [run for run, way in ways if way and run.origin != run.destination]


def track_conflicts(
    study: Study, timetable: Timetable, empty_runs: Iterable[Activity] = (), cyclic: bool = False
) -> list[Conflict]:
    """Where these trains are in each other's way more than the published ones are."""
    return conflicts(study.infrastructure, _repeating(study, timetable, empty_runs, cyclic))


def track_separations(
    study: Study, timetable: Timetable, empty_runs: Iterable[Activity] = (), cyclic: bool = False
) -> Separations:
    """The limits within which these trains can move and gain no conflict."""
    return separations(study.infrastructure, _repeating(study, timetable, empty_runs, cyclic))


def published_conflicts(study: Study) -> list[Conflict]:
    """Where the published timetable is tighter than the study's rules."""
    timetable = study.published or study.timetable
    paths = lay_paths(study.infrastructure, timetable, None, study.rules.turn_s)
    return conflicts(study.infrastructure, paths)


def _repeating(
    study: Study, timetable: Timetable, empty_runs: Iterable[Activity], cyclic: bool
) -> Paths:
    paths = paths_of(study, timetable, empty_runs)
    return paths.around_the_clock(timetable.period_s) if cyclic else paths


def _on_track(study: Study, origin: str, start_s: int, destination: str, end_s: int) -> EmptyRun:
    way = study.track.way(origin, destination)
    assert way
    name = f"the empty run from {study.timetable.name(origin)} at {short_time(start_s)}"
    return EmptyRun(name, way.stations, start_s, end_s)


class FreeTrack:
    """The track that a timetable leaves free, in which empty runs are booked one by one."""

    def __init__(self, study: Study, timetable: Timetable, cyclic: bool) -> None:
        self._study = study
        self._no_trips = timetable.with_trips(())
        self._bookings = Bookings(study.infrastructure, timetable.period_s if cyclic else None)
        self._bookings.book(paths_of(study, timetable))

    def book(self, origin: str, start_s: int, destination: str, end_s: int) -> None:
        """Take up the track for an empty run."""
        self._bookings.book(self._path(origin, start_s, destination, end_s))

    def release(self, origin: str, start_s: int, destination: str, end_s: int) -> None:
        """Give back the track of an empty run that was booked."""
        self._bookings.release(self._path(origin, start_s, destination, end_s))

    def is_free(self, origin: str, start_s: int, destination: str, end_s: int) -> bool:
        """Whether an empty run at these times is in no train's way."""
        return bool(self.starts(origin, destination, end_s - start_s, start_s, start_s))

    def starts(
        self, origin: str, destination: str, takes_s: int, first_s: int, last_s: int
    ) -> list[tuple[int, int]]:
        """Each span [from, until) of times, from `first_s` to `last_s`, at which it can start."""
        if last_s < first_s:
            return []
        path = self._path(origin, 0, destination, takes_s)
        return self._bookings.free_shifts(path, first_s, last_s)

    def options(
        self, origin: str, destination: str, ready_s: int, by_s: int
    ) -> Iterator[tuple[int, list[tuple[int, int]]]]:
        """Each running time that fits between two times, quickest first, with its `starts`."""
        way = self._study.track.way(origin, destination)
        assert way
        slowest_s = min(self._study.rules.slowest_run_s(way), by_s - ready_s)
        for takes_s in range(way.run_s, slowest_s + 1, _SLOWER_STEP_S):
            starts = self.starts(origin, destination, takes_s, ready_s, by_s - takes_s)
            if starts:
                yield takes_s, starts

    def _path(self, origin: str, start_s: int, destination: str, end_s: int) -> Paths:
        study = self._study
        run = _on_track(study, origin, start_s, destination, end_s)
        return lay_paths(study.infrastructure, self._no_trips, None, study.rules.turn_s, [run])
