"""The relaxation of the model without positions: a bound, and a price for each move.

Any rotation plan is also a flow of counted units, so the relaxation bounds it. A move's price is
its reduced cost there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ...circulation.diagnosis import explain_infeasible
from ...circulation.moves import Move
from ...mip.outcome import Outcome
from ...mip.solver import load_model, out_of_time
from .formulation import RotationGoal, build_model
from .problem import RotationProblem

_USED = 1e-4
_FREE = 1e-4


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
    if goal.minimise == "co2" and len(moves) > problem.tuning.interior_point_from_moves:
        ranks = _ranked_by_cost(problem, moves, prices, deadline)
    kept = [index for index, move in enumerate(moves) if move.kind != "wrap"]
    moves = [moves[index] for index in kept]
    linked = [problem.links.may_matter(move) or move.kind == "reserve" for move in moves]
    return Pricing(relaxed.bound, moves, prices[kept], np.where(linked, 0, ranks[kept]))


def _relax(
    problem: RotationProblem, moves: Sequence[Move], goal: RotationGoal, deadline: Deadline
) -> tuple[Outcome, np.ndarray]:
    """With each move's reduced cost, where there is a solution."""
    model = build_model(problem.study, moves, goal)
    large = len(moves) > problem.tuning.interior_point_from_moves
    loaded = load_model(model, "highs", deadline)
    if isinstance(loaded, Outcome):
        return loaded, np.zeros(0)
    # An interior point uses all the equally good moves, and a vertex only some.
    relaxed = loaded.solve_lp(deadline, "interior" if large else "simplex")
    if relaxed.values is None:
        return relaxed, np.zeros(0)
    columns = loaded.columns(model.flow.values())
    reduced = loaded.reduced_costs()[columns]
    return relaxed, np.where((relaxed.values[columns] > _USED) | (reduced < _FREE), 0, reduced)


def _ranked_by_cost(
    problem: RotationProblem, moves: Sequence[Move], prices: np.ndarray, deadline: Deadline
) -> np.ndarray:
    """CO2 is blind to shunting and to the fleet, so most moves are free: let cost rank those."""
    free = np.flatnonzero(prices == 0).tolist()
    running = {name for index in free if moves[index].trip for name in moves[index].composition}
    clean = [index for index in free if running.issuperset(moves[index].composition)]
    relaxed, by_cost = _relax(
        problem, [moves[index] for index in clean], RotationGoal("cost"), deadline
    )
    if not relaxed.found:
        return prices
    ranks = prices + by_cost.max() + 1
    ranks[clean] = by_cost
    return ranks
