"""From a circuit to a plan: rotations cut into a duty for each period."""

from collections import Counter
from dataclasses import replace
from typing import cast

from ....pipeline.model.plan import Activity, ActivityKind, Duty, Plan
from ....pipeline.study import Study
from ..settings import RotationSettings
from .circuit import Circuit, Task

_LABELS = {"empty": "E", "couple": "C", "uncouple": "U", "maintenance": "M"}


def plan_from_circuit(study: Study, circuit: Circuit) -> Plan:
    """Units are numbered along their rotations, so each takes over the next one's duty."""
    writer = _Writer(study, circuit)
    rotations = [duties for cycle in circuit.cycles() if (duties := writer.duties(cycle))]
    rotations += ([Duty("", r.composition[0], r.origin, reserve=True)] for r in circuit.reserves)
    rotations.sort(key=lambda duties: (duties[0].unit_type, -len(duties)))
    width = max(len(str(sum(map(len, rotations)))), 2)
    named = []
    counts: Counter[str] = Counter()
    for duties in rotations:
        kind = duties[0].unit_type
        names = [f"{kind}-u{counts[kind] + n + 1:0{width}d}" for n in range(len(duties))]
        counts[kind] += len(duties)
        named += (
            replace(duty, unit=name, next_unit=following)
            for duty, name, following in zip(duties, names, [*names[1:], names[0]], strict=True)
        )
    arrange = tuple if study.settings.of(RotationSettings).ordered else study.fleet.in_order
    steps = (task.step for task in circuit.tasks)
    compositions = {step.trip.id: arrange(step.composition) for step in steps if step.trip}
    return Plan(study.timetable, compositions, tuple(named), cyclic=True, planner="rotate")


class _Writer:
    def __init__(self, study: Study, circuit: Circuit) -> None:
        self._study = study
        self._period_s = study.timetable.period_s
        self._labels: dict[tuple[str, object], str] = {}
        self._counts: Counter[str] = Counter()
        self._mates: dict[int, list[Task]] = {}
        for task in circuit.tasks:
            self._mates.setdefault(task.train, []).append(task)

    def duties(self, cycle: list[Task]) -> list[Duty]:
        """None for a cycle that does no work: only an objective that is blind to it leaves one."""
        if not any(task.km or task.step.trip for task in cycle):
            return []
        firsts = [index for index, task in enumerate(cycle) if self._wraps(task.previous)]
        first = min(firsts, key=lambda index: cycle[index].step.start_s)
        duties = []
        activities = []
        station = cycle[first].step.origin
        for task in cycle[first:] + cycle[:first]:
            activities += self._activities(task)
            for _ in range(self._wraps(task)):
                duties.append(Duty("", task.unit_type, station, tuple(activities)))
                activities = []
                station = task.step.destination
        return duties

    def _wraps(self, task: Task) -> int:
        return (task.stand.end_s - task.next.step.start_s) // self._period_s

    def _activities(self, task: Task) -> list[Activity]:
        step = task.step
        found = []
        ends = step.origin, step.start_s, step.destination, step.end_s
        if step.kind in ("trip", "empty"):
            run = Activity.running(step.trip) if step.trip else self._of("empty", task.train, ends)
            if self._study.settings.of(RotationSettings).ordered:
                rear_first = step.formation[task.position].rear_first
                run = replace(run, position=task.position + 1, reversed=rear_first)
            found = self._with_free_shunting(task, run)
        elif step.kind != "wait":
            found = [self._of(step.kind, task.train, ends)]
        rule = self._study.fleet.types[task.unit_type].maintenance
        if rule and task.visit_s is not None:
            visit = step.destination, task.visit_s, step.destination, task.visit_s + rule.takes_s
            found.append(self._of("maintenance", task, visit))
        return found

    def _with_free_shunting(self, task: Task, run: Activity) -> list[Activity]:
        """Where shunting is free the model has no step for it, but the duties should show it."""
        mates = self._mates[task.train]
        free = self._study.rules.couples_freely
        found = [run]
        if free(run.origin) and len({mate.previous.train for mate in mates}) > 1:
            found.insert(0, self._of("couple", task.train, (run.origin, run.start_s) * 2))
        if free(run.destination) and len({mate.next.train for mate in mates}) > 1:
            found.append(self._of("uncouple", task.train, (run.destination, run.end_s) * 2))
        return found

    def _of(self, kind: str, train: object, ends: tuple[str | int, ...]) -> Activity:
        if (kind, train) not in self._labels:
            self._counts[kind] += 1
            self._labels[kind, train] = f"{_LABELS[kind]}{self._counts[kind]}"
        where = cast(tuple[str, int, str, int], ends)
        return Activity(cast(ActivityKind, kind), *where, self._labels[kind, train])
