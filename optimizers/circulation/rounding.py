"""A first plan for a large network, from a dive on the moves that its relaxation likes."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...pipeline.study import Study
from ..deadline import Deadline
from ..diving import WHOLE, dive
from ..highs import HighsModel
from ..linear import weighted_sum
from ..outcome import Outcome
from .model import add_circulation, add_cover, flows_of, timed_flows
from .moves import Move
from .network import Network
from .shunting import shunting


def round_on_fewer_moves(
    study: Study, network: Network, block: Any, whole: HighsModel, deadline: Deadline
) -> Outcome:
    """`whole` has just solved its relaxation. Fewer moves merge nodes, so each step is quick."""
    columns = whole.columns(block.flow.values())
    kept = _promising(study, network.moves, whole.reduced_costs()[columns] <= WHOLE)
    narrow = Network([network.moves[index] for index in kept])
    model: Any = pyo.ConcreteModel()
    add_circulation(model, study, narrow)
    add_cover(model, narrow)
    prices = zip(
        whole.costs[columns[kept]].tolist(), narrow.moves, model.flow.values(), strict=True
    )
    beyond_running = weighted_sum((price - move.cost, var) for price, move, var in prices)
    model.cost = pyo.Objective(expr=model.operating_cost + beyond_running)
    loaded = HighsModel(model)
    times_s = loaded.times_s(timed_flows(model, narrow))
    assert times_s is not None
    if not (dived := dive(loaded, loaded.solve_lp(deadline), times_s, deadline)).found:
        return dived
    loaded.load(dived)
    flows = np.zeros(len(columns))
    flows[kept] = flows_of(model)
    whole.set_bounds(columns, flows, flows)
    return whole.solve_mip(0, deadline)


def _promising(study: Study, moves: list[Move], liked: np.ndarray) -> list[int]:
    """The journeys that cost nothing extra, the last empty runs, and shunting for all of them."""
    last_runs = {
        (move.origin, move.destination, move.composition): index
        for index, move in sorted(enumerate(moves), key=lambda item: item[1].start_s)
        if move.kind == "empty"
    }
    journeys = {i for i, move in enumerate(moves) if move.kind in ("trip", "empty") and liked[i]}
    journeys.update(last_runs.values())
    useful = {(op.takes, op.gives) for op in shunting(study, [moves[i] for i in sorted(journeys)])}
    return [
        index
        for index, move in enumerate(moves)
        if index in journeys
        or liked[index]
        or (move.takes, move.gives) in useful
        or move.kind not in ("trip", "empty", "couple", "uncouple")
    ]
