"""A few scenarios with a first stage of their own.

A bundle is the extensive form of its scenarios. They agree among themselves by construction, so
fewer multipliers are needed and the Lagrangian bound is higher than with single scenarios (Gade and
others, Mathematical Programming 157, 2016). HiGHS solves no integer quadratic model, so the
proximal term is piecewise linear. It only steers: bounds come from the problem without it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from highspy import HighsBasis
from scipy import sparse

from ...pipeline.planning.deadline import Deadline
from ..mip.highs import HighsModel, Outcome
from ..mip.lp_first import solve_lp_first
from ..mip.target import Target
from .recourse import Recourse
from .risk import Risk
from .root import Root

# Where the proximal term bends, in a variable's scale. The last piece goes on without end.
_BENDS = np.array([0, 1 / 16, 1 / 4, 1, 4])


@dataclass(frozen=True, eq=False)
class BundleInputs:
    """What all bundles share."""

    root: Root
    risk: Risk
    direct: np.ndarray  # [linked], the mean over all scenarios
    least_cost: float  # that any scenario can have


@dataclass(frozen=True, eq=False)
class ProximalTerm:
    """The proximal term: rho / 2 * (shared - centre) ** 2, in linear pieces."""

    centre: np.ndarray
    rho: np.ndarray
    scale: np.ndarray


def root_model(common: BundleInputs) -> HighsModel:
    """Every bundle pays the mean direct cost, which is a choice of multipliers that sum to zero."""
    model, linked = HighsModel(common.root.matrix, common.root.solver), common.root.linked
    model.costs[linked] += (1 - common.risk.weight) * common.direct
    model.set_costs(linked, model.costs[linked])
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
        self._common, self.model = common, root_model(common)
        self.model.highs.setBasis(basis)
        self.shared, risk = common.root.linked, common.risk
        if risk.weight:
            threshold = self.model.add_columns([risk.weight], common.least_cost)
            self.shared = np.append(self.shared, threshold)
        offset = common.root.matrix.offset
        for recourse, probability in zip(recourses, probabilities, strict=True):
            self._add_scenario(recourse, probability)
            offset += (1 - risk.weight) * probability * recourse.matrix.offset
        self.model.highs.changeObjectiveOffset(offset)
        self._proximal: HighsModel | None = None
        self._pieces = self._distances = np.zeros(0, np.int32)

    def lagrangian(self, weights: np.ndarray, deadline: Deadline, gap: float | None) -> Outcome:
        """Minimise cost + weights * shared. It is relaxed, unless a gap is given."""
        self.model.set_costs(self.shared, self.model.costs[self.shared] + weights)
        if gap is None:
            return self.model.solve_lp(deadline)
        times_s = self._common.root.times_in(self.model)
        return solve_lp_first(self.model, Target(gap), deadline, None, times_s)

    def proximal(self, weights: np.ndarray, term: ProximalTerm, deadline: Deadline) -> Outcome:
        """Minimise the relaxation of cost + weights * shared + the proximal term."""
        model = self._proximal or self._add_proximal_term()
        slopes = np.outer((_BENDS[:-1] + _BENDS[1:]) / 2, term.rho * term.scale).ravel()
        widths = np.outer([*np.diff(_BENDS)[:-1], np.inf], term.scale).ravel()
        model.set_costs(self.shared, model.costs[self.shared] + weights)
        model.set_costs(self._pieces, np.tile(slopes, 2))
        model.set_bounds(self._pieces, np.zeros(len(self._pieces)), np.tile(widths, 2))
        model.set_row_bounds(self._distances, term.centre, term.centre)
        return model.solve_lp(deadline)

    def _add_scenario(self, recourse: Recourse, probability: float) -> None:
        """With risk: excess >= the scenario's cost - threshold"""
        model, matrix, risk = self.model, recourse.matrix, self._common.risk
        own = np.setdiff1d(np.arange(len(matrix.costs)), recourse.columns)
        columns, linked = np.zeros(len(matrix.costs), np.int32), self._common.root.linked
        columns[recourse.columns] = linked[recourse.places]
        costs = (1 - risk.weight) * probability * matrix.costs[own]
        columns[own] = model.add_columns(
            costs, matrix.lower[own], matrix.upper[own], matrix.integer[own]
        )
        model.add_rows(matrix.rows, columns, matrix.row_lower, matrix.row_upper)
        if risk.weight:
            excess = model.add_columns([risk.tail_factor * probability])
            row = np.concatenate([-matrix.costs[own], -recourse.direct, [1, 1]])
            columns = np.concatenate([columns[own], self.shared, excess])
            model.add_rows(row[None], columns, matrix.offset)

    def _add_proximal_term(self) -> HighsModel:
        """shared - pieces above + pieces below = centre

        It goes into a copy of the model, so that each of the two problems keeps its own basis.
        """
        self._proximal = model = self.model.copy()
        count, pieces = len(self.shared), len(_BENDS) - 1
        self._pieces = model.add_columns(np.zeros(2 * pieces * count))
        each = sparse.eye_array(count)
        rows = sparse.hstack([each, *[-each] * pieces, *[each] * pieces])
        self._distances = model.add_rows(rows, np.append(self.shared, self._pieces), 0, 0)
        return model
