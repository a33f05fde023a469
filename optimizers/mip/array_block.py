"""A scenario's block as arrays, for a second stage that is too large to build term by term."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...pipeline.pyomo_types import Block, Expression, Variable
from .linear import pyo, weighted_sum
from .matrix import Matrix


@dataclass(frozen=True, eq=False)
class ArrayBlock:
    """A `BlockBuilder` whose matrix the decompositions take as it is, without going through Pyomo.

    The first columns of `matrix` are the first linked variables, with the first stage's bounds.
    """

    matrix: Matrix
    linked_count: int  # a user's first stage may link more variables after these

    def __call__(self, block: Block, linked: Sequence[Variable]) -> Expression:
        """Fill a Pyomo block with the same variables and rows, and return the cost."""
        matrix = self.matrix
        first = self.linked_count
        block.own = pyo.Var(
            range(first, len(matrix.costs)),
            domain=lambda _, column: pyo.Integers if matrix.integer[column] else pyo.Reals,
            bounds=lambda _, column: (float(matrix.lower[column]), float(matrix.upper[column])),
        )
        variables = [*linked[:first], *block.own.values()]
        rows = sparse.csr_array(matrix.rows)
        factors = rows.data.tolist()
        places = [variables[column] for column in rows.indices]
        block.rows = pyo.ConstraintList()
        limits = matrix.row_lower.tolist(), matrix.row_upper.tolist()
        for start, end, lower, upper in zip(rows.indptr, rows.indptr[1:], *limits, strict=False):
            body = weighted_sum(zip(factors[start:end], places[start:end], strict=True))
            block.rows.add(body == lower if lower == upper else (lower, body, upper))
        costs = zip(matrix.costs.tolist(), variables, strict=True)
        return weighted_sum(term for term in costs if term[0])


class ArrayBlockWriter:
    """Collects a block's columns, rows and coefficients, many at a time."""

    def __init__(self, linked_costs: np.ndarray) -> None:
        self._columns = [(linked_costs, np.full(len(linked_costs), np.inf), linked_costs > np.inf)]
        self._limits = [(np.zeros(0), np.zeros(0))]
        self._entries = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        self._linked_count = self._width = len(linked_costs)
        self._height = 0

    def add_columns(
        self, costs: ArrayLike, upper: float = np.inf, integer: bool = False
    ) -> np.ndarray:
        """Add variables that are at least 0, and return their numbers."""
        costs = np.asarray(costs, float)
        first = self._width
        self._columns.append((costs, np.full(len(costs), upper), np.full(len(costs), integer)))
        self._width += len(costs)
        return np.arange(first, self._width)

    def add_rows(self, count: int, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        """Add rows that are still empty, and return their numbers."""
        self._limits.append((np.full(count, lower, float), np.full(count, upper, float)))
        self._height += count
        return np.arange(self._height - count, self._height)

    def add_terms(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike) -> None:
        """Add factor times column to each row. Terms in the same place add up."""
        rows, columns, factors = map(np.ravel, np.broadcast_arrays(rows, columns, factors))
        self._entries.append((rows.astype(int), columns.astype(int), factors))

    def block(self) -> ArrayBlock:
        """All that has been added."""
        costs, upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._limits, strict=True))
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        entries = sparse.csc_array((factors, (rows, columns)), (self._height, self._width))
        entries.eliminate_zeros()
        matrix = Matrix(costs, 0 * costs, upper, integer, entries, row_lower, row_upper, 0)
        return ArrayBlock(matrix, self._linked_count)
