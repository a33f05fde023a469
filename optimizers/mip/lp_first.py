"""Solve the relaxation, then the integer model on the columns that it finds promising."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ...pipeline.planning.deadline import Deadline
from .diving import WHOLE, dive, fractional_columns, near
from .highs import HighsModel
from .matrix import Matrix
from .outcome import Outcome
from .target import Target
from .zero_half_cuts import ParityRows

Rounding = Callable[[HighsModel, Deadline], Outcome]

_LARGE_FROM_COLUMNS = 30_000
_WIDENING = 3
_PARITY_ROUNDS, _PARITY_SHARE = 20, 0.2
_ROUNDING_NODES, _ROUNDING_GAP = 200, 0.01
_WINDOW_S, _WINDOW_GAP, _WINDOW_SEARCH_S = 3 * 3600, 1e-4, 10


def solve_lp_first(
    model: HighsModel,
    target: Target,
    deadline: Deadline,
    start: Outcome | None = None,
    times_s: np.ndarray | None = None,
    rounding: Rounding | None = None,
) -> Outcome:
    """The bound holds for the whole model.

    A plan that uses a column outside the core costs at least the relaxation plus that column's
    reduced cost, and any other plan at least the core's own bound. The core widens until the
    lesser of the two closes the gap. A first plan comes from the caller's `rounding`, or from a
    dive through the day if `times_s` says when each column acts.
    """
    large = _is_large(model)
    relaxed = model.solve_lp(deadline, "ipm" if large else "simplex")
    if (values := relaxed.values) is None:
        return start or relaxed
    if not len(fractional_columns(model, values)):
        whole = np.where(model.integer, values.round(), values)
        return Outcome("optimal", relaxed.objective, relaxed.bound, whole)
    search = _Search(model, target, deadline, relaxed)
    search.offer(start or Outcome("no plan yet"))
    try:
        if rounding and large:
            search.offer(rounding(model, deadline.share(0.8)))
        elif times_s is not None:
            search.offer(dive(model, relaxed, times_s, deadline.share(0.8)))
        if large and times_s is not None and search.best.found:
            search.improve_by_window(times_s)
        else:
            search.round_relaxation(values)
        with search.tightened():
            return search.widen_core()
    finally:
        model.restore_bounds()


def _is_large(model: HighsModel) -> bool:
    return len(model.variables) > _LARGE_FROM_COLUMNS


class _Search:
    def __init__(
        self, model: HighsModel, target: Target, deadline: Deadline, relaxed: Outcome
    ) -> None:
        self.model, self.target, self._deadline = model, target, deadline
        self.best, self.large = Outcome("no plan yet"), _is_large(model)
        self._rank_columns(relaxed)

    def _rank_columns(self, relaxed: Outcome) -> None:
        """The model has just solved this relaxation."""
        assert relaxed.values is not None
        model = self.model
        self.relaxation = self.bound = relaxed.bound
        unused = model.integer & (relaxed.values <= model.lower + WHOLE)
        self.extra_cost = np.where(unused, np.maximum(model.reduced_costs(), 0), 0)
        self.ranked = np.sort(self.extra_cost[model.integer])
        self.size = 2 * int((model.integer & ~unused).sum()) + 100

    def offer(self, outcome: Outcome) -> Outcome:
        self.best = outcome if outcome.objective < self.best.objective else self.best
        return outcome

    @property
    def done(self) -> bool:
        return self.target.reached(self.best.objective, self.bound) or self._deadline.passed

    def round_relaxation(self, values: np.ndarray) -> None:
        """Search near the relaxation, keeping each yes that it says; failing that, more freely."""
        model = self.model
        close = near(model, values)
        chosen = model.integer & (model.upper == 1) & (values > 1 - WHOLE)
        kept, wide = np.where(chosen, 1, model.lower), _WIDENING * self.size
        for lower, size in ((kept, 0), (kept, wide), (model.lower, wide)):
            if self.done:
                return
            upper = np.where(self.extra_cost > self._dearest(size), lower, close)
            gap = max(self.target.gap, _ROUNDING_GAP) if size or self.large else self.target.gap / 2
            self._solve(lower, upper, gap, nodes=_ROUNDING_NODES, presolve=not size)
            if self.best.found:
                return

    def improve_by_window(self, times_s: np.ndarray) -> None:
        """Solve one part of the day at a time, first where the plan strays most from the LP."""
        model, timed = self.model, np.isfinite(times_s)
        starts_s = np.arange(times_s.min(), times_s[timed].max(), _WINDOW_S // 2)
        windows = [(start_s <= times_s) & (times_s < start_s + _WINDOW_S) for start_s in starts_s]
        while windows and not self.done and (plan := self.best.values) is not None:
            lost = self.extra_cost * plan
            window = windows.pop(int(np.argmax([lost[window].sum() for window in windows])))
            used = plan > model.lower + WHOLE
            free = ~timed | window & (used | (self.extra_cost <= lost[window].max(initial=0)))
            lower, upper = (
                np.where(free, model.lower, plan),
                np.where(free, near(model, plan), plan),
            )
            deadline = Deadline(_WINDOW_SEARCH_S, self._deadline)
            self._solve(lower, upper, _WINDOW_GAP, plan, _ROUNDING_NODES, True, deadline)

    @contextmanager
    def tightened(self) -> Iterator[None]:
        """With parity cuts, which close much of a gap that branching closes only slowly."""
        if self.done or self.large:
            yield
            return
        model, deadline = self.model, self._deadline.share(_PARITY_SHARE)
        model.restore_bounds()
        cuts = ParityRows(model, Matrix.of(model))
        try:
            for left in reversed(range(_PARITY_ROUNDS + 1)):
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
        model = self.model
        while not self.done:
            outside = self._outside()
            upper = np.where(outside, model.lower, model.upper)
            core = self._solve(model.lower, upper, self.target.gap, start=self.best.values)
            if core.status == "infeasible" and not outside.any():
                return core
            inside = math.inf if core.status == "infeasible" else core.bound
            cheapest_outside = self.relaxation + self.extra_cost[outside].min(initial=math.inf)
            self.bound = max(self.bound, min(inside, cheapest_outside))
            if core.status == "optimal" and not outside.any():
                break
            self.size = _WIDENING * max(self.size, int((model.integer & ~outside).sum()))
        best = self.best
        if not best.found:
            return Outcome("no plan yet", bound=self.bound)
        status = "optimal" if self.target.proven(best.objective, self.bound) else "feasible"
        return Outcome(status, best.objective, min(self.bound, best.objective), best.values)

    def _dearest(self, size: int) -> float:
        return self.ranked[min(size, len(self.ranked) - 1)] + WHOLE

    def _outside(self) -> np.ndarray:
        """Columns beyond the cheapest, or too dear to matter, but for the best plan's."""
        limit, best = self._dearest(self.size), self.best
        if best.values is None:
            return self.extra_cost > limit
        needed = best.objective - self.target.gap * abs(best.objective) - self.relaxation
        return (self.extra_cost > min(limit, needed + WHOLE)) & (
            best.values <= self.model.lower + WHOLE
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
