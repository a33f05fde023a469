"""Moving a plan's empty runs onto free paths, at no cost and with the same duties."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ....pipeline.clock import HOUR_S
from ....pipeline.model.plan import Activity, Plan
from ....pipeline.study import Study
from ....pipeline.study.costs import composition_change_cost, rush_factor
from ....pipeline.study.track import FreeTrack, empty_runs_of, track_conflicts
from ....pipeline.verify import stock
from .free_times import FreeStarts, RunTimes
from .slack import Slack, TrainKey

# A path is looked for ever further from the model's time.
_REACHES_S = (120, 900, 2 * HOUR_S, 12 * HOUR_S)
# Within each reach, so many paths are tried against the rules on depots.
_MOST_TRIED = 40


class Clash(NamedTuple):
    """Trains that conflict, of which some are empty runs that may still be changed."""

    runs: list[Activity]
    with_others: bool  # whether a trip, or a run that is over, is among them
    text: str


def clashes(study: Study, plan: Plan, fixed_until_s: int) -> list[Clash]:
    """What the check of track says of a plan's empty runs."""
    runs = empty_runs_of(study, plan)
    if not runs:
        return []
    trips = len(plan.timetable.trips)
    found = []
    for conflict in track_conflicts(study, plan.timetable, runs, plan.cyclic):
        numbers = [train % (trips + len(runs)) - trips for train in conflict.trains]
        involved = [runs[number] for number in numbers if number >= 0]
        still_open = [run for run in involved if run.start_s >= fixed_until_s]
        if still_open:
            found.append(Clash(still_open, len(still_open) < len(numbers), conflict.text))
    return found


class Fitting:
    """Books the runs one by one, that with the least slack first, each near to the model's time.

    `plan` is the result, and `stuck` has the runs for which no path was found.
    """

    def __init__(self, study: Study, plan: Plan, fixed_until_s: int) -> None:
        self._study = study
        self._trains = plan.trains
        self._slack = Slack(study, plan, fixed_until_s)
        self._track = FreeTrack(study, plan.timetable, plan.cyclic)
        waiting: list[TrainKey] = []
        for run in empty_runs_of(study, plan):
            if run.start_s < fixed_until_s:
                self._track.book(*RunTimes.of(run))
            else:
                waiting.append((run.kind, run.train))
        waiting.sort(key=self._spare_s)
        # A run that has moved may leave slack, or room in a depot, for one that was stuck.
        for _ in range(2):
            waiting = [key for key in waiting if not self._book(key)]
        self.stuck = [plan.trains[key].activity for key in waiting]
        self.plan = self._slack.plan({})

    def nearest_paths(self, run: RunTimes) -> list[RunTimes]:
        """Book the next free path before a run and the next after it, whatever its units do."""
        paths = []
        for reach_s in _REACHES_S[1:]:
            first_s = max(run.start_s - reach_s, 0)
            free = FreeStarts.on(self._study, self._track, run.ends, first_s, run.start_s + reach_s)
            paths = [path for path in (free.no_later_than(run), free.no_earlier_than(run)) if path]
            if len(paths) == 2:
                break
        for path in paths:
            self._track.book(*path)
        return paths

    def _spare_s(self, key: TrainKey) -> int:
        run = self._slack.activities[key]
        ready_s, due_s = self._slack.window_s(key)
        return due_s - ready_s - (run.end_s - run.start_s)

    def _book(self, key: TrainKey) -> bool:
        """Say whether the run has got a path."""
        run = RunTimes.of(self._slack.activities[key])
        if self._track.is_free(*run):
            self._track.book(*run)
            return True
        ready_s, due_s = self._slack.window_s(key)
        for reach_s in _REACHES_S:
            from_s = max(ready_s, run.start_s - reach_s)
            by_s = min(due_s, run.end_s + reach_s)
            for path in islice(self._paths(run, from_s, by_s), _MOST_TRIED):
                changes = self._slack.changes_for(key, path)
                if self._allows(key, changes):
                    self._slack.activities |= changes
                    self._track.book(*path)
                    return True
            if (from_s, by_s) == (ready_s, due_s):
                break
        return False

    def _paths(self, run: RunTimes, from_s: int, by_s: int) -> Iterator[RunTimes]:
        """For each running time, the quickest first, the nearest free paths on either side."""
        for takes_s, spans in self._track.options(*run.ends, from_s, by_s):
            free = FreeStarts({takes_s: spans})
            nearest = {free.no_earlier_than(run), free.no_later_than(run)}
            # Between the two, a slower run may both start earlier and end later.
            nearest.add(free.no_later_than(run.at(run.start_s, takes_s)))
            paths = [path for path in nearest if path]
            yield from sorted(paths, key=lambda path: (abs(path.start_s - run.start_s), path))

    def _allows(self, key: TrainKey, changes: dict[TrainKey, Activity]) -> bool:
        """Whether a moved run keeps the bans and the rules on depots, and costs no more."""
        study = self._study
        rules = study.rules
        run = changes[key]
        way = study.track.way(run.origin, run.destination)
        assert way
        if rules.is_banned(way, self._trains[key].composition, run.start_s, run.end_s):
            return False
        for other, activity in changes.items():
            if _price(study, activity) > _price(study, self._slack.activities[other]):
                return False
        ends = (run.origin, run.destination)
        if any(rules.has_limited_room(end) or rules.depot(end).night_stock for end in ends):
            faults = stock.check(study, self._slack.plan(changes))
            return not any(fault.rule in ("depot", "night stock") for fault in faults)
        return True


def _price(study: Study, activity: Activity) -> float:
    """The part of an activity's cost that depends on its time."""
    if activity.kind == "empty":
        return rush_factor(study, activity.start_s, activity.destination)
    return composition_change_cost(study, activity.start_s, activity.origin)
