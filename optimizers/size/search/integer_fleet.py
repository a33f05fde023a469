"""The least cost with only the fleet's sizes integer, which bounds the full model."""

import math
from dataclasses import dataclass

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ...mip.highs import HighsModel, Outcome
from ...mip.outcome import TOLERANCE
from ...mip.tree import BestFirstTree

# Nodes of our own tree on the fleet's sizes, after which the solver's search takes over.
MOST_NODES = 200


@dataclass(frozen=True, eq=False)
class _Fleets:
    """Those within limits, and the one that the relaxation chooses."""

    bound: float
    lower: np.ndarray
    upper: np.ndarray
    relaxed: np.ndarray


def integer_fleet(model: HighsModel, sizes: np.ndarray, gap: float, deadline: Deadline) -> Outcome:
    """`sizes` are the fleet's columns, and only their values count in the outcome.

    HiGHS's own search starts cold and spends most of its time on cuts. It is the better one only
    where many unit types make the tree large.
    """
    try:
        found = _best_first(model, sizes, deadline)
    finally:
        model.restore_bounds()
    if found:
        return found
    integer = np.zeros_like(model.integer)
    integer[sizes] = True
    return model.solve_mip(gap, deadline, integer=integer, presolve=False)


def _best_first(model: HighsModel, sizes: np.ndarray, deadline: Deadline) -> Outcome | None:
    """Branch and bound on the warm relaxation. None where it stops short of an answer."""
    nodes = BestFirstTree[_Fleets]()
    branches = [(model.lower[sizes], model.upper[sizes])]
    for _ in range(MOST_NODES):
        for lower, upper in branches:
            model.set_bounds(sizes, lower, upper)
            relaxed = model.solve_lp(deadline)
            if relaxed.values is not None:
                nodes.add([_Fleets(relaxed.objective, lower, upper, relaxed.values[sizes])])
            elif relaxed.status != "infeasible":
                return None
        if not nodes:
            return Outcome("infeasible")
        node = nodes.pop()
        lower = node.lower
        upper = node.upper
        fleet = node.relaxed
        fractions = np.abs(fleet - fleet.round())
        if fractions.max() <= TOLERANCE:
            values = np.zeros(model.width)
            values[sizes] = fleet.round()
            return Outcome("optimal", node.bound, node.bound, values)
        split = fractions.argmax()
        fewer = upper.copy()
        more = lower.copy()
        fewer[split] = math.floor(fleet[split])
        more[split] = math.ceil(fleet[split])
        branches = [(lower, fewer), (more, upper)]
    return None
