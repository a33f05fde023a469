"""A model loaded into HiGHS once, then changed and solved again through arrays."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple, cast

import highspy
import numpy as np
from highspy.highs import HighsCallbackEvent
from numpy.typing import ArrayLike
from scipy import sparse

from ...pipeline.errors import RailhedgeError
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Variable
from .backends.highs import ENDED, INFEASIBLE, STOPPED, new_highs
from .backends.run import Enough, IntegerTask
from .backends.watchdog import integer_search
from .matrix import CompiledModel, Matrix, Rows, compile_model
from .outcome import Outcome

__all__ = ["HighsModel", "Outcome"]

# Iterations times coefficients: about as much work as the simplex does in a few seconds.
_SIMPLEX_SLICE = 2_000_000_000
_STATUSES = [highspy.HighsBasisStatus(number) for number in range(5)]
# The statuses of a basis, as HiGHS numbers them.
AT_LOWER = 0
BASIC = 1
# Its numbers for the two simplex methods.
_DUAL = 1
_PRIMAL = 4

# The simplex goes on from the last basis, and "primal" is its form that suits new costs. "ipm"
# finds an interior point and goes from there to a vertex, and "interior" stays there.
LpMethod = Literal["simplex", "primal", "ipm", "interior"]


class Basis(NamedTuple):
    """The status of each column, and of each row."""

    columns: np.ndarray
    rows: np.ndarray


class HighsModel:
    """A linear model whose costs, bounds, rows and columns can be changed between solves.

    HiGHS solves its relaxations, each from the last basis. `solver` runs its integer searches.
    """

    def __init__(
        self, model: Block | Matrix, solver: str = "highs", deadline: Deadline | None = None
    ) -> None:
        """Load arrays, or compile a Pyomo model as `compile_model` does."""
        if isinstance(model, Matrix):
            compiled = CompiledModel(model, variables=[], constraints=[])
        else:
            compiled = compile_model(model, deadline)
        matrix = compiled.matrix
        self.variables = compiled.variables
        self.constraints = compiled.constraints
        self._column = {id(variable): column for column, variable in enumerate(self.variables)}
        self.costs = matrix.costs.copy()
        self.integer = matrix.integer.copy()
        self.lower = matrix.lower.copy()
        self.upper = matrix.upper.copy()
        self.rare = matrix.rare
        self.solver = solver
        self.highs = new_highs(matrix)

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.costs)

    @property
    def has_basis(self) -> bool:
        """Whether the next relaxation has a start."""
        return self.highs.getBasis().valid

    def columns(self, variables: Iterable[Variable]) -> np.ndarray:
        """Find the variables' columns.

        Each must stand in a constraint or the objective, with a coefficient other than 0.
        """
        return np.array([self._column[id(variable)] for variable in variables], np.int32)

    def times_s(self, timed: Iterable[tuple[Variable, int]]) -> np.ndarray | None:
        """By column, infinite for the variables that are not listed; None if none is."""
        times_s = np.full(self.width, np.inf)
        for variable, time_s in timed:
            if id(variable) in self._column:
                times_s[self._column[id(variable)]] = time_s
        return times_s if np.isfinite(times_s).any() else None

    def matrix(self) -> Matrix:
        """The rows, costs and bounds that the solver holds now."""
        self.highs.ensureColwise()  # type: ignore[attr-defined]
        lp = self.highs.getLp()
        held = lp.a_matrix_
        rows = sparse.csc_array((held.value_, held.index_, held.start_), (lp.num_row_, lp.num_col_))
        return Matrix(
            costs=np.array(lp.col_cost_),
            lower=np.array(lp.col_lower_),
            upper=np.array(lp.col_upper_),
            integer=self.integer.copy(),
            rows=rows,
            row_lower=np.array(lp.row_lower_),
            row_upper=np.array(lp.row_upper_),
            offset=lp.offset_,
            rare=self.rare,
        )

    def set_costs(self, columns: np.ndarray, costs: np.ndarray) -> None:
        """Change costs in the solver. `self.costs` keeps the model's own."""
        self.highs.changeColsCost(len(columns), columns, costs)

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Change bounds in the solver. `self.lower` and `self.upper` keep the model's own."""
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def restore_bounds(self) -> None:
        """Give every column the model's own bounds again."""
        self.set_bounds(np.arange(self.width), self.lower, self.upper)

    def add_columns(
        self,
        costs: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
    ) -> np.ndarray:
        """Add columns that stand in no row yet, and return their numbers."""
        costs, lower, upper, integer = np.broadcast_arrays(costs, lower, upper, integer)
        first = self.width
        none = np.zeros(0, np.int32)
        self.highs.addCols(len(costs), costs, lower, upper, 0, none, none, np.zeros(0))
        self.costs = np.append(self.costs, costs)
        self.integer = np.append(self.integer, integer)
        self.lower = np.append(self.lower, lower)
        self.upper = np.append(self.upper, upper)
        return np.arange(first, self.width, dtype=np.int32)

    def add_rows(
        self, rows: Rows, columns: np.ndarray, lower: ArrayLike, upper: ArrayLike = np.inf
    ) -> np.ndarray:
        """Add rows, and return their numbers. `columns` has the model's number of each column."""
        rows = cast(Rows, sparse.csr_array(rows))
        first = self.highs.getNumRow()
        count = rows.shape[0]
        lower = np.full(count, lower, float)
        upper = np.full(count, upper, float)
        indices = columns[rows.indices].astype(np.int32)
        self.highs.addRows(count, lower, upper, rows.nnz, rows.indptr[:-1], indices, rows.data)
        return np.arange(first, first + count, dtype=np.int32)

    def basis(self) -> Basis | None:
        """Of the relaxation that was solved last, if that left one."""
        held = self.highs.getBasis()
        if not held.valid:
            return None
        return Basis(np.array(held.col_status, np.int8), np.array(held.row_status, np.int8))

    def start_from(self, basis: Basis) -> None:
        """Begin the next relaxation here. HiGHS mends a basis that comes from another model."""
        given = highspy.HighsBasis()
        given.col_status = [_STATUSES[status] for status in basis.columns.tolist()]
        given.row_status = [_STATUSES[status] for status in basis.rows.tolist()]
        given.alien = True
        self.highs.setBasis(given)

    def solve_lp(
        self, deadline: Deadline, method: LpMethod = "simplex", iterations: int | None = None
    ) -> Outcome:
        """The relaxation. The simplex gives up after `iterations`, as if time had run out."""
        if len(self.rare) and method != "interior" and not self.has_basis:
            ended = self._rare_columns_last(deadline, method, iterations)
        else:
            ended = self._relax(deadline, method, iterations)
        if ended != ENDED.kOptimal:
            return Outcome("no plan yet" if ended in STOPPED else "infeasible")
        objective = self.highs.getObjectiveValue()
        values = np.array(self.highs.getSolution().col_value)
        return Outcome("optimal", objective, objective, values)

    def reduced_costs(self) -> np.ndarray:
        """[column], of the relaxation that was solved last."""
        return np.array(self.highs.getSolution().col_dual)

    def solve_mip(
        self,
        gap: float,
        deadline: Deadline,
        start: np.ndarray | None = None,
        enough: Enough | None = None,
        nodes: int | None = None,
        integer: np.ndarray | None = None,
        presolve: bool = True,
    ) -> Outcome:
        """Search within the present bounds, as `IntegerTask` describes.

        `integer` marks the columns to keep integer, where that is not all that the model has.
        The search works on a copy, so the relaxation keeps its basis.
        """
        integer = self.integer if integer is None else integer
        if not integer.any():
            return self.solve_lp(deadline)
        task = IntegerTask(replace(self.matrix(), integer=integer), gap, start, nodes, presolve)
        return integer_search(self.solver, task, deadline, enough)

    def load(self, outcome: Outcome) -> None:
        """Put a solution into the Pyomo variables."""
        assert outcome.values is not None
        for variable, value in zip(self.variables, outcome.values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _rare_columns_last(
        self, deadline: Deadline, method: LpMethod, iterations: int | None
    ) -> highspy.HighsModelStatus:
        """Solve without them, and then let the primal simplex price them in."""
        rare = self.rare.astype(np.int32)
        _, _, _, lower, upper, _ = self.highs.getCols(len(rare), rare)
        self.set_bounds(rare, lower, lower)
        ended = self._relax(deadline, method, iterations)
        self.set_bounds(rare, lower, upper)
        if ended in INFEASIBLE:
            return self._relax(deadline, method, iterations)
        if ended != ENDED.kOptimal:
            return ended
        return self._relax(deadline, "primal", None)

    def _relax(
        self, deadline: Deadline, method: LpMethod, iterations: int | None
    ) -> highspy.HighsModelStatus:
        simplex = method in ("simplex", "primal")
        self.highs.setOptionValue("solver", "simplex" if simplex else "ipm")
        self.highs.setOptionValue("simplex_strategy", _PRIMAL if method == "primal" else _DUAL)
        self.highs.setOptionValue("run_crossover", "off" if method == "interior" else "on")
        if not simplex:
            return self._interior_point(deadline)
        if not iterations:
            return self._simplex(deadline)
        self.highs.setOptionValue("simplex_iteration_limit", iterations)
        return self._run(deadline)

    def _interior_point(self, deadline: Deadline) -> highspy.HighsModelStatus:
        def interrupt(event: HighsCallbackEvent) -> None:
            event.interrupt(deadline.passed)

        self.highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        self.highs.cbIpmInterrupt.subscribe(interrupt)
        try:
            return self._run(deadline)
        finally:
            self.highs.cbIpmInterrupt.unsubscribe(interrupt)

    def _simplex(self, deadline: Deadline) -> highspy.HighsModelStatus:
        """Run in slices, between which a signal can be heard.

        A callback would wait for Python's lock in every iteration.
        """
        iterations = max(_SIMPLEX_SLICE // (self.highs.getNumNz() + 1), 1000)
        self.highs.setOptionValue("simplex_iteration_limit", iterations)
        while True:
            ended = self._run(deadline)
            if ended != ENDED.kIterationLimit or deadline.passed:
                return ended
            self.highs.setOptionValue("presolve", "off")  # or each slice would begin anew

    def _run(self, deadline: Deadline) -> highspy.HighsModelStatus:
        # For an LP the limit counts all the time that this instance has run.
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + deadline.remaining_s)
        usable = (ENDED.kOptimal, *INFEASIBLE, *STOPPED)
        failure = ""
        for _attempt in range(2):
            self.highs.run()
            ended = self.highs.getModelStatus()
            if ended in usable:
                return ended
            failure = self.highs.modelStatusToString(ended)
            # A stale basis, or a thread pool that other code sized differently.
            self.highs.clearSolver()
            highspy.Highs.resetGlobalScheduler(True)
        raise RailhedgeError(f"HiGHS failed: {failure}.")
