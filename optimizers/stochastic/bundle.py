"""A few scenarios with a first stage of their own.

A bundle is the extensive form of its scenarios. They agree among themselves by construction, so
fewer multipliers are needed and the Lagrangian bound is higher than with single scenarios (Gade and
others, Mathematical Programming 157, 2016).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from highspy import HighsBasis
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from ...pipeline.planning.deadline import Deadline
from ..mip.highs import HighsModel, Outcome
from ..mip.lp_first import solve_lp_first
from ..mip.target import Target
from .recourse import Recourse
from .risk import Risk
from .root import Root

# As shares of the hull's scale: what holds its shares to a sum of 1, and what keeps it convex.
_SUM_PENALTY = 1e4
_RIDGE = 1e-7


@dataclass(frozen=True, eq=False)
class BundleInputs:
    """What all bundles share."""

    root: Root
    risk: Risk
    direct: np.ndarray  # [linked], the mean over all scenarios
    least_cost: float  # that any scenario can have
    # Rows that every plan keeps, and their lower limits.
    cuts: tuple[sparse.csr_array, np.ndarray] | None = None


def root_model(common: BundleInputs) -> HighsModel:
    """Every bundle pays the mean direct cost, which is a choice of multipliers that sum to zero."""
    model = HighsModel(common.root.matrix, common.root.solver)
    linked = common.root.linked
    model.costs[linked] += (1 - common.risk.weight) * common.direct
    model.set_costs(linked, model.costs[linked])
    if common.cuts:
        model.add_rows(common.cuts[0], np.arange(model.width), common.cuts[1])
    return model


class ScenarioBundle:
    """Bundles must agree on the columns `shared`: the linked ones, and CVaR's threshold."""

    def __init__(
        self,
        common: BundleInputs,
        recourses: Sequence[Recourse],
        probabilities: np.ndarray,
        basis: HighsBasis,
    ) -> None:
        self._common = common
        self.model = root_model(common)
        self.model.highs.setBasis(basis)
        self.shared = common.root.linked
        risk = common.risk
        if risk.weight:
            threshold = self.model.add_columns([risk.weight], common.least_cost)
            self.shared = np.append(self.shared, threshold)
        offset = common.root.matrix.offset
        for recourse, probability in zip(recourses, probabilities, strict=True):
            self._add_scenario(recourse, probability)
            offset += (1 - risk.weight) * probability * recourse.matrix.offset
        self.model.highs.changeObjectiveOffset(offset)

    def lagrangian(self, weights: np.ndarray, deadline: Deadline, gap: float | None) -> Outcome:
        """Minimise cost + weights * shared. It is relaxed, unless a gap is given."""
        self.model.set_costs(self.shared, self.model.costs[self.shared] + weights)
        if gap is None:
            return self.model.solve_lp(deadline, "primal" if weights.any() else "simplex")
        times_s = self._common.root.times_in(self.model)
        return solve_lp_first(self.model, Target(gap), deadline, None, times_s)

    def _add_scenario(self, recourse: Recourse, probability: float) -> None:
        """With risk: excess >= the scenario's cost - threshold"""
        model = self.model
        matrix = recourse.matrix
        risk = self._common.risk
        second_stage = np.setdiff1d(np.arange(len(matrix.costs)), recourse.columns)
        columns = np.zeros(len(matrix.costs), np.int32)
        linked = self._common.root.linked
        columns[recourse.columns] = linked[recourse.linked_at]
        costs = (1 - risk.weight) * probability * matrix.costs[second_stage]
        columns[second_stage] = model.add_columns(
            costs,
            matrix.lower[second_stage],
            matrix.upper[second_stage],
            matrix.integer[second_stage],
        )
        model.add_rows(matrix.rows, columns, matrix.row_lower, matrix.row_upper)
        if risk.weight:
            excess = model.add_columns([risk.tail_factor * probability])
            row = np.concatenate([-matrix.costs[second_stage], -recourse.direct, [1, 1]])
            columns = np.concatenate([columns[second_stage], self.shared, excess])
            model.add_rows(row[None], columns, matrix.offset)


class Hull:
    """The mixtures of a bundle's solutions so far, which stand in for it in the proximal step."""

    def __init__(self) -> None:
        self._costs = list[float]()
        self._points = list[np.ndarray]()

    def add(self, cost: float, shared: np.ndarray) -> None:
        """One more solution. Its cost leaves out the weights."""
        self._costs.append(cost)
        self._points.append(shared)

    def proximal(self, weights: np.ndarray, centre: np.ndarray, rho: np.ndarray) -> np.ndarray:
        """The mixture of least cost + weights * shared + rho / 2 * (shared - centre) ** 2.

        A Cholesky factor turns that into least squares over shares that are not negative.
        """
        points = np.array(self._points)
        offsets = (points - centre) * np.sqrt(rho)
        linear = self._costs + points @ weights
        squares = offsets @ offsets.T
        linear = linear - linear.min()
        scale = max(squares.diagonal().mean(), 1e-6 * linear.max(), 1e-9)
        factor = np.linalg.cholesky(squares + scale * (_SUM_PENALTY + _RIDGE * np.eye(len(points))))
        wanted = solve_triangular(factor, scale * _SUM_PENALTY - linear, lower=True)
        shares, _ = nnls(factor.T, wanted, maxiter=100 * len(points))
        return shares @ points / shares.sum()
