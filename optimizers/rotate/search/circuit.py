"""A flow of trains taken apart: what each unit does, and where it stands in between."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ....pipeline.study import Study
from ..model.formations import Formation
from ..model.formulation import distances
from ..model.steps import CoupledUnits, FormationStep
from ..model.workshops import is_visit


@dataclass(eq=False)
class Task:
    """One unit's part in one step."""

    step: FormationStep
    train: int  # shared by the tasks that are done together
    position: int
    km: float
    stand: "Stand" = field(init=False, repr=False)  # where it waits afterwards
    next: "Task" = field(init=False, repr=False)
    previous: "Task" = field(init=False, repr=False)
    visit_s: int | None = None  # the start of a workshop visit during that stand

    @property
    def unit_type(self) -> str:
        """The type of the unit that does it."""
        return self.step.formation[self.position].type


@dataclass(eq=False)
class Stand:
    """Coupled units that wait for their next step. `end_s` runs on across the wrap."""

    timeline: tuple[str, Formation]
    start_s: int
    end_s: int
    done: tuple[Task, ...]
    ahead: tuple[Task, ...]

    def connect(self, ahead: tuple[Task, ...], end_s: int) -> None:
        """Let these units go on to the tasks `ahead`, which take them at `end_s`."""
        self.ahead = ahead
        self.end_s = end_s
        for done, following in zip(self.done, ahead, strict=True):
            done.stand = self
            done.next = following
            following.previous = done


@dataclass(frozen=True, eq=False)
class Circuit:
    """Tasks that are joined by stands into closed rotations."""

    tasks: list[Task]
    stands: list[Stand]
    reserves: list[FormationStep] = field(default_factory=list)  # units with no task

    def cycles(self) -> Iterator[list[Task]]:
        """The tasks of each rotation, in turn."""
        seen: set[Task] = set()
        for task in self.tasks:
            cycle = []
            while task not in seen:
                seen.add(task)
                cycle.append(task)
                task = task.next
            if cycle:
                yield cycle


def first_in_first_out(study: Study, used: Sequence[FormationStep]) -> Circuit:
    """Give each departure the train that has waited longest on its time line.

    `used` lists a step once for each train that makes it. Stock is never negative, so the n-th
    train to arrive is there before the n-th leaves.
    """
    taker = _match(used)
    tasks = {
        train: [Task(step, train, position, km) for position in range(len(step.formation))]
        for train, (step, km) in enumerate(zip(used, distances(study, used), strict=True))
        if step.kind not in ("wrap", "reserve") and not is_visit(step)
    }
    stands = []
    for giver, of_train in tasks.items():
        for number, given in enumerate(used[giver].given):
            (train, taken) = taker[giver, number]
            wrapped_s = 0
            while train not in tasks:
                if used[train].kind == "wrap":
                    wrapped_s += study.timetable.period_s
                train, taken = taker[train, 0]
            done = tuple(of_train[position] for position in given.positions)
            stands.append(Stand(given.timeline, given.time_s, given.time_s, done, ()))
            ahead = tuple(tasks[train][position] for position in taken.positions)
            stands[-1].connect(ahead, taken.time_s + wrapped_s)
    reserves = [step for step in used if step.kind == "reserve"]
    return Circuit([task for of_train in tasks.values() for task in of_train], stands, reserves)


def _match(used: Sequence[FormationStep]) -> dict[tuple[int, int], tuple[int, CoupledUnits]]:
    """For each train and each piece that it gives, the train that takes the piece."""
    given = defaultdict(list)
    taken = defaultdict(list)
    for train, step in enumerate(used):
        for number, piece in enumerate(step.given):
            given[piece.timeline].append((piece.time_s, train, number))
        for piece in step.taken:
            taken[piece.timeline].append((piece.time_s, train, piece))
    return {
        (giver, number): (train, piece)
        for timeline, arrivals in given.items()
        for (_, giver, number), (_, train, piece) in zip(
            sorted(arrivals), sorted(taken[timeline]), strict=True
        )
    }
