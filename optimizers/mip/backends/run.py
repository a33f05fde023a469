"""What every solver is asked, and how it reports."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..matrix import Matrix
from ..outcome import Outcome

# Given the cost of a search's best plan and its bound, whether it may end.
Enough = Callable[[float, float], bool]


@dataclass(frozen=True, eq=False)
class IntegerTask:
    """A search that ends at a relative gap, or after so many nodes."""

    matrix: Matrix
    gap: float
    start: np.ndarray | None = None  # a known plan
    nodes: int | None = None
    # HiGHS's presolve finds the stock of a long time line to be integer, which can make its cuts
    # very slow. Other solvers ignore this.
    presolve: bool = True


class SolverRun(ABC):
    """One search by one solver, on one thread and in silence.

    `solve` runs in a thread of its own. Meanwhile it keeps `best` and `bound` up to date, and
    ends soon after `stopped` is set.
    """

    def __init__(self, task: IntegerTask) -> None:
        self.task = task
        self.best = Outcome("no plan yet")
        self.bound = -math.inf
        self.stopped = False

    @abstractmethod
    def solve(self, seconds: float) -> Outcome:
        """Search for at most this long, which may be infinite."""

    def found(self, values: np.ndarray) -> None:
        """Note a plan."""
        objective = self.task.matrix.cost(values)
        if objective < self.best.objective:
            self.best = Outcome("feasible", objective, values=values)

    def so_far(self, proven: bool = False) -> Outcome:
        """The best plan and the bound. Both were valid when they were noted, so they still are."""
        best = self.best
        if not (proven and best.found):
            return replace(best, bound=min(self.bound, best.objective))
        # The solver's own sums may differ from ours in the last digits.
        bound = max(self.bound, best.objective - self.task.gap * abs(best.objective))
        return replace(best, status="optimal", bound=min(bound, best.objective))
