"""Solve the relaxation, then the integer model on the columns that it finds promising."""

import math

import numpy as np

from .deadline import Deadline
from .highs import HighsModel, Outcome
from .target import Target

_INTERIOR_POINT_FROM_COLUMNS = 30_000
_WIDENING = 3
_WHOLE = 1e-6
_ROUNDING_NODES, _ROUNDING_GAP = 200, 0.01
_NEAR_FACTOR, _NEAR_STEPS = 1.2, 3


def solve_lp_first(
    model: HighsModel, target: Target, deadline: Deadline, start: Outcome | None = None
) -> Outcome:
    """The bound holds for the whole model.

    A plan that uses a column outside the core costs at least the relaxation plus that column's
    reduced cost, and any other plan at least the core's own bound. The core widens until the
    lesser of the two closes the gap.
    """
    large = len(model.variables) > _INTERIOR_POINT_FROM_COLUMNS
    relaxed = model.solve_lp(deadline, "ipm" if large else "simplex")
    if (values := relaxed.values) is None:
        return start or relaxed
    if np.abs(values - values.round())[model.integer].max(initial=0) < _WHOLE:
        whole = np.where(model.integer, values.round(), values)
        return Outcome("optimal", relaxed.objective, relaxed.bound, whole)
    search = _Search(model, target, deadline, relaxed, start or Outcome("no plan yet"))
    try:
        search.round_relaxation(values)
        return search.widen_core()
    finally:
        model.restore_bounds()


class _Search:
    def __init__(
        self, model: HighsModel, target: Target, deadline: Deadline, relaxed: Outcome, best: Outcome
    ) -> None:
        assert relaxed.values is not None
        self.model, self.target, self.deadline = model, target, deadline
        self.relaxation = self.bound = relaxed.bound
        self.best = best
        unused = model.integer & (relaxed.values <= model.lower + _WHOLE)
        self.extra_cost = np.where(unused, np.maximum(model.reduced_costs(), 0), 0)
        self.ranked = np.sort(self.extra_cost[model.integer])
        self.size = 2 * int((model.integer & ~unused).sum()) + 100

    def round_relaxation(self, values: np.ndarray) -> None:
        """A first plan near the relaxation: keeping each yes that it says, or else freely.

        Until it has a plan, HiGHS spends most of its time on the ranges of unbounded columns.
        """
        model = self.model
        near = np.minimum(model.upper, np.ceil(np.abs(values) * _NEAR_FACTOR) + _NEAR_STEPS)
        chosen = model.integer & (model.upper == 1) & (values > 1 - _WHOLE)
        for lower in (np.where(chosen, 1, model.lower), model.lower):
            upper = np.where(self._outside(_WIDENING * self.size), lower, near)
            if self._solve(lower, upper, _ROUNDING_NODES).found:
                return

    def widen_core(self) -> Outcome:
        while not self.target.reached(self.best.objective, self.bound) and not self.deadline.passed:
            outside = self._outside(self.size)
            core = self._solve(
                self.model.lower, np.where(outside, self.model.lower, self.model.upper)
            )
            if core.status == "infeasible" and not outside.any():
                return core
            inside = math.inf if core.status == "infeasible" else core.bound
            cheapest_outside = self.relaxation + self.extra_cost[outside].min(initial=math.inf)
            self.bound = max(self.bound, min(inside, cheapest_outside))
            if core.status == "optimal" and not outside.any():
                break
            self.size = _WIDENING * max(self.size, int((self.model.integer & ~outside).sum()))
        best = self.best
        if not best.found:
            return Outcome("no plan yet", bound=self.bound)
        status = "optimal" if self.target.proven(best.objective, self.bound) else "feasible"
        return Outcome(status, best.objective, min(self.bound, best.objective), best.values)

    def _outside(self, size: int) -> np.ndarray:
        """The columns beyond the cheapest `size`, and those too dear to matter."""
        limit, best = self.ranked[min(size, len(self.ranked) - 1)], self.best
        if best.values is None:
            return self.extra_cost > limit + 1e-9
        needed = best.objective - self.target.gap * abs(best.objective) - self.relaxation
        return (self.extra_cost > min(limit, needed) + 1e-9) & (
            best.values <= self.model.lower + _WHOLE
        )

    def _solve(self, lower: np.ndarray, upper: np.ndarray, nodes: int | None = None) -> Outcome:
        model, start = self.model, self.best.values
        model.set_bounds(np.arange(len(lower)), lower, upper)
        # Rounding only has to give the core a start.
        target = self.target if nodes is None else Target(max(self.target.gap, _ROUNDING_GAP))
        # HiGHS keeps a time limit more closely than it heeds an interruption.
        acceptable = self.target.accepts(self.best.objective, self.bound)
        deadline = (
            Deadline(target.patience.remaining_s, self.deadline) if acceptable else self.deadline
        )
        outcome = model.solve_mip(
            target.gap,
            deadline,
            start=start if nodes is None else None,
            enough=lambda objective: target.reached(objective, self.bound),
            nodes=nodes,
        )
        self.best = outcome if outcome.objective < self.best.objective else self.best
        return outcome
