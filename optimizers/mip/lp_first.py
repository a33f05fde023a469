"""Solve the relaxation, then the integer model on a core of columns with low reduced cost.

By LP duality, a plan that raises an integer column from its lower bound costs at least the
relaxation plus that column's reduced cost. Every other plan lies in the core, and costs at least
the core's own bound. The lesser of the two is thus a bound on all plans, and the core widens until
it closes the gap. This is reduced-cost fixing (Nemhauser and Wolsey, Integer and Combinatorial
Optimization, 1988), used before a plan is known that would justify it.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ...pipeline.planning.deadline import Deadline
from .diving import dive, fractional_columns, near
from .highs import HighsModel
from .matrix import Matrix
from .outcome import TOLERANCE, Outcome
from .target import Target
from .tuning import MIP_TUNING, MipTuning
from .zero_half_cuts import ParityRows

Rounding = Callable[[HighsModel, Deadline], Outcome]


def solve_lp_first(
    model: HighsModel,
    target: Target,
    deadline: Deadline,
    start: Outcome | None = None,
    times_s: np.ndarray | None = None,
    rounding: Rounding | None = None,
    tuning: MipTuning = MIP_TUNING,
) -> Outcome:
    """Find a plan, and a bound that holds for every plan of the model.

    `start` is a known plan. A first plan comes from the caller's `rounding`, or from a dive through
    the day if `times_s` says when each column acts.
    """
    large = len(model.variables) > tuning.large_from_columns
    relaxed = model.solve_lp(deadline, "ipm" if large else "simplex")
    if (values := relaxed.values) is None:
        return start or relaxed
    if not len(fractional_columns(model, values)):
        rounded = np.where(model.integer, values.round(), values)
        return Outcome("optimal", relaxed.objective, relaxed.bound, rounded)
    search = _CoreSearch(model, target, deadline, relaxed, tuning)
    search.offer(start or Outcome("no plan yet"))
    try:
        if rounding and large:
            search.offer(rounding(model, deadline.share(0.8)))
        elif times_s is not None:
            search.offer(dive(model, relaxed, times_s, deadline.share(0.8), tuning))
        if large and times_s is not None and search.best.found:
            search.improve_by_window(times_s)
        else:
            search.round_relaxation(values)
        with search.tightened():
            return search.widen_core()
    finally:
        model.restore_bounds()


class _CoreSearch:
    """The best plan and bound so far, and the steps that improve them."""

    def __init__(
        self,
        model: HighsModel,
        target: Target,
        deadline: Deadline,
        relaxed: Outcome,
        tuning: MipTuning,
    ) -> None:
        self.model, self.target, self._deadline = model, target, deadline
        self.tuning, self.best = tuning, Outcome("no plan yet")
        self.large = len(model.variables) > tuning.large_from_columns
        self._rank_columns(relaxed)

    def _rank_columns(self, relaxed: Outcome) -> None:
        """The model has just solved this relaxation."""
        assert relaxed.values is not None
        model = self.model
        self.relaxation = self.bound = relaxed.bound
        unused = model.integer & (relaxed.values <= model.lower + TOLERANCE)
        self.reduced_cost = np.where(unused, np.maximum(model.reduced_costs(), 0), 0)
        self.ranked = np.sort(self.reduced_cost[model.integer])
        self.size = 2 * int((model.integer & ~unused).sum()) + 100

    def offer(self, outcome: Outcome) -> Outcome:
        """Keep the outcome if it is the best so far, and hand it back."""
        self.best = outcome if outcome.objective < self.best.objective else self.best
        return outcome

    @property
    def done(self) -> bool:
        """Whether the target is reached or the time is over."""
        return self.target.reached(self.best.objective, self.bound) or self._deadline.passed

    def round_relaxation(self, values: np.ndarray) -> None:
        """Search near the relaxation, keeping each yes that it says; failing that, more freely."""
        model = self.model
        close = near(model, values)
        chosen = model.integer & (model.upper == 1) & (values > 1 - TOLERANCE)
        kept, wide = np.where(chosen, 1, model.lower), self.tuning.core_widening * self.size
        for lower, size in ((kept, 0), (kept, wide), (model.lower, wide)):
            if self.done:
                return
            upper = np.where(self.reduced_cost > self._threshold(size), lower, close)
            gap = (
                max(self.target.gap, self.tuning.rounding_gap)
                if size or self.large
                else self.target.gap / 2
            )
            self._solve(lower, upper, gap, nodes=self.tuning.rounding_nodes, presolve=not size)
            if self.best.found:
                return

    def improve_by_window(self, times_s: np.ndarray) -> None:
        """Solve one part of the day at a time, first where the plan strays most from the LP."""
        model, timed = self.model, np.isfinite(times_s)
        starts_s = np.arange(times_s.min(), times_s[timed].max(), self.tuning.window_s // 2)
        windows = [
            (start_s <= times_s) & (times_s < start_s + self.tuning.window_s)
            for start_s in starts_s
        ]
        while windows and not self.done and (plan := self.best.values) is not None:
            lost = self.reduced_cost * plan
            window = windows.pop(int(np.argmax([lost[window].sum() for window in windows])))
            used = plan > model.lower + TOLERANCE
            free = ~timed | window & (used | (self.reduced_cost <= lost[window].max(initial=0)))
            lower, upper = (
                np.where(free, model.lower, plan),
                np.where(free, near(model, plan), plan),
            )
            deadline = Deadline(self.tuning.window_search_s, self._deadline)
            self._solve(
                lower,
                upper,
                self.tuning.window_gap,
                plan,
                self.tuning.rounding_nodes,
                True,
                deadline,
            )

    @contextmanager
    def tightened(self) -> Iterator[None]:
        """Hold zero-half cuts for a while. They close gaps that branching closes slowly."""
        if self.done or self.large:
            yield
            return
        model, deadline = self.model, self._deadline.share(self.tuning.cut_time_share)
        model.restore_bounds()
        cuts = ParityRows(model, Matrix.of(model))
        try:
            for left in reversed(range(self.tuning.cut_rounds + 1)):
                if (relaxed := model.solve_lp(deadline)).values is None:
                    break
                self._rank_columns(relaxed)
                cuts.drop_idle()
                if self.done or not left or not cuts.cut_off(relaxed.values):
                    break
            yield
        finally:
            cuts.drop_all()

    def widen_core(self) -> Outcome:
        """Solve wider and wider cores, until the gap is closed or the core is the model."""
        model = self.model
        while not self.done:
            outside = self._outside()
            upper = np.where(outside, model.lower, model.upper)
            core = self._solve(model.lower, upper, self.target.gap, start=self.best.values)
            if core.status == "infeasible" and not outside.any():
                return core
            inside = math.inf if core.status == "infeasible" else core.bound
            cheapest_outside = self.relaxation + self.reduced_cost[outside].min(initial=math.inf)
            self.bound = max(self.bound, min(inside, cheapest_outside))
            if core.status == "optimal" and not outside.any():
                break
            self.size = self.tuning.core_widening * max(
                self.size, int((model.integer & ~outside).sum())
            )
        best = self.best
        if not best.found:
            return Outcome("no plan yet", bound=self.bound)
        status = "optimal" if self.target.proven(best.objective, self.bound) else "feasible"
        return Outcome(status, best.objective, min(self.bound, best.objective), best.values)

    def _threshold(self, size: int) -> float:
        """The highest reduced cost in a core of this size."""
        return self.ranked[min(size, len(self.ranked) - 1)] + TOLERANCE

    def _outside(self) -> np.ndarray:
        """Columns beyond the cheapest, or too dear to matter, but for the best plan's."""
        limit, best = self._threshold(self.size), self.best
        if best.values is None:
            return self.reduced_cost > limit
        needed = best.objective - self.target.gap * abs(best.objective) - self.relaxation
        return (self.reduced_cost > min(limit, needed + TOLERANCE)) & (
            best.values <= self.model.lower + TOLERANCE
        )

    def _solve(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        gap: float,
        start: np.ndarray | None = None,
        nodes: int | None = None,
        presolve: bool = False,
        deadline: Deadline | None = None,
    ) -> Outcome:
        def enough(objective: float) -> bool:
            return self.target.reached(min(objective, self.best.objective), self.bound)

        self.model.set_bounds(np.arange(len(lower)), lower, upper)
        return self.offer(
            self.model.solve_mip(
                gap, deadline or self._deadline, start, enough, nodes, presolve=presolve
            )
        )
