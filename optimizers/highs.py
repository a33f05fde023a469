"""A Pyomo model loaded into HiGHS once, then changed and solved again through arrays."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ..pipeline.errors import RailhedgeError
from ..pipeline.solution import relative_gap
from .deadline import Deadline

Status = Literal["optimal", "feasible", "infeasible", "no plan yet"]
_ENDED = highspy.HighsModelStatus
_STOPPED = (_ENDED.kTimeLimit, _ENDED.kInterrupt, _ENDED.kSolutionLimit)


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of a minimisation. "no plan yet" means that time ran out, not that there is none."""

    status: Status
    objective: float = math.inf
    bound: float = -math.inf
    values: np.ndarray | None = None  # by column

    @property
    def found(self) -> bool:
        return self.status in ("optimal", "feasible")

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound) if self.found else math.inf


class HighsModel:
    """Columns are the model's free variables; those fixed in Pyomo are constants.

    A maximisation is held as the minimisation of its negative.
    """

    def __init__(self, model: Any) -> None:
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
        self.highs: Any = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)
        if self.highs.passModel(lp) == highspy.HighsStatus.kError:
            raise RailhedgeError("HiGHS refused the model. Check the study for huge costs.")
        self._as_integer = np.zeros(len(self.variables), bool)

    def columns(self, variables: Iterable[VarData]) -> np.ndarray:
        """Each must stand in a constraint or the objective, with a coefficient other than 0."""
        return np.array([self._column[id(variable)] for variable in variables], np.int32)

    def rows(self, constraints: Iterable[ConstraintData]) -> np.ndarray:
        return np.array([self._row[id(constraint)] for constraint in constraints], np.int32)

    def set_costs(self, columns: np.ndarray, costs: np.ndarray) -> None:
        self.highs.changeColsCost(len(columns), columns, costs)

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """`self.lower` and `self.upper` keep the model's own bounds."""
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def restore_bounds(self) -> None:
        self.set_bounds(np.arange(len(self.variables)), self.lower, self.upper)

    def solve_lp(self, deadline: Deadline, method: str = "simplex") -> Outcome:
        """The relaxation, from the last basis. The method may also be "ipm"."""
        self._set_integer(np.zeros_like(self.integer))
        self.highs.setOptionValue("solver", method)
        # For an LP the limit counts all the time that this instance has run.
        ended = self._run(self.highs.getRunTime() + deadline.remaining_s)
        if ended != _ENDED.kOptimal:
            return Outcome("no plan yet" if ended in _STOPPED else "infeasible")
        objective = self.highs.getObjectiveValue()
        return Outcome(
            "optimal", objective, objective, np.array(self.highs.getSolution().col_value)
        )

    def reduced_costs(self) -> np.ndarray:
        return np.array(self.highs.getSolution().col_dual)

    def duals(self) -> np.ndarray:
        return np.array(self.highs.getSolution().row_dual)

    def solve_mip(
        self,
        gap: float,
        deadline: Deadline,
        start: np.ndarray | None = None,
        enough: Callable[[float], bool] | None = None,
        nodes: int | None = None,
        integer: np.ndarray | None = None,
    ) -> Outcome:
        """Stops at the gap, the deadline, the node limit, or a plan whose cost is `enough`.

        `integer` marks the columns to keep whole, where that is not all that the model has.
        """
        integer = self.integer if integer is None else integer
        if not integer.any():
            return self.solve_lp(deadline)
        self._set_integer(integer)
        for option, value in (
            ("solver", "choose"),
            ("mip_rel_gap", gap),
            ("mip_max_nodes", nodes or highspy.kHighsIInf),
        ):
            self.highs.setOptionValue(option, value)
        self.highs.clearSolver()
        if start is not None:
            self.highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

        def interrupt(event: Any) -> None:
            event.interrupt(
                deadline.passed or bool(enough and enough(event.data_out.mip_primal_bound))
            )

        self.highs.cbMipInterrupt.subscribe(interrupt)
        try:
            ended = self._run(deadline.remaining_s)
        finally:
            self.highs.cbMipInterrupt.unsubscribe(interrupt)
        info = self.highs.getInfo()
        if ended != _ENDED.kOptimal and ended not in _STOPPED:
            return Outcome("infeasible")
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Outcome("no plan yet", bound=info.mip_dual_bound)
        values = np.array(self.highs.getSolution().col_value)
        values[integer] = values[integer].round()
        status = "optimal" if ended == _ENDED.kOptimal else "feasible"
        objective = info.objective_function_value
        return Outcome(status, objective, min(info.mip_dual_bound, objective), values)

    def load(self, outcome: Outcome) -> None:
        """Put a solution into the Pyomo variables."""
        assert outcome.values is not None
        for variable, value in zip(self.variables, outcome.values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _set_integer(self, integer: np.ndarray) -> None:
        if len(changed := np.flatnonzero(integer != self._as_integer).astype(np.int32)):
            kinds = integer[changed].astype(np.uint8)
            self.highs.changeColsIntegrality(len(changed), changed, kinds)
            self._as_integer = integer.copy()

    def _run(self, time_limit_s: float) -> Any:
        self.highs.setOptionValue("time_limit", time_limit_s)
        usable = (_ENDED.kOptimal, _ENDED.kInfeasible, _ENDED.kUnboundedOrInfeasible, *_STOPPED)
        for _ in range(2):
            self.highs.run()
            if (ended := self.highs.getModelStatus()) in usable:
                return ended
            # A stale basis, or a thread pool that other code sized differently.
            self.highs.clearSolver()
            highspy.Highs.resetGlobalScheduler(True)
        raise RailhedgeError(f"HiGHS failed: {self.highs.modelStatusToString(ended)}.")
