"""The best plan and the best bound of a search."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

from ...pipeline.planning.deadline import Deadline
from .outcome import TOLERANCE, Status
from .target import Target

Found = TypeVar("Found")  # whatever a search calls a plan


class Incumbent(Generic[Found]):
    """Keeps the best of the plans and bounds that it is offered, and knows when they will do.

    `changed` is called after either has improved. An infinite bound says that there is no plan.
    """

    def __init__(
        self, target: Target, deadline: Deadline, changed: Callable[[], None] = lambda: None
    ) -> None:
        self.target = target
        self.deadline = deadline
        self._changed = changed
        self.plan: Found | None = None
        self.objective = math.inf
        self.bound = -math.inf

    def offer(self, plan: Found | None, objective: float) -> bool:
        """Keep a plan if it is the best so far, and say whether it is."""
        if plan is None or objective >= self.objective - TOLERANCE:
            return False
        self.plan = plan
        self.objective = objective
        self.bound = min(self.bound, objective)
        self._changed()
        return True

    def prove(self, bound: float) -> None:
        """Keep a bound that holds for every plan, if it is the best so far."""
        bound = min(bound, self.objective)
        if bound > self.bound:
            self.bound = bound
            self._changed()

    def suffices(self, objective: float = math.inf, bound: float = -math.inf) -> bool:
        """Whether the target is reached, or would be with this plan and this bound."""
        return self.target.reached(min(objective, self.objective), max(bound, self.bound))

    @property
    def done(self) -> bool:
        """Whether the target is reached, no plan can exist, or the time is over."""
        return self.suffices() or self.bound == math.inf or self.deadline.passed

    @property
    def status(self) -> Status:
        """What the search has shown so far."""
        if self.plan is None:
            return "infeasible" if self.bound == math.inf else "no plan yet"
        return "optimal" if self.target.proven(self.objective, self.bound) else "feasible"
