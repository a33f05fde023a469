"""One integer search by HiGHS, which ends on time even where HiGHS does not look at the clock."""

import math
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from ...pipeline.errors import RailhedgeError
from ...pipeline.planning.deadline import Deadline
from .outcome import Outcome

ENDED = highspy.HighsModelStatus
STOPPED = (ENDED.kTimeLimit, ENDED.kInterrupt, ENDED.kSolutionLimit)
INFEASIBLE = (ENDED.kInfeasible, ENDED.kUnboundedOrInfeasible)
_LOOKS_AGAIN_S, _GRACE_S = 0.1, 0.5


def branch_and_cut(
    highs: Any, deadline: Deadline, enough: Callable[[float], bool] | None
) -> Outcome:
    """`highs` is used up: a search that overruns is left to end in its own thread.

    A round of cuts can take HiGHS half a minute, and it heeds no limit meanwhile.
    """
    best, bound, ended = Outcome("no plan yet"), -math.inf, threading.Event()

    def stop() -> bool:
        return ended.is_set() or deadline.passed or bool(enough and enough(best.objective))

    def improved(event: Any) -> None:
        nonlocal best
        found = event.data_out
        best = Outcome(
            "feasible", found.objective_function_value, values=np.array(found.mip_solution)
        )

    def interrupt(event: Any) -> None:
        nonlocal bound
        bound = event.data_out.mip_dual_bound
        event.interrupt(stop())

    highs.cbMipImprovingSolution.subscribe(improved)
    highs.cbMipInterrupt.subscribe(interrupt)
    highs.setOptionValue("time_limit", deadline.remaining_s)
    search = threading.Thread(target=highs.run, name="railhedge-highs")
    search.start()
    try:
        while search.is_alive() and not stop():
            search.join(_LOOKS_AGAIN_S)
        search.join(_GRACE_S)
    finally:
        ended.set()
    if search.is_alive():
        return Outcome(best.status, best.objective, min(bound, best.objective), best.values)
    return _result(highs)


def _result(highs: Any) -> Outcome:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in INFEASIBLE:
        return Outcome("infeasible")
    if status != ENDED.kOptimal and status not in STOPPED:
        raise RailhedgeError(f"HiGHS failed: {highs.modelStatusToString(status)}.")
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Outcome("no plan yet", bound=info.mip_dual_bound)
    objective, values = info.objective_function_value, np.array(highs.getSolution().col_value)
    proven = "optimal" if status == ENDED.kOptimal else "feasible"
    return Outcome(proven, objective, min(info.mip_dual_bound, objective), values)
