"""One integer search by HiGHS, which ends on time even where HiGHS does not look at the clock.

A round of cuts can take HiGHS half a minute, and it heeds no limit meanwhile. So the search runs in
a thread, and reports each plan and bound through callbacks. The caller watches the clock and, if
need be, returns the last reports without waiting. Both were valid when they were made, so they
still are. The thread ends at its next callback.
"""

import math
import threading
from collections.abc import Callable

import highspy
import numpy as np
from highspy.highs import HighsCallbackEvent

from ...pipeline.errors import RailhedgeError
from ...pipeline.planning.deadline import Deadline
from .outcome import Outcome

ENDED = highspy.HighsModelStatus
STOPPED = (ENDED.kTimeLimit, ENDED.kInterrupt, ENDED.kSolutionLimit)
INFEASIBLE = (ENDED.kInfeasible, ENDED.kUnboundedOrInfeasible)
_LOOKS_AGAIN_S, _GRACE_S = 0.1, 0.5


def watched_search(
    highs: highspy.Highs, deadline: Deadline, enough: Callable[[float], bool] | None
) -> Outcome:
    """Run the integer search until it ends, the deadline passes or a plan's cost is `enough`.

    `highs` is used up: a search that overruns is left to end in its own thread.
    """
    best, bound, ended = Outcome("no plan yet"), -math.inf, threading.Event()

    def stop() -> bool:
        return ended.is_set() or deadline.passed or bool(enough and enough(best.objective))

    def improved(event: HighsCallbackEvent) -> None:
        nonlocal best
        found = event.data_out
        best = Outcome(
            "feasible", found.objective_function_value, values=np.array(found.mip_solution)
        )

    def interrupt(event: HighsCallbackEvent) -> None:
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


def _result(highs: highspy.Highs) -> Outcome:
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
