"""The costs of tight turns, shunting and missing spares, as terms of the circulation model.

All are convex in the stock of ready trains, so none adds an integer variable. The model then
buys a buffer, or a spare, wherever and for as long as it is worth more than it costs.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ....pipeline.model.fleet import Composition
from ....pipeline.pyomo_types import Block, Expression
from ....pipeline.study import Study
from ...circulation.moves import Move, Timeline
from ...circulation.network import Network
from ...circulation.stock import ReadyStock, Terms
from ...mip.linear import pyo, weighted_sum
from .prices import SLACKS_S

# The risk of a departure, and of a coupling, is priced against this many of the latest arrivals.
_FEEDERS = 3
_COUPLING_FEEDERS = 2
# A risk that costs less than this share of a unit's day is not worth a row.
_NEGLIGIBLE = 0.001


@dataclass(frozen=True, eq=False)
class Risks:
    """By trip id: rows of `LearntPrices`, and the composition that they were reckoned for."""

    tight_turn: Mapping[str, np.ndarray]
    failed_shunting: Mapping[str, np.ndarray]
    # Charged for want of any spare, and again for want of a reserve.
    no_cover: Mapping[str, np.ndarray]
    usual: Mapping[str, Composition]


def add_risks(study: Study, risks: Risks, block: Block, network: Network) -> Expression:
    """Adds `exposure >= terms` for each priced risk, and returns their cost."""
    stock = ReadyStock(block, network)
    least = _NEGLIGIBLE * min(unit.cost_per_day for unit in study.fleet.types.values())
    block.exposure = pyo.VarList(domain=pyo.NonNegativeReals)
    block.risk = pyo.ConstraintList()
    costs = []
    for family in (_tight_turns, _tight_shunting, _missing_cover, _missing_reserves):
        for price, terms in family(study, risks, block, network, stock):
            if price > least:
                exposure = block.exposure.add()
                block.risk.add(weighted_sum([*terms, (-1, exposure)]) <= 0)
                costs.append((price, exposure))
    return weighted_sum(costs)


def _tight_turns(
    study: Study, risks: Risks, block: Block, network: Network, stock: ReadyStock
) -> Iterator[tuple[float, Terms]]:
    """exposure >= trains needed since an arrival was ready - trains that were ready before it

    A train that is exposed to the latest arrival is exposed to those before it too, so each
    arrival carries the step in price from its own slack to that of the one before.
    """
    flow = list(block.flow.values())
    for timeline in network.events:
        arrivals_s, needs = _arrivals_and_needs(network, timeline)
        needed_s = [time_s for time_s, _, _ in needs]
        for time_s, curve in _departures(study, risks, timeline, network.moves, needs).items():
            last = bisect_right(arrivals_s, time_s)
            feeders_s = arrivals_s[max(last - _FEEDERS, 0) : last]
            feeders_s = [each for each in feeders_s if time_s - each < SLACKS_S[-1]]
            risk = np.interp(time_s - np.array(feeders_s), SLACKS_S, curve - curve[-1])
            for ready_s, price in zip(feeders_s, np.diff(risk, prepend=0).tolist(), strict=True):
                since = needs[bisect_left(needed_s, ready_s) : bisect_right(needed_s, time_s)]
                terms: Terms = [(count, flow[index]) for _, count, index in since]
                yield price, terms + _less(stock.at(timeline, ready_s - 1))


def _arrivals_and_needs(
    network: Network, timeline: Timeline
) -> tuple[list[int], list[tuple[int, int, int]]]:
    """When arrivals are ready on a time line; and the time, trains and move of each need."""
    arrivals_s = set()
    needs = []
    for time_s, takes, index, count in chain.from_iterable(network.events[timeline]):
        kind = network.moves[index].kind
        if kind == "couple" or (kind == "trip" and takes):
            needs.append((time_s, -count, index))
        elif kind in ("trip", "uncouple") and not takes:
            arrivals_s.add(time_s)
    return sorted(arrivals_s), needs


def _departures(
    study: Study,
    risks: Risks,
    timeline: Timeline,
    moves: list[Move],
    needs: list[tuple[int, int, int]],
) -> dict[int, np.ndarray]:
    """When a trip may take a train from a time line, with the price of each slack."""
    curves = {}
    for time_s, _, index in needs:
        trip = moves[index].trip
        if trip and trip.id in risks.tight_turn:
            curves[time_s] = risks.tight_turn[trip.id]
            if study.rules.couples_freely(timeline[0]):
                # There each unit counts as a train, and the trip is late only once.
                curves[time_s] = curves[time_s] / len(risks.usual[trip.id])
    return curves


def _tight_shunting(
    study: Study, risks: Risks, block: Block, network: Network, stock: ReadyStock
) -> Iterator[tuple[float, Terms]]:
    """Shunting with no time to spare passes on a late arrival, and holds a train if it fails."""
    moves = network.moves
    flow = list(block.flow.values())
    leaving = {(m.origin, m.start_s): m.trip.id for m in moves if m.trip}
    for timeline, nodes in network.events.items():
        arrivals_s = set()
        departures_s = set()
        coupled: dict[tuple[int, str], Terms] = defaultdict(list)
        uncoupled: dict[int, Terms] = defaultdict(list)
        for time_s, takes, index, count in chain.from_iterable(nodes):
            move = moves[index]
            if move.trip:
                (departures_s if takes else arrivals_s).add(time_s)
            elif move.kind == "uncouple" and not takes:
                arrivals_s.add(time_s)
                uncoupled[time_s].append((count, flow[index]))
            elif move.kind == "couple" and takes and (move.origin, move.end_s) in leaving:
                coupled[time_s, leaving[move.origin, move.end_s]].append((-count, flow[index]))
        yield from _late_couplings(risks, stock, timeline, sorted(arrivals_s), coupled)
        departures_s = sorted(departures_s)
        for ready_s, given in uncoupled.items():
            # exposure >= trains uncoupled - trains left once the next trip has gone
            for time_s in departures_s[bisect_left(departures_s, ready_s) :][:1]:
                trip_id = leaving.get((timeline[0], time_s))
                if trip_id:
                    price = _at_slack(risks.failed_shunting[trip_id], time_s - ready_s)
                    yield price, given + _less(stock.at(timeline, time_s))


def _late_couplings(
    risks: Risks,
    stock: ReadyStock,
    timeline: Timeline,
    arrivals_s: list[int],
    coupled: Mapping[tuple[int, str], Terms],
) -> Iterator[tuple[float, Terms]]:
    """exposure >= trains that a coupling takes - trains that were ready before an arrival"""
    for (time_s, trip_id), taken in coupled.items():
        curve = risks.tight_turn[trip_id] + risks.failed_shunting[trip_id]
        last = bisect_right(arrivals_s, time_s)
        priced = 0.0
        for ready_s in arrivals_s[max(last - _COUPLING_FEEDERS, 0) : last]:
            risk = _at_slack(curve, time_s - ready_s)
            yield risk - priced, taken + _less(stock.at(timeline, ready_s - 1))
            priced = risk


def _at_slack(curve: np.ndarray, slack_s: int) -> float:
    """What a slack costs beyond the longest one."""
    return float(np.interp(slack_s, SLACKS_S, curve) - curve[-1])


def _missing_cover(
    study: Study, risks: Risks, block: Block, network: Network, stock: ReadyStock
) -> Iterator[tuple[float, Terms]]:
    """exposure >= spares wanted, if the trip runs with a type - spares of that type standing by

    A spare is a reserve, a loose unit, or a whole train of the trip's usual composition.
    """
    moves = network.moves
    flow = list(block.flow.values())
    reserves = _reserves(block, network)
    for trip_id, choices in network.of_trips().items():
        if trip_id not in risks.no_cover:
            continue
        station = moves[choices[0]].origin
        time_s = moves[choices[0]].start_s
        usual = risks.usual[trip_id]
        (first, second) = risks.no_cover[trip_id][:2].tolist()
        for name in study.fleet.types:
            using = [flow[index] for index in choices if name in moves[index].composition]
            spares: Terms = []
            if study.rules.depot(station).coupling or len(usual) == 1:
                spares += reserves[station, (name,)] + stock.at((station, (name,)), time_s)
            if len(usual) > 1 and name in usual:
                spares += stock.at((station, usual), time_s)
            if using:
                yield first - second, [(1, each) for each in using] + _less(spares)
                yield second, [(2, each) for each in using] + _less(spares)


def _missing_reserves(
    study: Study, risks: Risks, block: Block, network: Network, stock: ReadyStock
) -> Iterator[tuple[float, Terms]]:
    """exposure >= reserves wanted at a depot - reserves there

    Borrowing a unit that has a duty only passes the shortage on. A reserve ends it.
    """
    moves = network.moves
    flow = list(block.flow.values())
    using: dict[Timeline, Terms] = defaultdict(list)
    worth: dict[Timeline, np.ndarray] = defaultdict(lambda: np.zeros(1))
    for trip_id, choices in network.of_trips().items():
        if trip_id not in risks.no_cover:
            continue
        station = moves[choices[0]].origin
        usual = risks.usual[trip_id]
        if not study.rules.depot(station).coupling and len(usual) > 1:
            continue
        prices = risks.no_cover[trip_id]
        for name in study.fleet.types:
            line = station, (name,)
            worth[line] = worth[line] + prices
            using[line] += [(prices[0], flow[i]) for i in choices if name in moves[i].composition]
    reserves = _reserves(block, network)
    for line, prices in worth.items():
        if prices[0] > 0:
            # A depot wants reserves of each type in the share of its risk that the type carries.
            share = [(float(price / prices[0]), variable) for price, variable in using[line]]
            for wanted, step in enumerate((-np.diff(prices, append=0)).tolist(), 1):
                yield step, [(wanted * part, each) for part, each in share] + _less(reserves[line])


def _reserves(block: Block, network: Network) -> dict[Timeline, Terms]:
    reserves: dict[Timeline, Terms] = defaultdict(list)
    for move, variable in zip(network.moves, block.flow.values(), strict=True):
        if move.kind == "reserve":
            reserves[move.origin, move.composition].append((1, variable))
    return reserves


def _less(terms: Terms) -> Terms:
    return [(-factor, variable) for factor, variable in terms]
