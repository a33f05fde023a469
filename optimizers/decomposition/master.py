"""The first stage, with cuts that stand for the scenarios."""

import numpy as np
from scipy import sparse

from ..deadline import Deadline
from ..diving import dive
from ..highs import Outcome
from ..lp_first import solve_lp_first
from ..target import Target
from .matrix import GrowingModel
from .problem import Risk
from .root import Infeasible
from .shares import OutOfTime, Scores, Shares

# More scenarios than this share their cuts, so that the master stays the same size.
_GROUPS = 100
_WHOLE, _TINY_SLOPE = 1e-6, 1e-7
_ROUNDING_GAP = 0.003


class Master:
    """estimate[group] >= cost at a scored point + slope * (linked - that point)

    With risk, each scenario is a group, and
    excess[scenario] >= direct cost + estimate[scenario] - threshold.
    """

    def __init__(self, shares: Shares, risk: Risk) -> None:
        self._shares, self._risk, self._root = shares, risk, shares.root
        self.model = model = GrowingModel(shares.root.matrix)
        count, chances, linked = len(shares), shares.probabilities, shares.root.linked
        group = np.arange(count) % (count if risk.weight else _GROUPS)
        totals = np.bincount(group, chances)
        within = (chances + 1e-30) / np.bincount(group, chances + 1e-30)[group]
        self._means = sparse.csr_array((within, (group, np.arange(count))))
        model.costs[linked] += (1 - risk.weight) * chances @ shares.direct
        model.set_costs(linked, model.costs[linked])
        self._estimates = model.add_columns((1 - risk.weight) * totals, self._means @ shares.floors)
        self._cut_columns = np.append(linked, self._estimates)
        if risk.weight:
            threshold = model.add_columns([risk.weight], -np.inf)
            excess, each = model.add_columns(risk.tail_factor * chances), sparse.eye_array(count)
            rows = sparse.hstack(
                [sparse.csr_array(-shares.direct), -each, np.ones((count, 1)), each]
            )
            model.add_rows(rows, np.concatenate([self._cut_columns, threshold, excess]), 0)
        self._first_cut = model.highs.getNumRow()
        self.cuts = sparse.csr_array((0, len(self._cut_columns)))
        self.limits = np.zeros(0)

    def add_cuts(self, scores: Scores, at: np.ndarray | None = None) -> int:
        """Those that say something new: at the solution `at`, or else at the scored point."""
        slopes = self._means @ scores.slopes
        slopes[np.abs(slopes) < _TINY_SLOPE] = 0
        limits = self._means @ scores.relaxed - slopes @ scores.point
        point = scores.point if at is None else self._root.point(at)
        promised = limits + slopes @ point
        new = np.flatnonzero(promised > self._estimated(point) + 1e-6 + 1e-9 * np.abs(promised))
        own = sparse.eye_array(len(limits), format="csr")[new]
        self.restore(sparse.hstack([sparse.csr_array(-slopes[new]), own], "csr"), limits[new])
        return len(new)

    def restore(self, cuts: sparse.csr_array, limits: np.ndarray) -> None:
        self.model.add_rows(cuts, self._cut_columns, limits)
        self.cuts = sparse.vstack([self.cuts, cuts], "csr")
        self.limits = np.append(self.limits, limits)

    def drop_slack_cuts(self, values: np.ndarray) -> None:
        """The relaxation keeps its optimum `values`, and the integer search gets lighter."""
        slack = self.cuts @ values[self._cut_columns] - self.limits > 1e-4
        rows = (self._first_cut + np.flatnonzero(slack)).astype(np.int32)
        self.model.highs.deleteRows(len(rows), rows)
        self.cuts, self.limits = self.cuts[np.flatnonzero(~slack)], self.limits[~slack]

    def relax(self, deadline: Deadline) -> tuple[float, np.ndarray]:
        """The relaxation's bound and solution."""
        outcome = self.model.solve_lp(deadline)
        return outcome.objective, self._values(outcome)

    def rounded(self, deadline: Deadline, near: np.ndarray | None = None) -> np.ndarray | None:
        """A quick plan; with `near`, one whose whole linked variables are those, rounded."""
        model, linked = self.model, self._root.linked
        lower, upper = model.lower, model.upper
        if near is not None:
            whole = linked[model.integer[linked]]
            model.lower, model.upper = lower.copy(), upper.copy()
            model.lower[whole] = np.floor(near[whole] + _WHOLE)
            model.upper[whole] = np.ceil(near[whole] - _WHOLE)
            model.restore_bounds()
        try:
            if (times_s := self._root.times_in(model)) is None:
                return solve_lp_first(model, Target(_ROUNDING_GAP), deadline).values
            return dive(model, model.solve_lp(deadline), times_s, deadline).values
        finally:
            model.lower, model.upper = lower, upper
            model.restore_bounds()

    def solve(self, target: Target, deadline: Deadline, start: np.ndarray | None) -> Outcome:
        """With a bound on every plan. `start` is a first stage."""
        known = None if start is None else self._completed(start)
        outcome = solve_lp_first(self.model, target, deadline, known)
        if outcome.status == "infeasible":
            raise Infeasible
        return outcome

    def _estimated(self, point: np.ndarray) -> np.ndarray:
        estimates = self.model.lower[self._estimates].copy()
        groups = self.cuts[:, len(point) :].indices
        np.maximum.at(estimates, groups, self.limits - self.cuts[:, : len(point)] @ point)
        return estimates

    def _completed(self, first_stage: np.ndarray) -> Outcome:
        point, shares = self._root.point(first_stage), self._shares
        estimates = self._estimated(point)
        values = np.append(first_stage, estimates)
        if self._risk.weight:
            costs = estimates + shares.direct @ point
            threshold = self._risk.threshold(costs, shares.probabilities)
            values = np.concatenate([values, [threshold], np.maximum(costs - threshold, 0)])
        objective = float(self.model.costs @ values + self._root.matrix.offset)
        return Outcome("feasible", objective, values=values)

    def _values(self, outcome: Outcome) -> np.ndarray:
        if outcome.values is None:
            raise Infeasible if outcome.status == "infeasible" else OutOfTime
        return outcome.values
