"""SCIP, through PySCIPOpt."""

import math

import numpy as np
import pyscipopt
from pyscipopt.scip import PY_SCIP_EVENTTYPE as EVENT
from pyscipopt.scip import ExprCons

from ....pipeline.errors import RailhedgeError
from ..outcome import Outcome
from .run import SolverRun

_PROVEN = ("optimal", "gaplimit")
_STOPPED = ("timelimit", "nodelimit", "userinterrupt")
_PROGRESS = [EVENT.BESTSOLFOUND, EVENT.LPSOLVED, EVENT.NODESOLVED]


class ScipRun(SolverRun):
    """SCIP's gap is a share of the lesser of plan and bound, so it is never wider than ours."""

    def solve(self, seconds: float) -> Outcome:
        model = pyscipopt.Model()
        task = self.task
        model.hideOutput()
        columns = self._load(model)
        model.setParam("misc/catchctrlc", False)
        model.setParam("limits/time", min(seconds, model.infinity()))
        model.setParam("limits/gap", task.gap)
        model.setParam("limits/nodes", task.nodes or -1)
        if task.start is not None:
            start = model.createSol()
            for column, value in zip(columns, task.start.tolist(), strict=False):
                model.setSolVal(start, column, value)
            model.addSol(start)

        def report(*_: object) -> None:
            if model.getNSols() and model.getPrimalbound() < self.best.objective - 1e-9:
                best = model.getBestSol()
                self.found(np.array([model.getSolVal(best, column) for column in columns]))
            bound = model.getDualbound()
            if abs(bound) < model.infinity():
                self.bound = bound

        def on_progress(*_: object) -> None:
            report()
            if self.stopped:
                model.interruptSolve()

        model.attachEventHandlerCallback(on_progress, _PROGRESS)
        model.optimizeNogil()
        ended = model.getStatus()
        if ended in ("infeasible", "inforunbd"):
            return Outcome("infeasible")
        if ended not in (*_PROVEN, *_STOPPED):
            raise RailhedgeError(f"SCIP failed: {ended}.")
        report()
        return self.so_far(ended in _PROVEN)

    def _load(self, model: pyscipopt.Model) -> list[pyscipopt.Variable]:
        matrix = self.task.matrix
        columns = [
            model.addVar(vtype="I" if integer else "C", lb=_finite(low), ub=_finite(high), obj=cost)
            for integer, low, high, cost in zip(
                matrix.integer, matrix.lower, matrix.upper, matrix.costs, strict=True
            )
        ]
        model.addObjoffset(matrix.offset)
        rows = zip(matrix.row_terms(), matrix.row_lower, matrix.row_upper, strict=True)
        for terms, low, high in rows:
            total = pyscipopt.quicksum(factor * columns[column] for factor, column in terms)
            if math.isfinite(low) or math.isfinite(high):
                model.addCons(ExprCons(total, _finite(low), _finite(high)))
        return columns


def _finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None
