"""The first stage, with cuts that stand for the scenarios."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...pipeline.planning.deadline import Deadline
from ..mip.diving import WHOLE, dive
from ..mip.highs import Outcome
from ..mip.lp_first import solve_lp_first
from ..mip.matrix import GrowingModel
from ..mip.target import Target
from ..mip.zero_half_cuts import ParityRows
from .risk import Risk
from .root import Infeasible
from .shares import OutOfTime, Scores, Shares

Limits = dict[int, tuple[float, float]]  # by column, its lower and upper bound

# More scenarios than this share their cuts, so that the master stays the same size.
_GROUPS = 100
_TINY_SLOPE = 1e-7
_ROUNDING_GAP = 0.003
_PARITY_ROUNDS = 4
_MORE_THAN_USED, _AMONG_NODES = 2, 200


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
        self.cuts: Any = sparse.csr_array((0, len(self._cut_columns)))
        self.limits = np.zeros(0)

    def add_cuts(self, scores: Scores, at: np.ndarray | None = None) -> int:
        """Those that say something new: at the solution `at`, or else at the scored point."""
        slopes = self._means @ scores.slopes
        slopes[np.abs(slopes) < _TINY_SLOPE] = 0
        limits = self._means @ scores.relaxed - slopes @ scores.point
        point = scores.point if at is None else self._root.point(at)
        promised = limits + slopes @ point
        new = np.flatnonzero(promised > self._estimated(point) + 1e-6 + 1e-9 * np.abs(promised))
        own = sparse.csr_array(sparse.eye_array(len(limits)))[new]
        self.restore(sparse.hstack([sparse.csr_array(-slopes[new]), own], "csr"), limits[new])
        return len(new)

    def restore(self, cuts: Any, limits: np.ndarray) -> None:
        self.model.add_rows(cuts, self._cut_columns, limits)
        self.cuts = sparse.vstack([self.cuts, cuts], "csr")
        self.limits = np.append(self.limits, limits)

    def relax(self, deadline: Deadline) -> tuple[float, np.ndarray]:
        """The relaxation's bound and solution."""
        outcome = self.model.solve_lp(deadline)
        return outcome.objective, self._values(outcome)

    def tighten(self, deadline: Deadline) -> tuple[float, list[np.ndarray]]:
        """Rounds of parity cuts: the bound after them, and each round's solution."""
        bound, values = self.relax(deadline)
        solutions = [values]
        for _ in range(_PARITY_ROUNDS):
            if not self._parity.cut_off(values):
                break
            bound, values = self.relax(deadline)
            self._parity.drop_idle()
            solutions.append(values)
        return bound, solutions

    @contextmanager
    def within(self, limits: Limits) -> Iterator[None]:
        """Narrower bounds for a while. Cuts that are added meanwhile hold without them."""
        model, before = self.model, (self.model.lower, self.model.upper)
        model.lower, model.upper, columns = model.lower.copy(), model.upper.copy(), list(limits)
        model.lower[columns], model.upper[columns] = np.reshape(list(limits.values()), (-1, 2)).T
        model.restore_bounds()
        try:
            yield
        finally:
            model.lower, model.upper = before
            model.restore_bounds()

    def rounded(self, deadline: Deadline, near: np.ndarray | None = None) -> np.ndarray | None:
        """A quick plan; with `near`, one whose whole linked variables are those, rounded."""
        model, limits = self.model, Limits()
        if near is not None:
            whole = self._root.linked[model.integer[self._root.linked]].tolist()
            limits |= {c: (math.floor(near[c] + WHOLE), math.ceil(near[c] - WHOLE)) for c in whole}
        with self.within(limits):
            if (times_s := self._root.times_in(model)) is None:
                return solve_lp_first(model, Target(_ROUNDING_GAP), deadline).values
            return dive(model, model.solve_lp(deadline), times_s, deadline).values

    def solve_among(
        self, used: np.ndarray, start: np.ndarray, gap: float, deadline: Deadline
    ) -> np.ndarray | None:
        """A plan of only the whole columns in `used` and the first stage `start`."""
        model, known = self.model, self._completed(start).values
        used = np.maximum(used, known)  # type: ignore[arg-type]
        most = np.where(used > WHOLE, np.ceil(used) + _MORE_THAN_USED, 0)
        most, whole = most.clip(model.lower, model.upper), np.flatnonzero(model.integer).tolist()
        with self.within({column: (model.lower[column], most[column]) for column in whole}):
            return model.solve_mip(gap, deadline, known, nodes=_AMONG_NODES).values

    def solve(self, target: Target, deadline: Deadline, start: np.ndarray | None) -> Outcome:
        """With a bound on every plan. `start` is a first stage."""
        known = None if start is None else self._completed(start)
        outcome = solve_lp_first(self.model, target, deadline, known)
        if outcome.status == "infeasible":
            raise Infeasible
        return outcome

    @cached_property
    def _parity(self) -> ParityRows:
        return ParityRows(self.model, self._root.matrix)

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
