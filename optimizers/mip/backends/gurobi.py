"""Gurobi, through gurobipy."""

import atexit
import math
from collections.abc import Iterator
from contextlib import contextmanager

import gurobipy
import numpy as np
from gurobipy import GRB

from ....pipeline.errors import InputError, RailhedgeError
from ..outcome import Outcome
from .run import SolverRun

_STOPPED = (GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.INTERRUPTED, GRB.SUBOPTIMAL)
_REASONS = {
    GRB.Error.NO_LICENSE: "it has no valid licence",
    GRB.Error.SIZE_LIMIT_EXCEEDED: "the model is too large for a size-limited licence",
}


# Starting an environment takes a licence, and no two threads may use one at the same time.
_idle_environments: list[gurobipy.Env] = []


@contextmanager
def _environment() -> Iterator[gurobipy.Env]:
    try:
        env = _idle_environments.pop()
    except IndexError:
        # The banner is printed unless output is off before the environment starts.
        env = gurobipy.Env(params={"OutputFlag": 0})
    try:
        yield env
    finally:
        _idle_environments.append(env)


@atexit.register
def _give_licences_back() -> None:
    while _idle_environments:
        _idle_environments.pop().dispose()


class GurobiRun(SolverRun):
    """Searches use one licence in turn. Only two that run at once need two."""

    def solve(self, seconds: float) -> Outcome:
        try:
            with _environment() as env, gurobipy.Model(env=env) as model:
                return self._solve(model, seconds)
        except gurobipy.GurobiError as error:
            # Some errors come with only a number.
            reason = str(error).rstrip(".") or _REASONS.get(error.errno, f"error {error.errno}")
            raise InputError(
                f"Gurobi cannot solve this: {reason}. "
                'Check its licence, or set solver.name = "highs".'
            ) from None

    def _solve(self, model: gurobipy.Model, seconds: float) -> Outcome:
        task = self.task
        matrix = self.task.matrix
        kinds = np.where(matrix.integer, GRB.INTEGER, GRB.CONTINUOUS)
        columns = model.addMVar(len(kinds), matrix.lower, matrix.upper, matrix.costs, kinds)
        rows = matrix.rows.tocsr()
        equal = matrix.row_lower == matrix.row_upper
        for sense, sides, chosen in (
            ("=", matrix.row_lower, equal),
            (">", matrix.row_lower, ~equal & np.isfinite(matrix.row_lower)),
            ("<", matrix.row_upper, ~equal & np.isfinite(matrix.row_upper)),
        ):
            model.addMConstr(rows[np.flatnonzero(chosen)], columns, sense, sides[chosen])
        model.ObjCon = matrix.offset
        if task.start is not None:
            columns.setAttr("Start", task.start)
        model.Params.Threads = 1
        model.Params.MIPGap = task.gap
        model.Params.TimeLimit = seconds
        model.Params.NodeLimit = task.nodes or math.inf

        def report(running: gurobipy.Model, where: int) -> None:
            if where == GRB.Callback.MIPSOL:
                self.found(np.array(running.cbGetSolution(columns)))
            elif where == GRB.Callback.MIP:
                self._note_bound(running.cbGet(GRB.Callback.MIP_OBJBND))
            if self.stopped:
                running.terminate()

        model.optimize(report)
        if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
            return Outcome("infeasible")
        if model.Status != GRB.OPTIMAL and model.Status not in _STOPPED:
            raise RailhedgeError(f"Gurobi failed with status {model.Status}.")
        if model.SolCount:
            self.found(np.array(columns.X))
            if model.IsMIP or model.Status == GRB.OPTIMAL:
                self._note_bound(model.ObjBound if model.IsMIP else model.ObjVal)
        return self.so_far(model.Status == GRB.OPTIMAL)

    def _note_bound(self, bound: float) -> None:
        if abs(bound) < GRB.INFINITY:
            self.bound = bound
