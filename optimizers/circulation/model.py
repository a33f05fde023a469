"""The circulation constraints, as parts of a Pyomo block.

They are those of Cadarso and Marín, "Integration of timetable planning and rolling stock in rapid
transit networks" (2012), on a network of event times. docs/rolling-stock.md lists them together.
"""

import math
from collections import defaultdict

import numpy as np

from ...pipeline.pyomo_types import Block, Variable
from ...pipeline.study import Study
from ..mip.large import is_large
from ..mip.linear import mark_rare, pyo, weighted_sum
from .depot_rules import add_depot_rules, add_spares
from .network import Network


def add_circulation(block: Block, study: Study, network: Network) -> None:
    """Adds `flow`, a whole number for each move, its rules, and `operating_cost`.

    Which trips must run is left to the caller: see `add_cover`.
    """
    moves = network.moves
    block.flow = pyo.Var(
        range(len(moves)),
        domain=pyo.NonNegativeIntegers,
        bounds=lambda _, index: moves[index].bounds or (0, 1 if moves[index].trip else None),
    )
    flow = list(block.flow.values())
    mark_rare(block, (var for move, var in zip(moves, flow, strict=True) if move.rare))
    _add_balance(block, network, flow)
    add_depot_rules(block, study, moves)
    _add_track_limits(block, network, flow)
    leasing = _add_fleet_limit(block, study, network, flow)
    if study.rules.asks_for_spares:
        add_spares(block, study, moves)
    if study.settings.operations.one_type_per_route and len(study.fleet.types) > 1:
        _add_one_type_per_route(block, study, network, flow)
    costs = [(move.cost, var) for move, var in zip(moves, flow, strict=True) if move.cost]
    block.operating_cost = pyo.Expression(expr=weighted_sum([*costs, *leasing]))


def add_cover(block: Block, network: Network) -> None:
    """sum of flow over a trip's compositions = 1"""
    block.cover = pyo.ConstraintList()
    for moves in network.of_trips().values():
        block.cover.add(weighted_sum((1, block.flow[index]) for index in moves) == 1)


def timed_flows(block: Block, network: Network) -> list[tuple[Variable, int]]:
    """For `solve_model`: the flows that take place at a time of the day.

    In a large network, the moves after a depot's last arrival have none. They close the cycle, so
    they must stay open to the end, even where that arrival is at noon.
    """
    last_s: dict[str, float] = defaultdict(lambda: math.inf)
    if is_large(len(network.moves)):
        arrivals = sorted((move.end_s, move.destination) for move in network.moves if move.trip)
        last_s.update((station, end_s) for end_s, station in arrivals)
    return [
        (var, move.start_s)
        for var, move in zip(block.flow.values(), network.moves, strict=True)
        if move.takes and move.gives and move.kind != "wrap"
        if move.trip or move.start_s < last_s[move.origin]
    ]


def flows_of(block: Block) -> np.ndarray:
    """The solved flow of each move."""
    return np.array([round(var.value or 0) for var in block.flow.values()])


def _add_balance(block: Block, network: Network, flow: list[Variable]) -> None:
    """waiting before a node + trains given - trains taken = waiting after it"""
    block.waiting = pyo.VarList(domain=pyo.NonNegativeReals)
    block.balance = pyo.ConstraintList()
    for nodes in network.nodes().values():
        before = []
        for node in nodes:
            terms = [(count, flow[index]) for index, count in node.items() if count] + before
            if node is not nodes[-1]:
                waiting = block.waiting.add()
                terms.append((-1, waiting))
                before = [(1, waiting)]
            if terms:
                block.balance.add(weighted_sum(terms) == 0)


def _add_track_limits(block: Block, network: Network, flow: list[Variable]) -> None:
    """sum of flow over empty runs that are in each other's way <= the most that may be made"""
    terms = defaultdict(list)
    for move, var in zip(network.moves, flow, strict=True):
        for limit in dict.fromkeys(move.track_limits):
            terms[limit].append((1, var))
    block.on_track = pyo.ConstraintList()
    for limit, trains in terms.items():
        block.on_track.add(weighted_sum(trains) <= limit.most)


def _add_fleet_limit(
    block: Block, study: Study, network: Network, flow: list[Variable]
) -> list[tuple[float, Variable]]:
    """units that enter the period = fleet <= available + leased

    The fleet has a variable of its own because branching on it closes most of the gap.
    """
    block.fleet = pyo.Var(list(study.fleet.types), domain=pyo.NonNegativeIntegers)
    block.leased = pyo.Var(list(study.fleet.types), domain=pyo.NonNegativeReals)
    block.fleet_limit = pyo.ConstraintList()
    entering = [pair for pair in zip(network.moves, flow, strict=True) if pair[0].adds_to_fleet]
    costs = []
    for name, unit in study.fleet.types.items():
        terms = [(move.composition.count(name), var) for move, var in entering]
        block.fleet_limit.add(weighted_sum([*terms, (-1, block.fleet[name])]) == 0)
        if unit.available is not None and unit.lease_per_day is not None:
            block.fleet_limit.add(block.fleet[name] - block.leased[name] <= unit.available)
            costs.append((unit.lease_per_day * study.timetable.days, block.leased[name]))
        else:
            block.fleet[name].setub(unit.available)
    return costs


def _add_one_type_per_route(
    block: Block, study: Study, network: Network, flow: list[Variable]
) -> None:
    """flow of a trip's compositions with a type <= route_type, and one route_type per route"""
    routes = sorted({move.trip.route for move in network.moves if move.trip})
    block.route_type = pyo.Var(routes, list(study.fleet.types), domain=pyo.Binary)
    block.one_type = pyo.ConstraintList()
    for route in routes:
        block.one_type.add(sum(block.route_type[route, name] for name in study.fleet.types) == 1)
    with_type = defaultdict(list)
    for move, var in zip(network.moves, flow, strict=True):
        if move.trip:
            for name in dict.fromkeys(move.composition):
                with_type[move.trip.id, move.trip.route, name].append((1, var))
    for (_, route, name), terms in with_type.items():
        block.one_type.add(weighted_sum([*terms, (-1, block.route_type[route, name])]) <= 0)
