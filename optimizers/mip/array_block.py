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
        block.second_stage = pyo.Var(
            range(first, len(matrix.costs)),
            domain=lambda _, column: pyo.Integers if matrix.integer[column] else pyo.Reals,
            bounds=lambda _, column: (float(matrix.lower[column]), float(matrix.upper[column])),
        )
        variables = [*linked[:first], *block.second_stage.values()]
        block.rows = pyo.ConstraintList()
        rows = zip(
            matrix.row_terms(), matrix.row_lower.tolist(), matrix.row_upper.tolist(), strict=True
        )
        for terms, lower, upper in rows:
            body = weighted_sum((factor, variables[column]) for factor, column in terms)
            block.rows.add(body == lower if lower == upper else (lower, body, upper))
        costs = zip(matrix.costs.tolist(), variables, strict=True)
        return weighted_sum((cost, variable) for cost, variable in costs if cost)


class ArrayBlockWriter:
    """Collects a block's columns, rows and coefficients, many at a time."""

    def __init__(self, linked_costs: np.ndarray) -> None:
        # Each list holds the pieces of one array.
        self._costs: list[np.ndarray] = []
        self._upper: list[np.ndarray] = []
        self._integer: list[np.ndarray] = []
        self._row_lower = [np.zeros(0)]
        self._row_upper = [np.zeros(0)]
        self._term_rows = [np.zeros(0, int)]
        self._term_columns = [np.zeros(0, int)]
        self._factors = [np.zeros(0)]
        self._width = 0
        self._height = 0
        self._linked_count = len(linked_costs)
        self.add_columns(linked_costs)

    def add_columns(
        self, costs: ArrayLike, upper: float = np.inf, integer: bool = False
    ) -> np.ndarray:
        """Add variables that are at least 0, and return their numbers."""
        costs = np.asarray(costs, float)
        first = self._width
        self._costs.append(costs)
        self._upper.append(np.full(len(costs), upper))
        self._integer.append(np.full(len(costs), integer))
        self._width += len(costs)
        return np.arange(first, self._width)

    def add_rows(self, count: int, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        """Add rows that are still empty, and return their numbers."""
        self._row_lower.append(np.full(count, lower, float))
        self._row_upper.append(np.full(count, upper, float))
        self._height += count
        return np.arange(self._height - count, self._height)

    def add_terms(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike) -> None:
        """Add factor times column to each row. Terms in the same place add up."""
        rows, columns, factors = np.broadcast_arrays(rows, columns, factors)
        self._term_rows.append(rows.ravel().astype(int))
        self._term_columns.append(columns.ravel().astype(int))
        self._factors.append(factors.ravel())

    def block(self) -> ArrayBlock:
        """All that has been added."""
        positions = (np.concatenate(self._term_rows), np.concatenate(self._term_columns))
        shape = (self._height, self._width)
        rows = sparse.csc_array((np.concatenate(self._factors), positions), shape)
        rows.eliminate_zeros()
        matrix = Matrix(
            costs=np.concatenate(self._costs),
            lower=np.zeros(self._width),
            upper=np.concatenate(self._upper),
            integer=np.concatenate(self._integer),
            rows=rows,
            row_lower=np.concatenate(self._row_lower),
            row_upper=np.concatenate(self._row_upper),
            offset=0,
        )
        return ArrayBlock(matrix, self._linked_count)
