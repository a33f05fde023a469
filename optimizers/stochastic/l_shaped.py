"""The multi-cut L-shaped method: the relaxation, branch and cut, and last HiGHS's search.

A scenario's relaxed cost is convex in the first stage, so its tangent at any point lies below it
everywhere. The master holds such tangents in place of the scenarios, and its optimum is a lower
bound (Van Slyke and Wets, 1969; with a cut for each scenario, Birge and Louveaux, 1988).
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from .branching import branch_and_cut_master
from .master import Master
from .search import TwoStageSearch

# Shares of the gap that is asked for, to which the relaxation and the integer master are solved.
_RELAXATION_GAP_SHARE = 0.2
_MASTER_GAP_SHARE = 0.9
_RELAXATION_TIME_SHARE = 0.5


def l_shaped(search: TwoStageSearch) -> None:
    """Improve the search's plan and bound until it is done."""
    search.shares.build(search.controls.deadline)
    master = Master(search.shares, search.controls.risk, search.controls.tuning)
    _resume(search, master)
    solve_relaxation(search, master)
    if not search.done and (rounded := master.rounded(search.before_scoring())) is not None:
        master.add_cuts(search.consider(rounded))
    solve_integer(search, master)


def solve_relaxation(
    search: TwoStageSearch, master: Master, rounds: float = math.inf, proves: bool = True
) -> None:
    """Cutting midway between the master's point and the best so far keeps it from zigzagging.

    Without `proves`, the master is only being taught the scenarios, and its bound is not reported.
    """
    controls = search.controls
    gap = max(controls.target.gap * _RELAXATION_GAP_SHARE, 1e-7)
    allowed = controls.deadline.share(_RELAXATION_TIME_SHARE)
    best = None
    least = math.inf
    while (rounds := rounds - 1) >= 0:
        bound, values = master.relax(controls.deadline)
        if proves:
            search.note(bound)
        if (
            least - bound <= gap * abs(bound)
            or search.done
            or (best is not None and allowed.passed)
        ):
            return
        for query in [values] if best is None else [(values + best) / 2, values]:
            objective, scores = search.score(query)
            if objective < least:
                best = query
                least = objective
            if master.add_cuts(scores, at=values):
                break
        else:
            return


def solve_integer(search: TwoStageSearch, master: Master) -> None:
    """Close the gap that the relaxation leaves, as far as the master's cuts can."""
    if not search.done and not master.large:
        branch_and_cut_master(search, master)
    asked = search.controls.target
    share = _MASTER_GAP_SHARE
    target = replace(asked, gap=asked.gap * share, acceptable_gap=asked.acceptable_gap * share)
    while search.controls.tuning.integer_master and not search.done:
        start = search.best.values if search.best else None
        outcome = master.solve(target, search.before_scoring(), start)
        search.note(outcome.bound)
        if outcome.values is None or search.done:
            return
        if not master.add_cuts(search.consider(outcome.values)):
            return  # the master's cost of this plan was exact


def _resume(search: TwoStageSearch, master: Master) -> None:
    saved = search.resumed
    # Cuts mean nothing under another grouping of the scenarios, which only a large master has had.
    alike = saved["cut_width"] == master.cut_width if "cut_width" in saved else not master.large
    if "cut_limits" in saved and alike:
        parts = saved["cut_values"], saved["cut_columns"], saved["cut_starts"]
        shape = len(saved["cut_limits"]), master.cut_width
        master.restore(sparse.csr_array(parts, shape), saved["cut_limits"])
    search.state = lambda: {
        "cut_values": master.cuts.data,
        "cut_columns": master.cuts.indices,
        "cut_starts": master.cuts.indptr,
        "cut_limits": master.limits,
        "cut_width": np.array(master.cut_width),
    }
