"""Pyomo blocks compiled once into arrays, from which masters and bundles are put together."""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .highs import HighsModel


@dataclass(frozen=True, eq=False)
class Matrix:
    """Minimise costs * x + offset, with x and rows * x within their bounds."""

    costs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    rows: sparse.csc_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    offset: float

    @classmethod
    def of(cls, model: HighsModel) -> "Matrix":
        """Read a model's rows and present costs, with its own bounds."""
        model.highs.ensureColwise()  # type: ignore[attr-defined]
        lp = model.highs.getLp()
        held = lp.a_matrix_
        rows = sparse.csc_array((held.value_, held.index_, held.start_), (lp.num_row_, lp.num_col_))
        limits = np.array(lp.row_lower_), np.array(lp.row_upper_)
        costs = np.array(lp.col_cost_)
        return cls(costs, model.lower, model.upper, model.integer, rows, *limits, lp.offset_)


class GrowingModel(HighsModel):
    """A model made from arrays, to which columns and rows can be added."""

    def __init__(self, matrix: Matrix) -> None:
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)
        self.variables = []
        self.costs = self.lower = self.upper = np.zeros(0)
        self.integer = np.zeros(0, bool)
        self.add_columns(matrix.costs, matrix.lower, matrix.upper, matrix.integer)
        self.add_rows(matrix.rows, np.arange(len(self.costs)), matrix.row_lower, matrix.row_upper)
        self.highs.changeObjectiveOffset(matrix.offset)

    def add_columns(
        self,
        costs: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
    ) -> np.ndarray:
        """Add columns that stand in no row yet, and return their numbers."""
        costs, lower, upper, integer = np.broadcast_arrays(costs, lower, upper, integer)
        first, none = len(self.costs), np.zeros(0, np.int32)
        self.highs.addCols(len(costs), costs, lower, upper, 0, none, none, np.zeros(0))
        self.costs, self.integer = np.append(self.costs, costs), np.append(self.integer, integer)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.variables += [None] * len(costs)  # type: ignore[list-item]
        return np.arange(first, len(self.costs), dtype=np.int32)

    def copy(self) -> "GrowingModel":
        """With the basis, and the costs that `costs` holds."""
        twin = GrowingModel(replace(Matrix.of(self), costs=self.costs))
        twin.highs.setBasis(self.highs.getBasis())
        return twin
