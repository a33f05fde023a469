"""The relaxation of the model without positions: a bound, and a price for each move.

Any rotation plan is also a flow of counted units, so the relaxation bounds it. A move's price is
its reduced cost there: by duality, a flow that makes the move costs at least that much more than
the relaxation's optimum.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ...circulation.diagnosis import explain_infeasible
from ...circulation.moves import Move
from ...mip.large import is_large
from ...mip.outcome import Outcome
from ...mip.solver import load_model, out_of_time
from .formulation import RotationGoal, build_model
from .problem import RotationProblem

_LEAST_FLOW = 1e-4  # of a move that the relaxation uses
_LEAST_PRICE = 1e-4  # below which a reduced cost is the solver's noise


@dataclass(frozen=True, eq=False)
class Pricing:
    """A plan that makes a move is worse than `bound` by at least the move's price."""

    bound: float
    moves: list[Move]  # all but the wraps
    prices: np.ndarray
    ranks: np.ndarray  # the order in which to try the moves; 0 for those that the relaxation uses


def price_moves(problem: RotationProblem, goal: RotationGoal, deadline: Deadline) -> Pricing:
    """Solve the relaxation. Raises `NoPlanError` if it has no solution, or time runs out."""
    study = problem.study
    moves = problem.moves
    relaxed, prices = _relax(problem, moves, goal, deadline)
    if relaxed.status == "infeasible":
        raise explain_infeasible(study, problem.services, deadline)
    if not relaxed.found:
        raise out_of_time(study.settings.solver)
    ranks = prices
    if goal.minimise == "co2" and is_large(len(moves)):
        ranks = _ranked_by_cost(problem, moves, prices, deadline)
    # The refined model has wraps of its own, one set for each formation.
    kept = [index for index, move in enumerate(moves) if move.kind != "wrap"]
    moves = [moves[index] for index in kept]
    # The relaxation knows nothing of pins and bans, so it cannot rank the moves that they need.
    always_tried = [problem.links.may_matter(move) or move.kind == "reserve" for move in moves]
    return Pricing(relaxed.bound, moves, prices[kept], np.where(always_tried, 0, ranks[kept]))


def _relax(
    problem: RotationProblem, moves: Sequence[Move], goal: RotationGoal, deadline: Deadline
) -> tuple[Outcome, np.ndarray]:
    """The relaxation's outcome and, where it has a solution, each move's price."""
    model = build_model(problem.study, moves, goal)
    loaded = load_model(model, "highs", deadline)
    if isinstance(loaded, Outcome):
        return loaded, np.zeros(0)
    # An interior point uses every move that is as good as the best. A vertex uses only some, too
    # few for a large core that keeps the units' order.
    relaxed = loaded.solve_lp(deadline, "interior" if is_large(len(moves)) else "simplex")
    if relaxed.values is None:
        return relaxed, np.zeros(0)
    columns = loaded.columns(model.flow.values())
    reduced = loaded.reduced_costs()[columns]
    is_free = (relaxed.values[columns] > _LEAST_FLOW) | (reduced < _LEAST_PRICE)
    return relaxed, np.where(is_free, 0, reduced)


def _ranked_by_cost(
    problem: RotationProblem, moves: Sequence[Move], prices: np.ndarray, deadline: Deadline
) -> np.ndarray:
    """CO2 is blind to shunting and to the fleet, so most moves are free: let cost rank those."""
    free = np.flatnonzero(prices == 0).tolist()
    free_trips = [moves[index] for index in free if moves[index].trip]
    clean_types = {name for move in free_trips for name in move.composition}
    clean = [index for index in free if clean_types.issuperset(moves[index].composition)]
    clean_moves = [moves[index] for index in clean]
    relaxed, by_cost = _relax(problem, clean_moves, RotationGoal("cost"), deadline)
    if not relaxed.found:
        return prices
    ranks = prices + by_cost.max() + 1  # every other move comes after the clean ones
    ranks[clean] = by_cost
    return ranks
