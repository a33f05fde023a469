"""The relaxation of the model without positions: a bound, and a price for each move."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException

from ....pipeline.model.study import Study
from ....pipeline.planning.deadline import Deadline
from ...circulation.diagnosis import explain_infeasible
from ...circulation.moves import Move
from ...mip.highs import HighsModel
from ...mip.outcome import Outcome
from ...mip.solver import out_of_time
from .formulation import Goal, build_model
from .problem import Problem

_INTERIOR_POINT_FROM_MOVES = 10_000
_USED, _FREE = 1e-4, 1e-4


@dataclass(frozen=True, eq=False)
class Pricing:
    """A plan that makes a move is worse than `bound` by at least the move's price."""

    bound: float
    moves: list[Move]  # all but the wraps
    prices: np.ndarray
    ranks: np.ndarray  # the order in which to try the moves; 0 for those that the relaxation uses


def price_moves(problem: Problem, goal: Goal, deadline: Deadline) -> Pricing:
    study, moves = problem.study, problem.moves
    relaxed, prices = _relax(study, moves, goal, deadline)
    if relaxed.status == "infeasible":
        raise explain_infeasible(study, problem.services, deadline)
    if not relaxed.found:
        raise out_of_time(study.settings.solver)
    ranks = prices
    if goal.minimise == "co2" and len(moves) > _INTERIOR_POINT_FROM_MOVES:
        ranks = _ranked_by_cost(study, moves, prices, deadline)
    kept = [index for index, move in enumerate(moves) if move.kind != "wrap"]
    moves = [moves[index] for index in kept]
    linked = [problem.links.may_matter(move) for move in moves]
    return Pricing(relaxed.bound, moves, prices[kept], np.where(linked, 0, ranks[kept]))


def load(model: Any) -> HighsModel | None:
    """None for a model that is infeasible on its face."""
    try:
        return HighsModel(model)
    except InfeasibleConstraintException:
        return None


def _relax(
    study: Study, moves: Sequence[Move], goal: Goal, deadline: Deadline
) -> tuple[Outcome, np.ndarray]:
    """With each move's reduced cost, where there is a solution."""
    model, large = build_model(study, moves, goal), len(moves) > _INTERIOR_POINT_FROM_MOVES
    if (loaded := load(model)) is None:
        return Outcome("infeasible"), np.zeros(0)
    # An interior point uses all the equally good moves, and a vertex only some.
    loaded.highs.setOptionValue("run_crossover", "off" if large else "on")
    relaxed = loaded.solve_lp(deadline, "ipm" if large else "simplex")
    if relaxed.values is None:
        return relaxed, np.zeros(0)
    columns = loaded.columns(model.flow.values())
    reduced = loaded.reduced_costs()[columns]
    return relaxed, np.where((relaxed.values[columns] > _USED) | (reduced < _FREE), 0, reduced)


def _ranked_by_cost(
    study: Study, moves: Sequence[Move], prices: np.ndarray, deadline: Deadline
) -> np.ndarray:
    """CO2 is blind to shunting and to the fleet, so most moves are free: let cost rank those."""
    free = np.flatnonzero(prices == 0).tolist()
    running = {name for index in free if moves[index].trip for name in moves[index].composition}
    clean = [index for index in free if running.issuperset(moves[index].composition)]
    relaxed, by_cost = _relax(study, [moves[index] for index in clean], Goal("cost"), deadline)
    if not relaxed.found:
        return prices
    ranks = prices + by_cost.max() + 1
    ranks[clean] = by_cost
    return ranks
