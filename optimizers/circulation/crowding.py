"""The second stage of the paper: passengers in excess."""

from collections.abc import Iterable

import numpy as np

from ...pipeline.model.fleet import COMFORTABLE
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Expression
from ...pipeline.study import Study
from ...pipeline.study.costs import LoadBatch, leg_weights, tier_prices
from ..mip.linear import pyo, weighted_sum
from ..mip.solver import out_of_time
from .network import Network


def crowding_of_moves(study: Study, network: Network, crowding: np.ndarray) -> np.ndarray:
    """[move], from a table of [trip, composition]."""
    column = {train: index for index, train in enumerate(study.fleet.compositions)}
    row = study.timetable.trip_index
    return np.array(
        [crowding[row[m.trip.id], column[m.composition]] if m.trip else 0 for m in network.moves]
    )


def collapsed_crowding(
    block: Block, study: Study, network: Network, crowding: np.ndarray
) -> Expression:
    """The expected cost as a price on each trip's composition."""
    costs = crowding_of_moves(study, network, crowding)
    return weighted_sum((float(costs[i]), block.flow[i]) for i in np.flatnonzero(costs).tolist())


def extensive_crowding(
    block: Block, study: Study, network: Network, batches: Iterable[LoadBatch], deadline: Deadline
) -> Expression:
    """The expected cost as printed, with variables for each scenario, leg and class:

    load - excess[0] - excess[1] - excess[2] <= comfortable capacity of the chosen composition
    excess[tier] <= the capacity that the tier adds, for the two tiers up to crush
    """
    block.excess = pyo.VarList(domain=pyo.NonNegativeReals)
    block.capacity = pyo.ConstraintList()
    prices = tier_prices(study).tolist()
    weights = leg_weights(study)
    costs = []
    days = [
        day for loads, probabilities in batches for day in zip(loads, probabilities, strict=True)
    ]
    for trip_id, moves in network.of_trips().items():
        its_legs = study.timetable.legs.of(study.timetable.trip_index[trip_id])
        chosen = [block.flow[index] for index in moves]
        capacity = np.array(
            [study.fleet.capacity(network.moves[index].composition) for index in moves]
        )
        # [class, comfortable capacity and then the room in each tier, composition]
        room = np.diff(capacity[:, COMFORTABLE:], axis=1, prepend=0).T.tolist()
        for loads, probability in days:
            if deadline.passed:
                raise out_of_time(study.settings.solver)
            by_leg = (probability * weights[its_legs]).tolist()
            for (comfortable, *tiers), on_legs in zip(room, loads[:, its_legs], strict=True):
                for load, weight in zip(on_legs.tolist(), by_leg, strict=True):
                    excess = [block.excess.add() for _ in prices]
                    held = [*zip(comfortable, chosen, strict=True), *((1, var) for var in excess)]
                    block.capacity.add(weighted_sum(held) >= load)
                    for var, tier in zip(excess, tiers, strict=False):
                        block.capacity.add(
                            weighted_sum([*zip(tier, chosen, strict=True), (-1, var)]) >= 0
                        )
                    costs += [
                        (weight * price, var) for price, var in zip(prices, excess, strict=True)
                    ]
    return weighted_sum(costs)
