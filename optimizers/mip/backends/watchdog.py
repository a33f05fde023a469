"""An integer search that ends on time, even where its solver does not look at the clock.

The search runs in a thread, and reports each plan and bound. The caller watches the clock and, if
need be, goes on with the last reports. The thread then ends at its next callback.
"""

import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ..outcome import Outcome
from .names import solver_named
from .run import Enough, IntegerTask

_LOOKS_AGAIN_S = 0.1
_GRACE_S = 0.5


def integer_search(
    solver: str, task: IntegerTask, deadline: Deadline, enough: Enough | None = None
) -> Outcome:
    """Search until the task is done, the deadline passes, or plan and bound are `enough`."""
    if deadline.passed:
        return Outcome("no plan yet")

    def may_end(now: Outcome) -> bool:
        return enough is not None and enough(now.objective, now.bound)

    search = BackgroundSearch(solver, task, deadline)
    try:
        search.wait(may_end)
    finally:
        search.stop()
    return search.outcome()


class BackgroundSearch:
    """An integer search that starts at once, in a thread of its own."""

    def __init__(self, solver: str, task: IntegerTask, deadline: Deadline) -> None:
        self._whole = task.matrix
        self._deadline = deadline
        free, self._columns = task.matrix.without_fixed()
        start = None if task.start is None else task.start[self._columns]
        self._run = solver_named(solver)(replace(task, matrix=free, start=start))
        self._result: Outcome | Exception | None = None
        self._thread = threading.Thread(target=self._solve, name="railhedge-solver")
        self._thread.start()

    @property
    def ended(self) -> bool:
        """Whether the solver has had its last word."""
        return not self._thread.is_alive()

    def wait(self, until: Callable[[Outcome], bool]) -> None:
        """Return when it has ended, the deadline has passed, or its reports satisfy `until`."""
        while not (self.ended or self._deadline.passed or until(self._run.so_far())):
            self._thread.join(_LOOKS_AGAIN_S)

    def stop(self) -> None:
        """Ask the solver to end, and give it a moment to do so."""
        self._run.stopped = True
        self._thread.join(_GRACE_S)

    def outcome(self) -> Outcome:
        """Its result, or what it has reported so far. The solver's error is raised here."""
        result = self._result or self._run.so_far()
        if isinstance(result, Exception):
            raise result
        if result.values is None:
            return result
        values = self._whole.lower.copy()
        values[self._columns] = result.values
        return replace(result, values=self._whole.rounded(values))

    def _solve(self) -> None:
        matrix = self._run.task.matrix
        try:
            if len(matrix.costs):
                self._result = self._run.solve(self._deadline.remaining_s)
            elif matrix.allows(np.zeros(0)):
                self._result = Outcome("optimal", matrix.offset, matrix.offset, np.zeros(0))
            else:
                self._result = Outcome("infeasible")
        except Exception as error:
            self._result = error
