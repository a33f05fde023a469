"""Advice for the dive on a large network: the moves that its relaxation likes."""

from collections import defaultdict

import numpy as np

from ....pipeline.model.study import Study
from ....pipeline.pyomo_types import Block
from ...mip.highs import HighsModel
from ...mip.outcome import TOLERANCE
from ..network import Network
from ..shunting import shunting

# A depot's last trips can carry its odd units home, if they have a choice of lengths.
_LAST_TRIPS, _THEIR_COMPOSITIONS = 6, 4


def guide_dive(
    study: Study, network: Network, block: Block, model: HighsModel, times_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With its first three arguments given, a `Guide`. Fewer moves make each step quick."""
    columns = model.columns(block.flow.values())
    among, times_s = np.ones(model.width, bool), times_s.copy()
    among[columns] = False
    among[columns[_promising(study, network, model.reduced_costs()[columns])]] = True
    times_s[columns[_after_last_trips(network)]] = np.inf
    return among, times_s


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
    moves, liked = network.moves, extra_cost <= TOLERANCE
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
