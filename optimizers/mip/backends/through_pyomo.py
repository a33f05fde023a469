"""Any other solver of `pyomo.contrib.solver`."""

import math
from typing import cast

import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.contrib.solver.common.base import SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from ....pipeline.errors import RailhedgeError
from ....pipeline.pyomo_types import Block
from ..linear import pyo, weighted_sum
from ..outcome import Outcome
from .run import IntegerTask, SolverRun

_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)


def options_for(solver: SolverBase, gap: float, seconds: float) -> dict[str, object]:
    """Those of our options that a solver knows."""
    wanted = {
        "rel_gap": gap,
        # Its plan is lost unless it ends before the deadline does.
        "time_limit": 0.95 * seconds if math.isfinite(seconds) else None,
        "threads": 1,
        "load_solutions": False,
        "raise_exception_on_nonoptimal_result": False,
    }
    return {name: value for name, value in wanted.items() if name in solver.config}


class PyomoRun(SolverRun):
    """Pyomo has no callbacks, so such a search reports only at its gap or its time limit."""

    def __init__(self, name: str, task: IntegerTask) -> None:
        super().__init__(task)
        self._name = name

    def solve(self, seconds: float) -> Outcome:
        model = self._model()
        solver = cast(SolverBase, SolverFactory(self._name))
        options = options_for(solver, self.task.gap, seconds)
        try:
            results = solver.solve(model, **options)
        except (PyomoException, ValueError) as error:
            raise RailhedgeError(f"{self._name} failed: {error}") from None
        ended = results.termination_condition
        if ended in _INFEASIBLE:
            return Outcome("infeasible")
        if results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
            results.solution_loader.load_vars()  # type: ignore[attr-defined]
            values = np.array([column.value or 0 for column in model.column.values()], float)
            self.found(values.clip(self.task.matrix.lower, self.task.matrix.upper))
        if results.objective_bound is not None:
            self.bound = results.objective_bound
        converged = ended == TerminationCondition.convergenceCriteriaSatisfied
        # A solver that could not be given our gap has converged only to one of its own.
        return self.so_far(converged and "rel_gap" in options)

    def _model(self) -> Block:
        matrix = self.task.matrix
        model = pyo.ConcreteModel()
        model.column = pyo.Var(
            range(len(matrix.costs)),
            domain=lambda _, column: pyo.Integers if matrix.integer[column] else pyo.Reals,
            bounds=lambda _, column: (float(matrix.lower[column]), float(matrix.upper[column])),
        )
        columns = list(model.column.values())
        model.row = pyo.ConstraintList()
        rows = zip(matrix.row_terms(), matrix.row_lower, matrix.row_upper, strict=True)
        for terms, low, high in rows:
            total = weighted_sum((factor, columns[column]) for factor, column in terms)
            model.row.add((float(low), total, float(high)))
        costs = weighted_sum(zip(matrix.costs.tolist(), columns, strict=True))
        model.cost = pyo.Objective(expr=costs + matrix.offset)
        return model
