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
            rows = np.delete(np.arange(len(self._group)), np.unique(self._group, True)[1])
            missing = (whole.row_lower - whole.rows @ point)[rows]
            point[self._merged] = spsolve(whole.rows[:, self._merged][rows].tocsc(), missing)
        return point

    def basis(self) -> Basis | None:
        """The whole model's basis, for the reduced one."""
        if not self._basis:
            return None
        columns, rows = self._basis
        merged = np.full(len(self.matrix.row_lower), AT_LOWER)
        merged[self._group] = rows
        merged[self._group[rows == BASIC]] = BASIC
        return columns[self.columns], merged

    def _merge(self, sign: int) -> None:
        """Substitute each free stock that is the only entry of its sign in an equation."""
        matrix = self.matrix
        rows = matrix.rows
        height = len(matrix.row_lower)
        entries = np.diff(rows.indptr)
        plain = (matrix.costs == 0) & (matrix.lower == 0) & np.isinf(matrix.upper)
        if self._basis:
            plain &= self._basis[0][self.columns] == BASIC
        stock = np.flatnonzero(plain & ~matrix.integer & (entries == 2))
        first = rows.indptr[stock]
        leads = sign * rows.data[first] < 0
        own = rows.indices[first + ~leads]
        other = rows.indices[first + leads]
        may_be_negative = (sign * rows.data < 0) | np.repeat(matrix.lower < 0, entries)
        equation = matrix.row_lower == matrix.row_upper
        implied = (
            (rows.data[first] == -rows.data[first + 1])
            & (equation[own] & equation[other])
            & (np.bincount(rows.indices, may_be_negative, height)[own] == 1)
            & (sign * matrix.row_lower[own] <= 0)
        )
        stock = stock[implied]
        links = (own[implied], other[implied])
        graph = sparse.coo_array((np.ones(len(stock)), links), (height, height))
        count, group = connected_components(graph, directed=False)
        if count != height - len(stock):  # a ring, whose stocks only imply each other
            return
        sums = sparse.csr_array((np.ones(height), (group, np.arange(height))), (count, height))
        kept = np.delete(np.arange(len(entries)), stock)
        summed = sparse.csc_array(sums @ rows[:, kept])
        summed.eliminate_zeros()
        columns = matrix.costs[kept], matrix.lower[kept], matrix.upper[kept], matrix.integer[kept]
        limits = sums @ matrix.row_lower, sums @ matrix.row_upper
        self.matrix = Matrix(*columns, summed, *limits, matrix.offset)
        self._merged = np.append(self._merged, self.columns[stock])
        self.columns = self.columns[kept]
        self._group = group[self._group]
