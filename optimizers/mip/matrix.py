"""A linear model as arrays, and the one way from Pyomo to them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.constraint import ConstraintData
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Variable
from .linear import rare_variables
from .outcome import TOLERANCE, OutOfTime

# A dense or sparse array of [row, column]. SciPy's hints do not say which kind stacking gives.
Rows: TypeAlias = Any

_LOOKS_AT_THE_CLOCK_EVERY = 1000  # constraints


@dataclass(frozen=True, eq=False)
class Matrix:
    """Minimise costs * x + offset, with x and rows * x within their bounds."""

    costs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    rows: Rows  # sparse, by column
    row_lower: np.ndarray
    row_upper: np.ndarray
    offset: float
    rare: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # columns: see `mark_rare`

    def cost(self, values: np.ndarray) -> float:
        """The objective at a point."""
        return float(self.costs @ values + self.offset)

    def rounded(self, values: np.ndarray) -> np.ndarray:
        """The point with its integer columns at the nearest integers."""
        return np.where(self.integer, values.round(), values)

    def without_fixed(self) -> tuple["Matrix", np.ndarray]:
        """The same model on the columns that have a choice, and which those are."""
        free = self.lower != self.upper
        fixed = np.where(free, 0, self.lower)
        kept = np.flatnonzero(free)
        taken = self.rows @ fixed
        smaller = Matrix(
            costs=self.costs[kept],
            lower=self.lower[kept],
            upper=self.upper[kept],
            integer=self.integer[kept],
            rows=self.rows[:, kept],
            row_lower=self.row_lower - taken,
            row_upper=self.row_upper - taken,
            offset=self.cost(fixed),
        )
        return smaller, kept

    def row_terms(self) -> Iterator[list[tuple[float, int]]]:
        """For each row in turn, its coefficients with their columns."""
        rows: Rows = sparse.csr_array(self.rows)
        terms = list(zip(rows.data.tolist(), rows.indices.tolist(), strict=True))
        for start, end in pairwise(map(int, rows.indptr)):
            yield terms[start:end]

    def within(self, lower: np.ndarray, upper: np.ndarray) -> "Matrix":
        """The model with other bounds on its columns."""
        return replace(self, lower=lower, upper=upper)

    def allows(self, values: np.ndarray) -> bool:
        """Whether a point is a plan."""
        sums = self.rows @ values
        whole = np.abs(values - self.rounded(values)) <= TOLERANCE
        in_bounds = (self.lower - TOLERANCE <= values) & (values <= self.upper + TOLERANCE)
        rows_hold = (self.row_lower - TOLERANCE <= sums) & (sums <= self.row_upper + TOLERANCE)
        return bool(whole.all() and in_bounds.all() and rows_hold.all())


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """The arrays of a Pyomo model, the variable of each column and the constraint of each row."""

    matrix: Matrix
    variables: list[Variable]
    constraints: list[ConstraintData]


def compile_model(model: Block, deadline: Deadline | None = None) -> CompiledModel:
    """Turn a Pyomo model into arrays.

    Variables that are fixed in Pyomo become constants, and a maximisation becomes the minimisation
    of its negative. Raises `OutOfTime` if the deadline passes first.
    """
    with PauseGC():
        form: Any = LinearStandardFormCompiler().write(
            _Interruptible(model, deadline), format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        bounds = np.array([variable.bounds for variable in form.columns], float).reshape(-1, 2)
    sense = np.array([entry.bound_type for entry in form.rows])  # -1 is >=, 0 is =, 1 is <=
    rhs = np.array(form.rhs, float)
    rare = set(map(id, rare_variables(model)))
    matrix = Matrix(
        costs=form.c.toarray()[0].astype(float),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=np.array([variable.is_integer() for variable in form.columns], bool),
        rows=sparse.csc_array(form.A, dtype=float),
        row_lower=np.where(sense <= 0, rhs, -np.inf),
        row_upper=np.where(sense >= 0, rhs, np.inf),
        offset=float(form.c_offset[0]),
        rare=np.flatnonzero([id(variable) in rare for variable in form.columns]),
    )
    return CompiledModel(matrix, form.columns, [entry.constraint for entry in form.rows])


class _Interruptible:
    """A model that looks at the clock while the compiler, which has no hook, reads its rows."""

    def __init__(self, model: Block, deadline: Deadline | None) -> None:
        self._model = model
        self._deadline = deadline

    def __getattr__(self, name: str) -> object:
        return getattr(self._model, name)

    def component_data_objects(self, *kinds: object, **options: object) -> Iterator[object]:
        for count, data in enumerate(self._model.component_data_objects(*kinds, **options), 1):
            due = count % _LOOKS_AT_THE_CLOCK_EVERY == 0
            if due and self._deadline and self._deadline.passed:
                raise OutOfTime
            yield data
