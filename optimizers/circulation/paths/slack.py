"""How far an empty run can move in its units' duties, pushing their shunting before it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from ....pipeline.model.plan import Activity, ActivityKind, Duty, Plan
from ....pipeline.study import Study
from .free_times import RunTimes

TrainKey = tuple[ActivityKind, str]  # as in `Plan.trains`
# Another train, and the seconds to add to its times to see them from this one's period.
_Neighbour = tuple[TrainKey, int]
_FOR_EVER_S = 10**9

# So many couplings and uncouplings in a row give way. Idle units may be shunted without end.
_MOST_PUSHED = 4


class Slack:
    """A plan's activities as a network of precedences. Only shunting gives way to a moved run."""

    def __init__(self, study: Study, plan: Plan, fixed_until_s: int) -> None:
        """Nothing that starts before `fixed_until_s` moves, and nothing moves to before it."""
        self._plan = plan
        self._fixed_until_s = fixed_until_s
        self.activities = {key: train.activity for key, train in plan.trains.items()}
        self._before: dict[TrainKey, set[_Neighbour]] = defaultdict(set)
        self._after: dict[TrainKey, set[_Neighbour]] = defaultdict(set)
        # The same from journey to journey, with the time needed to turn and shunt in between.
        self._arrivals: dict[TrainKey, set[tuple[TrainKey, int]]] = defaultdict(set)
        self._departures: dict[TrainKey, set[tuple[TrainKey, int]]] = defaultdict(set)
        by_unit = {duty.unit: duty for duty in plan.duties}
        for duty in plan.duties:
            work = list(_up_to_next_periods_journey(plan, duty, by_unit))
            self._link_neighbours(work)
            self._link_journeys(study, work)

    def _link_neighbours(self, work: list[tuple[Activity, int]]) -> None:
        for (first, first_offset_s), (second, second_offset_s) in pairwise(work):
            offset_s = second_offset_s - first_offset_s
            self._after[_key(first)].add((_key(second), offset_s))
            self._before[_key(second)].add((_key(first), -offset_s))

    def _link_journeys(self, study: Study, work: list[tuple[Activity, int]]) -> None:
        arrival = None
        shunting_s = 0
        for activity, offset_s in work:
            if activity.moves:
                if arrival:
                    apart_s = study.rules.turn_s(activity.origin) + shunting_s - offset_s
                    self._departures[arrival].add((_key(activity), apart_s))
                    self._arrivals[_key(activity)].add((arrival, apart_s))
                arrival = _key(activity)
                shunting_s = 0
            elif activity.kind != "maintenance":
                shunting_s += activity.end_s - activity.start_s

    def window_s(self, run: TrainKey) -> tuple[int, int]:
        """The earliest that a run can start, and the latest that it can end."""
        ready_s = [self.activities[key].end_s + apart_s for key, apart_s in self._arrivals[run]]
        due_s = [self.activities[key].start_s - apart_s for key, apart_s in self._departures[run]]
        return max([self._earliest_start_s(run), *ready_s]), min([self._latest_end_s(run), *due_s])

    def changes_for(self, run: TrainKey, path: RunTimes) -> dict[TrainKey, Activity]:
        """The run on a path within its window, and the shunting that has to move with it."""
        changes = {run: replace(self.activities[run], start_s=path.start_s, end_s=path.end_s)}
        self._push_earlier(run, changes)
        self._push_later(run, changes)
        return changes

    def plan(self, changes: dict[TrainKey, Activity]) -> Plan:
        """The plan at its activities' present times, and with these changes."""
        activities = self.activities | changes

        def at_new_time(activity: Activity) -> Activity:
            now = activities[_key(activity)]
            if (now.start_s, now.end_s) == (activity.start_s, activity.end_s):
                return activity
            return replace(activity, start_s=now.start_s, end_s=now.end_s)

        duties = (
            replace(duty, activities=tuple(map(at_new_time, duty.activities)))
            for duty in self._plan.duties
        )
        return replace(self._plan, duties=tuple(duties))

    def _gives_way(self, key: TrainKey) -> bool:
        is_shunting = key[0] in ("couple", "uncouple")
        return is_shunting and self.activities[key].start_s >= self._fixed_until_s

    def _earliest_start_s(self, key: TrainKey, pushed: int = 0) -> int:
        start_s = self._fixed_until_s
        for other, offset_s in self._before[key]:
            activity = self.activities[other]
            end_s = activity.end_s
            if pushed < _MOST_PUSHED and self._gives_way(other):
                end_s += self._earliest_start_s(other, pushed + 1) - activity.start_s
            start_s = max(start_s, end_s + offset_s)
        return start_s

    def _latest_end_s(self, key: TrainKey, pushed: int = 0) -> int:
        end_s = _FOR_EVER_S
        for other, offset_s in self._after[key]:
            activity = self.activities[other]
            start_s = activity.start_s
            if pushed < _MOST_PUSHED and self._gives_way(other):
                start_s += self._latest_end_s(other, pushed + 1) - activity.end_s
            end_s = min(end_s, start_s + offset_s)
        return end_s

    def _push_earlier(self, key: TrainKey, changes: dict[TrainKey, Activity]) -> None:
        for other, offset_s in self._before[key]:
            activity = changes.get(other, self.activities[other])
            overlap_s = activity.end_s + offset_s - changes[key].start_s
            if overlap_s > 0 and self._gives_way(other):
                changes[other] = activity.shifted(-overlap_s)
                self._push_earlier(other, changes)

    def _push_later(self, key: TrainKey, changes: dict[TrainKey, Activity]) -> None:
        for other, offset_s in self._after[key]:
            activity = changes.get(other, self.activities[other])
            overlap_s = changes[key].end_s - activity.start_s - offset_s
            if overlap_s > 0 and self._gives_way(other):
                changes[other] = activity.shifted(overlap_s)
                self._push_later(other, changes)


def _key(activity: Activity) -> TrainKey:
    return activity.kind, activity.train


def _up_to_next_periods_journey(
    plan: Plan, duty: Duty, by_unit: dict[str, Duty]
) -> Iterator[tuple[Activity, int]]:
    """What a unit does, each with the start of the period in which it does it."""
    for activity in duty.activities:
        yield activity, 0
    if not plan.cyclic or not duty.activities:
        return
    for period in range(1, len(by_unit) + 1):
        duty = by_unit[duty.next_unit]
        for activity in duty.activities:
            yield activity, period * plan.timetable.period_s
            if activity.moves:
                return
