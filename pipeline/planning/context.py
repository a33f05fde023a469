"""What a planner is given to work with, so that it never has to import `workflows`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

import numpy as np

from ..io.stores.scenarios import ScenarioSet
from ..model.plan import Plan
from ..model.scenario import Scenario, ScenarioSetName
from ..model.solution import Solution
from ..notes import Notes
from ..results.measures import Verdict
from ..study import Study
from .deadline import Deadline
from .progress import Progress
from .team import Team

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Returned = TypeVar("Returned")


class Running(Protocol):
    """When the trains ran on a simulated day, and who was on them."""

    @property
    def departure_s(self) -> np.ndarray: ...  # [leg]

    @property
    def arrival_s(self) -> np.ndarray: ...  # [leg]

    @property
    def loads(self) -> np.ndarray: ...  # [class, leg]

    @property
    def left_behind(self) -> np.ndarray: ...  # [leg]

    @property
    def cancelled(self) -> np.ndarray: ...  # [trip]


class Evaluator(Protocol):
    """Simulates days of one plan."""

    def run(self, scenario: Scenario) -> Running:
        """The day as it ran."""
        ...

    def evaluate(self, scenario: Scenario) -> Verdict:
        """What the day cost, and how it went for passengers."""
        ...


@dataclass(frozen=True, eq=False)
class Previous:
    """The result that stands in the output folder, unedited and made for the same railway."""

    planner: str
    solution: Solution
    current: bool  # whether its planner's own keys and days are the same too
    whole: bool  # whether its other outputs are unedited too


class Context(Protocol):
    """One planner's run on one study."""

    @property
    def study(self) -> Study: ...

    @property
    def starts(self) -> Mapping[str, Plan]:
        """The verified plans given with `--plan`, by the path as it was typed."""
        ...

    @property
    def notes(self) -> Notes:
        """What was assumed on the way. The evaluation shows it."""
        ...

    @property
    def out(self) -> Path:
        """The output folder, in which the last result stands until this one is verified."""
        ...

    @property
    def staging(self) -> Path:
        """Where the planner writes its `outputs`. They move to `out` together with the plan."""
        ...

    @property
    def checkpoints(self) -> Path:
        """A folder that outlasts the run, for state from which a later run can go on."""
        ...

    @property
    def progress(self) -> Progress: ...

    @property
    def tasks_at_once(self) -> int:
        """About how many tasks of `map` run at the same time."""
        ...

    @property
    def evaluator(self) -> Callable[[Study, Plan], Evaluator]:
        """Makes an evaluator for a plan of one day. It can be sent to workers."""
        ...

    def deadline(self) -> Deadline:
        """A deadline that starts now, and passes after `solver.time_limit_s`."""
        ...

    def timed(self, stage: str) -> AbstractContextManager[None]:
        """Count a block's time under this name in the summary's `seconds`."""
        ...

    def map(
        self, task: Callable[[Shared, Item], Returned], shared: Shared, items: Sequence[Item]
    ) -> Iterator[tuple[Item, Returned]]:
        """Run `task(shared, item)` on the workers, and yield each item with its result."""
        ...

    def team(self) -> AbstractContextManager[Team]:
        """The MPI ranks, or one that needs no MPI."""
        ...

    def scenarios(
        self, name: ScenarioSetName, day: int | None = None, days: int | None = None
    ) -> ScenarioSet:
        """A set of days, simulated if need be. `day` picks one of a timetable's several."""
        ...

    def scenarios_key(self, name: ScenarioSetName, day: int | None = None) -> str:
        """The fingerprint of a set, for which nothing is simulated."""
        ...

    def training_sets(self) -> dict[int, ScenarioSet]:
        """The training days, for each day of the timetable that has trips."""
        ...

    def previous(self) -> Previous | None:
        """The result in the output folder, if it was made for this railway and is unedited."""
        ...

    def solution_of(self, planner: str) -> Solution:
        """Another planner's solution: the one in the folder if it is current, or else a new one."""
        ...

    def with_study(self, study: Study, own_days: bool = False) -> "Context":
        """The same run on another study. With `own_days`, its scenarios last only for the run."""
        ...
