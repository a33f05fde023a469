"""Bringing every unit to a workshop in time, by exchanges that leave the flow as it is.

The search is simulated annealing at one temperature. It picks a task of a stretch that is too long,
and either exchanges the work that follows it with a like train's, or takes a workshop track from
another unit. It is a heuristic: its failure does not prove that there is no routing.
"""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ....pipeline.clock import DAY_S
from ....pipeline.planning.deadline import Deadline
from ....pipeline.settings.railway import MaintenanceSettings
from ....pipeline.study import Study
from ..settings import RotationSettings
from .circuit import Circuit, Stand, Task
from .tracks import Tracks

# The least changes in a round, and the rounds without progress before it gives up.
_ROUTING_TRIES = 20
_ROUTING_ROUNDS = 100
_ROUTING_ROUNDS_PER_STAND = 0.2
_ROUTING_TEMPERATURE = 0.01  # as a share of every_km
# A unit's tasks from one visit to the next, or a whole rotation that has no visit.
Stretch = list[Task]

_SLACK_KM = 1e-7


def route_to_workshops(study: Study, circuit: Circuit, deadline: Deadline) -> list[Stretch]:
    """Changes the circuit, and returns the stretches that are still too long: none on success.

    Every stand that can be a visit is left as one. `drop_needless_visits` thins them out.

    Two like trains that stand at one station at one time may take over each other's work. That
    changes no cost and no depot's stock, so the search only has to remove excess distance.
    """
    search = _Router(study, circuit, _ROUTING_TEMPERATURE)
    patience = _ROUTING_ROUNDS + _ROUTING_ROUNDS_PER_STAND * len(circuit.stands)
    least = math.inf
    rounds = 0
    while overdue := search.overdue() + search.too_long():
        excess = search.total_excess(circuit.tasks)
        rounds += 1
        if excess < least - 1e-9:
            least = excess
            rounds = 0
        # A plan found at the deadline still gets the few rounds that it usually needs.
        if rounds > (_ROUTING_TRIES if deadline.passed else patience):
            return overdue
        for _ in range(_ROUTING_TRIES + len(circuit.stands) // 50):
            search.try_change(search.random.choice(search.random.choice(overdue)))
    return []


def drop_needless_visits(study: Study, circuit: Circuit) -> None:
    """Keep the fewest visits that do, each as late as the distance and the days allow."""
    for cycle in circuit.cycles():
        visited = [index for index, task in enumerate(cycle) if task.visit_s is not None]
        if visited and (rule := study.fleet.types[cycle[0].unit_type].maintenance):
            for number in set(range(len(visited))) - _fewest_visits(rule, cycle, visited):
                cycle[visited[number]].visit_s = None


def _fewest_visits(rule: MaintenanceSettings, cycle: list[Task], visited: list[int]) -> set[int]:
    run_km = np.cumsum([task.km for task in cycle])
    run_s = np.cumsum([_lasts_s(task) for task in cycle])
    starts_s = run_s[visited] - [_after_visit_starts_s(cycle[index]) for index in visited]
    reach = []
    for at, whole, limit in (
        (run_km[visited], run_km[-1], rule.limit_km + _SLACK_KM),
        (starts_s, run_s[-1], rule.limit_s),
    ):
        twice = np.concatenate([at, at + whole])
        reach.append(np.searchsorted(twice, twice + limit, side="right") - 1)
    furthest = np.minimum(*reach)

    def kept_from(first: int) -> list[int]:
        kept = [first]
        while (following := max(furthest[kept[-1]], kept[-1] + 1)) < first + len(visited):
            kept.append(int(following))
        return kept

    firsts = range(min(int(furthest[0]) + 1, len(visited)))
    return {number % len(visited) for number in min(map(kept_from, firsts), key=len)}


def _lasts_s(task: Task) -> int:
    """From its start to the start of the unit's next task."""
    return task.stand.end_s - task.step.start_s


def _after_visit_starts_s(task: Task) -> int:
    return task.stand.end_s - (task.visit_s or 0)


class _Router:
    def __init__(self, study: Study, circuit: Circuit, temperature: float) -> None:
        self._temperature = temperature
        self.random = random.Random(0)
        self.tracks = Tracks(study)
        self._period_s = study.timetable.period_s
        self._circuit = circuit
        self._longest_s = (study.settings.of(RotationSettings).max_days or math.inf) * DAY_S
        self._tasks = [task for task in circuit.tasks if task.unit_type in self.tracks.rules]
        self._alike: dict[object, list[Stand]] = defaultdict(list)
        self._index = {}
        for stand in circuit.stands:
            self._index[stand] = len(self._alike[stand.timeline])
            self._alike[stand.timeline].append(stand)
        self._times = {
            timeline: np.array([(stand.start_s, stand.end_s) for stand in stands]).T.copy()
            for timeline, stands in self._alike.items()
        }
        for task in sorted(self._tasks, key=lambda task: task.stand.end_s - task.stand.start_s):
            self.tracks.book_earliest(task)

    def overdue(self) -> list[Stretch]:
        return [stretch for stretch in _stretches(self._tasks) if self.excess(stretch)]

    def excess(self, stretch: Stretch) -> float:
        """In units of the interval. A rotation with no visit counts as too long by all of it."""
        rule = self.tracks.rules.get(stretch[0].unit_type)
        if rule is None:
            return 0
        km = sum(task.km for task in stretch)
        lasts_s = sum(map(_lasts_s, stretch)) if rule.every_days else 0
        if stretch[-1].visit_s is None:
            works = km or any(task.step.trip for task in stretch)
            return 0.5 + max(km / rule.limit_km, lasts_s / rule.limit_s) if works else 0
        lasts_s += _after_visit_starts_s(stretch[0].previous) - _after_visit_starts_s(stretch[-1])
        too_far = km / rule.limit_km - 1 if km > rule.limit_km + _SLACK_KM else 0
        return too_far + max(lasts_s / rule.limit_s - 1, 0)

    def too_long(self) -> list[Stretch]:
        """The rotations that take more than `rotation.max_days`."""
        cycles = self._circuit.cycles() if self._longest_s < math.inf else ()
        return [cycle for cycle in cycles if self._overlong(cycle)]

    def _overlong(self, cycle: list[Task]) -> float:
        return max(sum(map(_lasts_s, cycle)) - self._longest_s, 0) / self._period_s

    def total_excess(self, tasks: Sequence[Task]) -> float:
        """That of the stretches, and of the rotations, that hold any of these tasks."""
        excess = sum(map(self.excess, _stretches(tasks)))
        if self._longest_s < math.inf:
            excess += sum(map(self._overlong, Circuit(list(tasks), []).cycles()))
        return excess

    def try_change(self, task: Task) -> None:
        """Try one random change at the stand after this task."""
        rule = self.tracks.rule_for_stand(task)
        if rule and rule.tracks and task.visit_s is None and self.random.random() < 0.7:
            first_s = task.stand.start_s
            last_s = task.stand.end_s - rule.takes_s
            start_s = self.random.choice([first_s, last_s, self.random.randint(first_s, last_s)])
            start_s = rule.first_start_s(start_s)
            if start_s <= last_s:
                self._try_taking_track(task, (start_s, self.random.randrange(rule.tracks)))
        else:
            self._try_exchange(task.stand)

    def _try_taking_track(self, task: Task, booking: tuple[int, int]) -> None:
        rivals = self.tracks.rivals(task, booking)

        def take() -> None:
            self.tracks.set(task, booking)
            for rival in rivals:
                self.tracks.book_earliest(rival)

        self._attempt([task, *rivals], take, lambda: None)

    def _try_exchange(self, one: Stand) -> None:
        starts, ends = self._times[one.timeline]
        # Whole periods that move each other stand to its last start before this one ends.
        shifts = (one.end_s - starts) // self._period_s * self._period_s
        number = self.random.choice(np.flatnonzero(ends + shifts >= one.start_s).tolist())
        other = self._alike[one.timeline][number]
        shift_s = int(shifts[number])
        before = [(one, one.ahead, one.end_s), (other, other.ahead, other.end_s)]
        after = [(one, other.ahead, other.end_s + shift_s), (other, one.ahead, one.end_s - shift_s)]
        # A duty cannot go back to the period before its own.
        if other is one or any(end_s < ahead[0].step.start_s for _, ahead, end_s in after):
            return
        waiting = [*one.done, *other.done]

        def connect(links: Sequence[tuple[Stand, tuple[Task, ...], int]]) -> None:
            for stand, ahead, end_s in links:
                stand.connect(ahead, end_s)
                ends[self._index[stand]] = end_s

        def exchange() -> None:
            connect(after)
            for task in self.random.sample(waiting, len(waiting)):
                self.tracks.book_earliest(task)

        self._attempt(waiting, exchange, lambda: connect(before))

    def _attempt(
        self, waiting: Sequence[Task], change: Callable[[], None], undo: Callable[[], None]
    ) -> None:
        """Simulated annealing at one low temperature. `change` finds `waiting` without bookings."""
        touched = [*waiting, *(task.next for task in waiting)]
        bookings = [self.tracks.booking(task) for task in waiting]
        before = self.total_excess(touched)
        for task in waiting:
            self.tracks.set(task, None)
        change()
        worse = self.total_excess(touched) - before
        if worse > self._temperature * self.random.expovariate(1):
            undo()
            for task, booking in zip(waiting, bookings, strict=True):
                self.tracks.set(task, booking)


def _stretches(tasks: Iterable[Task]) -> list[Stretch]:
    """Those that hold any of the tasks."""
    found = []
    seen = set()
    for task in tasks:
        if task in seen:
            continue
        first = task
        while first.previous.visit_s is None and first.previous is not task:
            first = first.previous
        last = first
        stretch = [last]
        while last.visit_s is None and last.next is not first:
            last = last.next
            stretch.append(last)
        seen.update(stretch)
        found.append(stretch)
    return found
