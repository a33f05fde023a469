"""What simulated days teach: the prices of crowding, tight turns, shunting and missing units.

Pricing each trip from simulated days, and solving again, follows Kroon, Maróti and Nielsen (2015),
"Rescheduling of railway rolling stock with dynamic passenger flows", Transportation Science 49(2).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from ....pipeline.model.demand import Flows
from ....pipeline.model.plan import Plan
from ....pipeline.model.scenario import Incident
from ....pipeline.study import Study
from ....pipeline.study.costs import crowding_by_leg, expected_crowding, leg_weights
from .boarding import slow_boarding_costs
from .busy_days import with_every_demand

# The waits at which a late start is priced, and the slacks at which a turn is.
WAITS_S = np.array([0, 60, 120, 240, 480, 900, 1800])
SLACKS_S = np.array([0, 30, 60, 120, 180, 300, 450, 600, 900])
# One trip's arrivals are too few to show its tail, so its neighbours' are counted with them.
_POOLED_WITHIN_S = 1800
_MOST_OUT = 5  # units at one depot at once


@dataclass(frozen=True, eq=False)
class Observations:
    """Training days, as one plan or the reference run met them."""

    loads: np.ndarray  # [day, class, leg], with those who were left behind
    arrival_delays_s: np.ndarray  # [day, trip]
    probabilities: np.ndarray  # [day]
    outages: Sequence[Sequence[Incident]]  # [day]: missing units and failures
    day_factors: np.ndarray  # [day]: its demand, over the mean day's


@dataclass(frozen=True, eq=False)
class LearntPrices:
    """Expected costs of a day, for the trips of one day's timetable."""

    crowding: np.ndarray  # [trip, composition]
    slow_boarding: np.ndarray  # [trip, composition]
    tight_turn: np.ndarray  # [trip, SLACKS_S]: when its units are ready with so little to spare
    failed_shunting: np.ndarray  # [trip, SLACKS_S]: when its units' shunting ends so shortly before
    no_cover: np.ndarray  # [trip, spare]: when no first, second, ... spare stands by as it leaves

    def towards(self, other: "LearntPrices", share: float) -> "LearntPrices":
        """These prices, moved part of the way. Taking new prices whole makes the search cycle."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return LearntPrices(*((1 - share) * old + share * new for old, new in pairs))


def learn_prices(study: Study, plan: Plan, seen: Observations) -> LearntPrices:
    """Prices for a study of one day. Lateness is priced for trains as long as `plan`'s."""
    late_start = _late_start_costs(study, plan, seen)
    days = with_every_demand(study, seen.loads, seen.probabilities, seen.day_factors)
    return LearntPrices(
        expected_crowding(study, days),
        slow_boarding_costs(study, seen.loads, seen.probabilities),
        _tight_turn_costs(study, seen, late_start),
        _failed_shunting_costs(study, late_start),
        _outage_chances(study, seen) * _uncovered_costs(study, late_start)[:, None],
    )


def _late_start_costs(study: Study, plan: Plan, seen: Observations) -> np.ndarray:
    """[trip, WAITS_S]: its passengers' delay, and the crowd that gathers in the longer gap."""
    timetable = study.timetable
    prices = study.settings.costs
    legs = timetable.legs
    starts = timetable.legs.first[:-1]
    passengers = np.add.reduceat(study.ridership.boardings, starts)
    costs = prices.delay_passenger_minute * np.outer(passengers, WAITS_S / 60)
    if isinstance(study.demand, Flows):
        held = np.array([study.fleet.capacity(plan.compositions[t.id]) for t in timetable.trips])
        capacity = held[legs.trip].transpose(1, 2, 0)
        gaps_s = _gaps_s(study)
        by_wait = [
            seen.probabilities
            @ crowding_by_leg(study, seen.loads * (1 + np.minimum(wait_s / gaps_s, 1)), capacity)
            for wait_s in WAITS_S
        ]
        crowding = np.add.reduceat(np.transpose(by_wait) * leg_weights(study)[:, None], starts)
        costs += crowding - crowding[:, :1]
    costs[:, study.settings.dispatcher.cancel_after_s < WAITS_S] += prices.cancelled_trip
    return costs


def _gaps_s(study: Study) -> np.ndarray:
    """[leg]: the time in which its trip's passengers gathered, since the trains ahead."""
    legs = study.timetable.legs
    order = np.lexsort([legs.departure_s, legs.segment])
    gaps_s = np.empty(len(legs))
    gaps_s[order] = np.diff(legs.departure_s[order], prepend=0)
    gaps_s[order[np.diff(legs.segment[order], prepend=-1) != 0]] = np.inf
    gaps_s = gaps_s.clip(study.settings.operations.headway_s + 1, WAITS_S[-1])
    boardings = study.ridership.boardings + 1e-9
    starts = legs.first[:-1]
    by_trip = np.add.reduceat(boardings * gaps_s, starts) / np.add.reduceat(boardings, starts)
    return by_trip[legs.trip]


def _tight_turn_costs(study: Study, seen: Observations, late_start: np.ndarray) -> np.ndarray:
    """[trip, SLACKS_S]: the mean cost of the part of an arrival's delay that the slack leaves."""
    trips = study.timetable.trips
    ends = np.array([trip.destination for trip in trips])
    arrivals_s = np.array([trip.arrival_s for trip in trips])
    costs = np.zeros((len(trips), len(SLACKS_S)))
    for index, trip in enumerate(trips):
        before_s = trip.departure_s - study.rules.turn_s(trip.origin) - arrivals_s
        feeders = (ends == trip.origin) & (np.abs(before_s) <= _POOLED_WITHIN_S)
        if feeders.any():
            delays_s = seen.arrival_delays_s[:, feeders].ravel()
            waits_s = np.maximum(delays_s[delays_s > 0, None] - SLACKS_S, 0)
            costs[index] = np.interp(waits_s, WAITS_S, late_start[index]).sum(0) / len(delays_s)
    return costs


def _failed_shunting_costs(study: Study, late_start: np.ndarray) -> np.ndarray:
    """[trip, SLACKS_S]: the mean cost of the part of a second attempt that the slack leaves."""
    rates = study.settings.incidents
    chance = rates.coupling_failure_rate if rates.enabled else 0
    waits_s = np.maximum(rates.coupling_failure_s - SLACKS_S, 0)
    return chance * np.array([np.interp(waits_s, WAITS_S, costs) for costs in late_start])


def _uncovered_costs(study: Study, late_start: np.ndarray) -> np.ndarray:
    """[trip]: the cost of waiting for the units of the next train out of the same depot."""
    trips = study.timetable.trips
    next_s = {}
    costs = np.zeros(len(trips))
    for index, trip in reversed(list(enumerate(trips))):
        wait_s = next_s.get(trip.origin, np.inf) - trip.departure_s
        costs[index] = np.interp(wait_s, WAITS_S, late_start[index])
        next_s[trip.origin] = trip.departure_s
    return costs


def _outage_chances(study: Study, seen: Observations) -> np.ndarray:
    """[trip, spare]: that at least one, two, ... units are out at its depot as it leaves."""
    trips = study.timetable.trips
    legs = study.timetable.legs
    origins = np.array([trip.origin for trip in trips])
    departures_s = np.array([trip.departure_s for trip in trips])
    expected = np.zeros(len(trips))
    failures = 0.0
    repairs_s = []
    for probability, incidents in zip(seen.probabilities, seen.outages, strict=True):
        for incident in incidents:
            if incident.kind == "missing":
                since_s = departures_s - incident.start_s
                out = (origins == incident.station) & (since_s >= 0)
                expected += probability * (out & (since_s < incident.duration_s))
            else:
                failures += probability
                repairs_s.append(incident.duration_s)
    if repairs_s:
        # Failures are too few to place one by one. Each leg is as likely as any other to have one.
        repairs_s = np.sort(repairs_s)
        for trip, leg_count in zip(trips, np.diff(legs.first), strict=True):
            later = (origins == trip.destination) & (departures_s > trip.arrival_s)
            repaired = np.searchsorted(repairs_s, departures_s[later] - trip.arrival_s)
            expected[later] += failures * leg_count / len(legs) * (1 - repaired / len(repairs_s))
    # Outages are independent and rare, so their number is Poisson.
    return pdtrc(np.arange(_MOST_OUT), expected[:, None])
