"""A first plan for a large network, from a dive on the moves that its relaxation likes."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ...pipeline.model.study import Study
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Expression
from ..mip.diving import WHOLE, dive
from ..mip.highs import HighsModel
from ..mip.linear import pyo, weighted_sum
from ..mip.outcome import Outcome
from .extension import add_own_constraints
from .model import add_circulation, add_cover, flows_of, timed_flows
from .network import Network
from .shunting import shunting

# Adds variables and rows of its own to a block that holds the circulation, and returns their cost.
FurtherCosts = Callable[[Block, Network], Expression]
# A depot's last trips can carry its odd units home, if they have a choice of lengths.
_LAST_TRIPS, _THEIR_COMPOSITIONS = 6, 4


def round_on_fewer_moves(
    study: Study,
    network: Network,
    block: Block,
    further_costs: FurtherCosts | None,
    whole: HighsModel,
    deadline: Deadline,
) -> Outcome:
    """`whole` has just solved its relaxation. Fewer moves merge nodes, so each step is quick."""
    columns = whole.columns(block.flow.values())
    kept = _promising(study, network, whole.reduced_costs()[columns])
    narrow = Network([network.moves[index] for index in kept])
    model: Block = pyo.ConcreteModel()
    add_circulation(model, study, narrow)
    add_cover(model, narrow)
    add_own_constraints(model, study, narrow)
    prices = zip(
        whole.costs[columns[kept]].tolist(), narrow.moves, model.flow.values(), strict=True
    )
    beyond_running = weighted_sum((price - move.cost, var) for price, move, var in prices)
    if further_costs:
        beyond_running += further_costs(model, narrow)
    model.cost = pyo.Objective(expr=model.operating_cost + beyond_running)
    loaded = HighsModel(model)
    times_s = loaded.times_s(timed_flows(model, narrow))
    assert times_s is not None
    times_s[loaded.columns(model.flow[index] for index in _after_last_trips(narrow))] = np.inf
    if not (dived := dive(loaded, loaded.solve_lp(deadline), times_s, deadline)).found:
        return dived
    loaded.load(dived)
    flows = np.zeros(len(columns))
    flows[kept] = flows_of(model)
    whole.set_bounds(columns, flows, flows)
    return whole.solve_mip(0, deadline)


def _after_last_trips(network: Network) -> list[int]:
    """The moves that close each depot's day. They must stay open, even where that is at noon."""
    last_s: dict[str, int] = defaultdict(int)
    for move in network.moves:
        if move.trip:
            last_s[move.destination] = max(last_s[move.destination], move.end_s)
    return [
        index
        for index, move in enumerate(network.moves)
        if not move.trip and move.takes and move.start_s >= last_s[move.origin]
    ]


def _choices_for_last_trips(network: Network, extra_cost: np.ndarray) -> list[int]:
    by_depot: dict[tuple[str, bool], list[list[int]]] = defaultdict(list)
    moves = network.moves
    for choices in sorted(network.of_trips().values(), key=lambda own: moves[own[0]].start_s):
        cheapest = sorted(choices, key=extra_cost.__getitem__)[:_THEIR_COMPOSITIONS]
        by_depot[moves[choices[0]].origin, False].append(cheapest)
        by_depot[moves[choices[0]].destination, True].append(cheapest)
    return [index for trips in by_depot.values() for own in trips[-_LAST_TRIPS:] for index in own]


def _promising(study: Study, network: Network, extra_cost: np.ndarray) -> list[int]:
    """The journeys that cost nothing extra, the last ones, and shunting for all of them."""
    moves, liked = network.moves, extra_cost <= WHOLE
    last_runs = {
        (move.origin, move.destination, move.composition): index
        for index, move in sorted(enumerate(moves), key=lambda item: item[1].start_s)
        if move.kind == "empty"
    }
    journeys = {i for i, move in enumerate(moves) if move.kind in ("trip", "empty") and liked[i]}
    journeys.update(last_runs.values(), _choices_for_last_trips(network, extra_cost))
    useful = {(op.takes, op.gives) for op in shunting(study, [moves[i] for i in sorted(journeys)])}
    return [
        index
        for index, move in enumerate(moves)
        if index in journeys
        or liked[index]
        or move.bounds
        or (move.aboard and not move.trip)
        or (move.takes, move.gives) in useful
        or move.kind not in ("trip", "empty", "couple", "uncouple")
    ]
