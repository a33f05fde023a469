"""The solver's own search on the whole model, for when ours has stalled."""

import math
import os
import threading

import numpy as np

from ...pipeline.planning.deadline import Deadline
from .backends.run import IntegerTask
from .backends.watchdog import BackgroundSearch
from .incumbent import Incumbent
from .matrix import Matrix
from .outcome import Outcome


class PlainSearch:
    """Runs beside our own search or in its place, and feeds the same incumbent."""

    def __init__(self, matrix: Matrix, solver: str, best: Incumbent[np.ndarray]) -> None:
        self._matrix = matrix
        self._solver = solver
        self._best = best
        self._search: BackgroundSearch | None = None
        self._due: Deadline | None = None  # when it is to start beside our search

    def start_beside(self, after_s: float = 0) -> None:
        """Start on a second processor after this long, if there is one.

        Which search wins depends on the machine. So one that must not depend on it runs alone.
        """
        if self._best.target.may_race and _has_second_processor():
            if self._due is None:
                self._due = Deadline(after_s)
            self.collect()

    def take_turn(self, until_a_plan: bool = False) -> None:
        """Let it search until the incumbent will do, or only until there is a plan."""
        if self._best.done:
            return

        def enough(now: Outcome) -> bool:
            return (until_a_plan and now.found) or self._best.suffices(now.objective, now.bound)

        search = self._started()
        try:
            search.wait(enough)
        finally:
            goes_on_beside = until_a_plan and self._due is not None
            if not goes_on_beside:
                self.stop()
        self.collect()

    def collect(self) -> None:
        """Hand its plan and bound to the incumbent."""
        if self._due and self._due.passed and not self._best.done:
            self._started()
        if self._search:
            found = self._search.outcome()
            self._best.offer(found.values, found.objective)
            self._best.prove(math.inf if found.status == "infeasible" else found.bound)

    def stop(self) -> None:
        """End it, and keep what it has found."""
        self._due = None
        if self._search:
            self._search.stop()
            self.collect()
            self._search = None

    def _started(self) -> BackgroundSearch:
        if not self._search:
            task = IntegerTask(self._matrix, self._best.target.gap, self._best.plan)
            self._search = BackgroundSearch(self._solver, task, self._best.deadline)
        return self._search


def _has_second_processor() -> bool:
    """A worker's task runs off the main thread, and has only the one processor."""
    if threading.current_thread() is not threading.main_thread():
        return False
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0)) > 1
    return (os.cpu_count() or 1) > 1
