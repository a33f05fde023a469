"""A model within narrow bounds, as a smaller model of its own.

Once most moves are ruled out, most nodes of a time line only receive trains, or only send them. The
stock after such a node, or before it, cannot be negative anyway, so the node is merged with its
neighbour. This is the substitution of implied free columns (Andersen and Andersen, Mathematical
Programming 71, 1995). Unlike a solver's presolve, it leaves columns that are still the model's own.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from .highs import AT_LOWER, BASIC, Basis
from .matrix import Matrix


class Reduction:
    """`matrix` has the same plans as `whole`. Its columns are the whole model's `columns`."""

    def __init__(self, whole: Matrix, basis: Basis | None = None) -> None:
        """With a basis, only basic columns are substituted, so that it carries over."""
        self._whole = whole
        self._basis = basis
        self.matrix, self.columns = whole.without_fixed()
        self._merged = np.zeros(0, int)  # the columns that joined rows
        self._group = np.arange(len(whole.row_lower))  # of each row, the row that it is now part of
        for sign in (1, -1):
            self._merge(sign)

    def expanded(self, values: np.ndarray) -> np.ndarray:
        """A point of the reduced model, as a point of the whole one."""
        whole = self._whole
        point = whole.lower.copy()
        point[self.columns] = values
        if len(self._merged):
            # The merged columns form a tree over each group, in which one row is to spare.
            _, spare_rows = np.unique(self._group, return_index=True)
            rows = np.delete(np.arange(len(self._group)), spare_rows)
            missing = (whole.row_lower - whole.rows @ point)[rows]
            point[self._merged] = spsolve(whole.rows[:, self._merged][rows].tocsc(), missing)
        return point

    def basis(self) -> Basis | None:
        """The whole model's basis, for the reduced one."""
        if self._basis is None:
            return None
        rows = self._basis.rows
        merged = np.full(len(self.matrix.row_lower), AT_LOWER)
        merged[self._group] = rows
        merged[self._group[rows == BASIC]] = BASIC
        return Basis(self._basis.columns[self.columns], merged)

    def _merge(self, sign: int) -> None:
        """Add up the two rows of each implied stock, which takes that stock out of the model."""
        matrix = self.matrix
        height = len(matrix.row_lower)
        stocks, links = self._implied_stocks(sign)
        graph = sparse.coo_array((np.ones(len(stocks)), links), (height, height))
        count, group = connected_components(graph, directed=False)
        if count != height - len(stocks):  # a ring, whose stocks only imply each other
            return
        sums = sparse.csr_array((np.ones(height), (group, np.arange(height))), (count, height))
        kept = np.delete(np.arange(len(matrix.costs)), stocks)
        summed = sparse.csc_array(sums @ matrix.rows[:, kept])
        summed.eliminate_zeros()
        self.matrix = Matrix(
            costs=matrix.costs[kept],
            lower=matrix.lower[kept],
            upper=matrix.upper[kept],
            integer=matrix.integer[kept],
            rows=summed,
            row_lower=sums @ matrix.row_lower,
            row_upper=sums @ matrix.row_upper,
            offset=matrix.offset,
        )
        self._merged = np.append(self._merged, self.columns[stocks])
        self.columns = self.columns[kept]
        self._group = group[self._group]

    def _implied_stocks(self, sign: int) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """The stocks that cannot be negative anyway, and the two rows that each of them links.

        A stock is a free, continuous column that leaves one equation and enters another. It is
        implied if one of them, times `sign`, reads: stock = a sum of terms that are at least 0.
        """
        matrix = self.matrix
        rows = matrix.rows
        entries = np.diff(rows.indptr)  # of each column
        free = (matrix.costs == 0) & (matrix.lower == 0) & np.isinf(matrix.upper)
        if self._basis is not None:
            free &= self._basis.columns[self.columns] == BASIC
        stocks = np.flatnonzero(free & ~matrix.integer & (entries == 2))
        first = rows.indptr[stocks]
        second = first + 1
        first_defines = sign * rows.data[first] < 0
        defining_row = rows.indices[np.where(first_defines, first, second)]
        other_row = rows.indices[np.where(first_defines, second, first)]
        may_be_negative = (sign * rows.data < 0) | np.repeat(matrix.lower < 0, entries)
        negative_terms = np.bincount(rows.indices, may_be_negative, len(matrix.row_lower))
        equation = matrix.row_lower == matrix.row_upper
        implied = (
            (rows.data[first] == -rows.data[second])
            & (equation[defining_row] & equation[other_row])
            & (negative_terms[defining_row] == 1)
            & (sign * matrix.row_lower[defining_row] <= 0)
        )
        return stocks[implied], (defining_row[implied], other_row[implied])
