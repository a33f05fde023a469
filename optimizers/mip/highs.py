"""A Pyomo model loaded into HiGHS once, then changed and solved again through arrays."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeAlias, cast

import highspy
import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from ...pipeline.errors import RailhedgeError
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block
from .outcome import Outcome
from .watchdog import ENDED, INFEASIBLE, STOPPED, watched_search

__all__ = ["HighsModel", "Outcome", "Rows"]

# A dense or sparse array of [row, column]. SciPy's hints do not say which kind stacking gives.
Rows: TypeAlias = Any


class HighsModel:
    """A linear model in HiGHS, whose costs, bounds and rows can be changed between solves.

    Columns are the model's free variables; those fixed in Pyomo are constants.

    A maximisation is held as the minimisation of its negative.
    """

    def __init__(self, model: Block) -> None:
        form: Any = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        self.variables: list[VarData] = form.columns
        self._column = {id(variable): column for column, variable in enumerate(form.columns)}
        self._row = {id(entry.constraint): row for row, entry in enumerate(form.rows)}
        bounds = np.array([variable.bounds for variable in form.columns], float).reshape(-1, 2)
        self.lower = np.nan_to_num(bounds[:, 0], nan=-np.inf)
        self.upper = np.nan_to_num(bounds[:, 1], nan=np.inf)
        self.integer = np.array([variable.is_integer() for variable in form.columns], bool)
        self.costs: np.ndarray = form.c.toarray()[0]
        sense, rhs = np.array([entry.bound_type for entry in form.rows]), np.array(form.rhs, float)
        matrix = form.A.tocsc()
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = self.costs, self.lower, self.upper
        lp.row_lower_ = np.where(sense <= 0, rhs, -np.inf)
        lp.row_upper_ = np.where(sense >= 0, rhs, np.inf)
        lp.offset_ = float(form.c_offset[0])
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data.astype(float)
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)
        if self.highs.passModel(lp) == highspy.HighsStatus.kError:
            raise RailhedgeError("HiGHS refused the model. Check the study for huge costs.")

    def columns(self, variables: Iterable[VarData]) -> np.ndarray:
        """Find the variables' columns.

        Each must stand in a constraint or the objective, with a coefficient other than 0.
        """
        return np.array([self._column[id(variable)] for variable in variables], np.int32)

    def times_s(self, timed: Iterable[tuple[VarData, int]]) -> np.ndarray | None:
        """By column, infinite for the variables that are not listed; None if none is."""
        times_s = np.full(len(self.variables), np.inf)
        for variable, time_s in timed:
            if id(variable) in self._column:
                times_s[self._column[id(variable)]] = time_s
        return times_s if np.isfinite(times_s).any() else None

    def rows(self, constraints: Iterable[ConstraintData]) -> np.ndarray:
        """Find the constraints' rows."""
        return np.array([self._row[id(constraint)] for constraint in constraints], np.int32)

    def set_costs(self, columns: np.ndarray, costs: np.ndarray) -> None:
        """Change costs in the solver. `self.costs` keeps the model's own."""
        self.highs.changeColsCost(len(columns), columns, costs)

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Change bounds in the solver. `self.lower` and `self.upper` keep the model's own."""
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_row_bounds(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Change the bounds on rows."""
        self.highs.changeRowsBounds(len(rows), rows, lower, upper)  # type: ignore[attr-defined]

    def restore_bounds(self) -> None:
        """Give every column the model's own bounds again."""
        self.set_bounds(np.arange(len(self.variables)), self.lower, self.upper)

    def add_rows(
        self, rows: Rows, columns: np.ndarray, lower: ArrayLike, upper: ArrayLike = np.inf
    ) -> np.ndarray:
        """Add rows, and return their numbers. `columns` places their columns in the model."""
        rows, first = cast(Rows, sparse.csr_array(rows)), self.highs.getNumRow()
        lower, upper = (np.full(rows.shape[0], limit, float) for limit in (lower, upper))
        places = columns[rows.indices].astype(np.int32)
        self.highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], places, rows.data)
        return np.arange(first, first + len(lower), dtype=np.int32)

    def solve_lp(self, deadline: Deadline, method: str = "simplex") -> Outcome:
        """The relaxation, from the last basis. The method may also be "ipm"."""
        self.highs.setOptionValue("solver", method)
        # For an LP the limit counts all the time that this instance has run.
        ended = self._run(self.highs.getRunTime() + deadline.remaining_s)
        if ended != ENDED.kOptimal:
            return Outcome("no plan yet" if ended in STOPPED else "infeasible")
        objective = self.highs.getObjectiveValue()
        return Outcome(
            "optimal", objective, objective, np.array(self.highs.getSolution().col_value)
        )

    def reduced_costs(self) -> np.ndarray:
        """[column], of the relaxation that was solved last."""
        return np.array(self.highs.getSolution().col_dual)

    def duals(self) -> np.ndarray:
        """[row], of the relaxation that was solved last."""
        return np.array(self.highs.getSolution().row_dual)

    def solve_mip(
        self,
        gap: float,
        deadline: Deadline,
        start: np.ndarray | None = None,
        enough: Callable[[float], bool] | None = None,
        nodes: int | None = None,
        integer: np.ndarray | None = None,
        presolve: bool = True,
    ) -> Outcome:
        """Search until the gap, the deadline, the node limit, or a plan whose cost is `enough`.

        `integer` marks the columns to keep integer, where that is not all that the model has.
        Presolve finds the stock of a long time line to be integer, which can make cuts very slow.
        The search works on a copy, so the relaxation keeps its basis.
        """
        integer = self.integer if integer is None else integer
        if not integer.any():
            return self.solve_lp(deadline)
        lp, copy = self.highs.getLp(), highspy.Highs()
        copy.passOptions(self.highs.getOptions())
        copy.passModel(lp)
        integer = np.pad(integer, (0, lp.num_col_ - len(integer)))
        marked = np.flatnonzero(integer).astype(np.int32)
        copy.changeColsIntegrality(len(marked), marked, np.ones(len(marked), np.uint8))
        kept = (np.array(lp.col_lower_) != 0) | (np.array(lp.col_upper_) != 0)
        kept[marked[0]] = True  # so that it stays an integer model
        copy.deleteCols(int((~kept).sum()), np.flatnonzero(~kept).astype(np.int32))
        copy.setOptionValue("solver", "choose")
        copy.setOptionValue("mip_rel_gap", gap)
        copy.setOptionValue("mip_max_nodes", nodes or highspy.kHighsIInf)
        if not presolve:
            copy.setOptionValue("presolve", "off")
        if start is not None:
            given = np.asarray(start, float)[kept[: len(start)]]
            copy.setSolution(len(given), np.arange(len(given), dtype=np.int32), given)
        outcome = watched_search(copy, deadline, enough)
        if outcome.values is None:
            return outcome
        values = np.zeros(len(kept))
        values[kept] = outcome.values
        return replace(outcome, values=np.where(integer, values.round(), values))

    def load(self, outcome: Outcome) -> None:
        """Put a solution into the Pyomo variables."""
        assert outcome.values is not None
        for variable, value in zip(self.variables, outcome.values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _run(self, time_limit_s: float) -> highspy.HighsModelStatus:
        self.highs.setOptionValue("time_limit", time_limit_s)
        usable = (ENDED.kOptimal, *INFEASIBLE, *STOPPED)
        for _ in range(2):
            self.highs.run()
            if (ended := self.highs.getModelStatus()) in usable:
                return ended
            # A stale basis, or a thread pool that other code sized differently.
            self.highs.clearSolver()
            highspy.Highs.resetGlobalScheduler(True)
        raise RailhedgeError(
            f"HiGHS failed: {self.highs.modelStatusToString(self.highs.getModelStatus())}."
        )
