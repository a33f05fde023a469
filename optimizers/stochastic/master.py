"""The first stage, with cuts that stand for the scenarios."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...pipeline.planning.deadline import Deadline
from ..mip.diving import dive
from ..mip.highs import HighsModel, Outcome
from ..mip.large import is_large
from ..mip.lp_first import relax, solve_lp_first
from ..mip.matrix import Rows
from ..mip.outcome import TOLERANCE, OutOfTime
from ..mip.target import Target
from ..mip.zero_half_cuts import ParityRows
from .risk import Risk
from .root import Infeasible
from .shares import Scores, Shares
from .tuning import DecompositionTuning

# The gap of a quick plan from a master whose columns have no times to dive by.
_ROUNDING_GAP = 0.003
_LARGE_ROUNDING_GAP = 0.03
_ZERO_HALF_ROUNDS = 4  # at a node of the master's tree
# A search among the columns used so far: the room above their values, and its most nodes.
_ABOVE_USED = 2
_AMONG_NODES = 200

ColumnBounds = dict[int, tuple[float, float]]  # by column, its lower and upper bound

_TINY_SLOPE = 1e-7


class Master:
    """The first stage, with an estimate from below of each group of scenarios.

    estimate[group] >= cost at a scored point + slope * (linked - that point)

    With risk, each scenario is a group, and
    excess[scenario] >= direct cost + estimate[scenario] - threshold.
    """

    def __init__(self, shares: Shares, risk: Risk, tuning: DecompositionTuning) -> None:
        self._shares = shares
        self._risk = risk
        self._root = shares.root
        self.model = model = HighsModel(shares.root.matrix, shares.root.solver)
        count = len(shares)
        probabilities = shares.probabilities
        linked = shares.root.linked
        groups = tuning.large_cut_groups if self.large else tuning.cut_groups
        group = np.arange(count) % (count if risk.weight else groups)
        totals = np.bincount(group, probabilities)
        within = (probabilities + 1e-30) / np.bincount(group, probabilities + 1e-30)[group]
        self._means = sparse.csr_array((within, (group, np.arange(count))))
        model.costs[linked] += (1 - risk.weight) * probabilities @ shares.direct
        model.set_costs(linked, model.costs[linked])
        self._estimates = model.add_columns((1 - risk.weight) * totals, self._means @ shares.floors)
        self._cut_columns = np.append(linked, self._estimates)
        if risk.weight:
            threshold = model.add_columns([risk.weight], -np.inf)
            excess = model.add_columns(risk.tail_factor * probabilities)
            each = sparse.eye_array(count)
            rows = sparse.hstack(
                [sparse.csr_array(-shares.direct), -each, np.ones((count, 1)), each]
            )
            model.add_rows(rows, np.concatenate([self._cut_columns, threshold, excess]), 0)
        self.cuts = sparse.csr_array((0, len(self._cut_columns)))
        self.limits = np.zeros(0)

    @property
    def large(self) -> bool:
        """Whether it is too large for parity cuts and a tree, as a whole network's is."""
        return is_large(self._root.width)

    @property
    def cut_width(self) -> int:
        """The number of columns in a cut: the linked variables and the estimates."""
        return len(self._cut_columns)

    def add_cuts(self, scores: Scores, at: np.ndarray | None = None) -> int:
        """Those that say something new: at the solution `at`, or else at the scored point."""
        new = self._add_tangents(scores, at)
        exact = scores.costs - self._shares.direct @ scores.point
        if self._root.binary and (exact > scores.relaxed + TOLERANCE).any():
            # Integer recourse costs this much here, and at least its floor at any other plan
            # (Laporte and Louveaux, Operations Research Letters 13, 1993).
            slopes = np.outer(exact - self._shares.floors, 2 * scores.point.round() - 1)
            new += self._add_tangents(replace(scores, relaxed=exact, slopes=slopes), at)
        return new

    def _add_tangents(self, scores: Scores, at: np.ndarray | None) -> int:
        slopes = self._means @ scores.slopes
        slopes[np.abs(slopes) < _TINY_SLOPE] = 0
        limits = self._means @ scores.relaxed - slopes @ scores.point
        point = scores.point if at is None else self._root.point(at)
        promised = limits + slopes @ point
        new = np.flatnonzero(promised > self._estimated(point) + 1e-6 + 1e-9 * np.abs(promised))
        estimates = sparse.csr_array(sparse.eye_array(len(limits)))[new]
        self.restore(sparse.hstack([sparse.csr_array(-slopes[new]), estimates], "csr"), limits[new])
        return len(new)

    def restore(self, cuts: Rows, limits: np.ndarray) -> None:
        """Add cuts as they are, such as those of a checkpoint."""
        self.model.add_rows(cuts, self._cut_columns, limits)
        self.cuts = sparse.csr_array(sparse.vstack([self.cuts, cuts], "csr"))
        self.limits = np.append(self.limits, limits)

    def relax(self, deadline: Deadline) -> tuple[float, np.ndarray]:
        """The relaxation's bound and solution."""
        outcome = relax(self.model, deadline)
        return outcome.objective, self._values(outcome)

    def tighten(self, deadline: Deadline) -> tuple[float, list[np.ndarray]]:
        """Rounds of parity cuts: the bound after them, and each round's solution."""
        bound, values = self.relax(deadline)
        solutions = [values]
        for _ in range(0 if self.large else _ZERO_HALF_ROUNDS):
            if not self.parity.cut_off(values):
                break
            bound, values = self.relax(deadline)
            self.parity.drop_idle()
            solutions.append(values)
        return bound, solutions

    @contextmanager
    def within(self, limits: ColumnBounds) -> Iterator[None]:
        """Narrower bounds for a while. Cuts that are added meanwhile hold without them."""
        model = self.model
        before = (self.model.lower, self.model.upper)
        columns = list(limits)
        model.lower = model.lower.copy()
        model.upper = model.upper.copy()
        model.lower[columns], model.upper[columns] = np.reshape(list(limits.values()), (-1, 2)).T
        model.restore_bounds()
        try:
            yield
        finally:
            model.lower, model.upper = before
            model.restore_bounds()

    def rounded(self, deadline: Deadline) -> np.ndarray | None:
        """A quick plan."""
        model = self.model
        times_s = self._root.times_in(model)
        if times_s is None:
            return solve_lp_first(model, Target(_ROUNDING_GAP), deadline).values
        if self.large:
            rough = Target(_LARGE_ROUNDING_GAP)
            return solve_lp_first(model, rough, deadline, None, times_s).values
        return dive(model, model.solve_lp(deadline), times_s, deadline).values

    def solve_among(
        self, used: np.ndarray, start: np.ndarray, gap: float, deadline: Deadline
    ) -> np.ndarray | None:
        """A plan of only the integer columns in `used` and the first stage `start`."""
        model = self.model
        known = self._completed(start).values
        used = np.maximum(used, known)  # type: ignore[arg-type]
        most = np.where(used > TOLERANCE, np.ceil(used) + _ABOVE_USED, 0)
        most = most.clip(model.lower, model.upper)
        integer = np.flatnonzero(model.integer).tolist()
        with self.within({column: (model.lower[column], most[column]) for column in integer}):
            return model.solve_mip(gap, deadline, known, nodes=_AMONG_NODES).values

    def solve(self, target: Target, deadline: Deadline, start: np.ndarray | None) -> Outcome:
        """With a bound on every plan. `start` is a first stage."""
        known = None if start is None else self._completed(start)
        times_s = self._root.times_in(self.model) if self.large else None
        outcome = solve_lp_first(self.model, target, deadline, known, times_s)
        if outcome.status == "infeasible":
            raise Infeasible
        return outcome

    @cached_property
    def parity(self) -> ParityRows:
        """The parity cuts that it holds. They are valid for any first stage."""
        return ParityRows(self.model, self._root.matrix)

    def _estimated(self, point: np.ndarray) -> np.ndarray:
        estimates = self.model.lower[self._estimates].copy()
        groups = self.cuts[:, len(point) :].indices
        np.maximum.at(estimates, groups, self.limits - self.cuts[:, : len(point)] @ point)
        return estimates

    def _completed(self, first_stage: np.ndarray) -> Outcome:
        point = self._root.point(first_stage)
        shares = self._shares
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
