"""The relaxation of the model without positions: a bound, and a price for each move."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn import generate_standard_repn

from ..circulation.diagnosis import explain_infeasible
from ..circulation.moves import Move
from ..deadline import Deadline
from ..highs import HighsModel
from ..outcome import Outcome
from ..solver import out_of_time
from .model import Goal, build_model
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
    model, large = build_model(study, moves, goal), len(moves) > _INTERIOR_POINT_FROM_MOVES
    relaxed = Outcome("infeasible")
    if loaded := load(model):
        # An interior point uses all the equally good moves, and a vertex only some.
        loaded.highs.setOptionValue("run_crossover", "off" if large else "on")
        relaxed = loaded.solve_lp(deadline, "ipm" if large else "simplex")
    if relaxed.status == "infeasible":
        raise explain_infeasible(study, problem.services, deadline)
    if loaded is None or relaxed.values is None:
        raise out_of_time(study.settings.solver)
    ranks = prices = _prices(loaded, relaxed.values)
    if goal.minimise == "co2" and large:
        ranks = _ranked_by_cost(loaded, model, prices, deadline)
    kept = [index for index, move in enumerate(moves) if move.kind != "wrap"]
    columns, moves = loaded.columns(model.flow[index] for index in kept), [moves[i] for i in kept]
    linked = [problem.links.may_matter(move) for move in moves]
    return Pricing(relaxed.bound, moves, prices[columns], np.where(linked, 0, ranks[columns]))


def load(model: Any) -> HighsModel | None:
    """None for a model that is infeasible on its face."""
    try:
        return HighsModel(model)
    except InfeasibleConstraintException:
        return None


def _prices(loaded: HighsModel, values: np.ndarray) -> np.ndarray:
    reduced = loaded.reduced_costs()
    return np.where((values > _USED) | (reduced < _FREE), 0, reduced)


def _ranked_by_cost(
    loaded: HighsModel, model: Any, prices: np.ndarray, deadline: Deadline
) -> np.ndarray:
    """CO2 is blind to shunting and to the fleet, so most moves are free: let cost rank those."""
    everything, cost = np.arange(len(prices), dtype=np.int32), generate_standard_repn(model.cost)
    costs = np.zeros(len(prices))
    costs[loaded.columns(cost.linear_vars)] = cost.linear_coefs
    loaded.set_costs(everything, costs)
    loaded.set_bounds(everything, loaded.lower, np.where(prices > 0, loaded.lower, loaded.upper))
    if (values := loaded.solve_lp(deadline, "ipm").values) is None:
        return prices
    by_cost = _prices(loaded, values)
    return np.where(prices > 0, by_cost[prices == 0].max() + prices, by_cost)
