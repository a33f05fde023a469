"""HiGHS, through highspy."""

import highspy
import numpy as np
from highspy.highs import HighsCallbackEvent

from ....pipeline.errors import RailhedgeError
from ..matrix import Matrix
from ..outcome import Outcome
from .run import SolverRun

ENDED = highspy.HighsModelStatus
STOPPED = (ENDED.kTimeLimit, ENDED.kInterrupt, ENDED.kSolutionLimit, ENDED.kIterationLimit)
INFEASIBLE = (ENDED.kInfeasible, ENDED.kUnboundedOrInfeasible)


def new_highs(matrix: Matrix, integer: bool = False) -> highspy.Highs:
    """A silent HiGHS on one thread that holds the relaxation, or the model itself."""
    highs = highspy.Highs()
    rows = matrix.rows.tocsc()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    passed = highs.passModel(
        len(matrix.costs),
        len(matrix.row_lower),
        rows.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        matrix.offset,
        matrix.costs,
        matrix.lower,
        matrix.upper,
        matrix.row_lower,
        matrix.row_upper,
        rows.indptr.astype(np.int32),
        rows.indices.astype(np.int32),
        rows.data,
        (matrix.integer & integer).astype(np.int32),
    )
    if passed == highspy.HighsStatus.kError:
        raise RailhedgeError("HiGHS refused the model. Check the study for huge costs.")
    return highs


class HighsRun(SolverRun):
    """A round of cuts can take HiGHS half a minute, and it heeds no limit meanwhile."""

    def solve(self, seconds: float) -> Outcome:
        task = self.task
        highs = new_highs(task.matrix, integer=True)
        highs.setOptionValue("time_limit", seconds)
        highs.setOptionValue("mip_rel_gap", task.gap)
        highs.setOptionValue("mip_max_nodes", task.nodes or highspy.kHighsIInf)
        if not task.presolve:
            highs.setOptionValue("presolve", "off")
        start = task.start
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.cbMipImprovingSolution.subscribe(self._improved)
        highs.cbMipInterrupt.subscribe(self._interrupt)
        highs.run()
        ended = highs.getModelStatus()
        info = highs.getInfo()
        if ended in INFEASIBLE:
            return Outcome("infeasible")
        if ended != ENDED.kOptimal and ended not in STOPPED:
            raise RailhedgeError(f"HiGHS failed: {highs.modelStatusToString(ended)}.")
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            self.found(np.array(highs.getSolution().col_value))
        if task.matrix.integer.any():
            self.bound = info.mip_dual_bound
        elif ended == ENDED.kOptimal:
            self.bound = self.best.objective
        return self.so_far(ended == ENDED.kOptimal)

    def _improved(self, event: HighsCallbackEvent) -> None:
        self.found(np.array(event.data_out.mip_solution))

    def _interrupt(self, event: HighsCallbackEvent) -> None:
        self.bound = event.data_out.mip_dual_bound
        event.interrupt(self.stopped)
