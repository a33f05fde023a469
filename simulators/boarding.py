"""What passengers do while a train calls: the hot loop of a simulated day.

Passengers are a fluid. Those who arrive over time are a queue for each origin and
destination. Those who come at one moment, for a booked train or from another one, are groups in
a linked list for each station. State is packed into few arrays because each argument costs time.
"""

from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from ..pipeline.model.fleet import CRUSH, SEATS

# Columns of `legs`, `tally`, `groups` and `booked`; entries of `habits`; columns of `queues`.
TRIP, ORIGIN, DESTINATION, DUE_S, STARTS_TRIP, ENDS_TRIP = range(6)
INTERVALS_ROW, STAYS_ROW, FIRST_BOOKED = range(6, 9)
BOARDED, ALIGHTED, FINISHED, LEFT_BEHIND, GAVE_UP, WAITED_S = range(6)
COUNT, BOUND_FOR, CLASS, SINCE_S, NEXT = range(5)
PERIOD_S, PATIENCE_S, SEATS_PER_DOOR, DOOR_PASSENGER_S, SLOWDOWN, FIRST_SHARE = range(6)
GONE, FRONT_S, WAITING = range(3)
# Two running sums of a queue's arrivals, each followed by the number of periods that it covers.
ARRIVED, ARRIVED_TOO_EARLY, QUEUE_COLUMNS = 3, 5, 7
# `heads` has the first group of each station, then these two. Group 0 ends a list.
FREE, HIGHEST = -2, -1
_TRACE = 1e-9


@register_jitable
def needed_dwell_s(exchanged: Any, load: Any, seats: Any, crush: Any, habits: np.ndarray) -> Any:
    """Passengers pass the doors one by one, and slower as standing room fills."""
    standing = np.minimum(np.maximum(load - seats, 0) / np.maximum(crush - seats, 1), 1)
    doors = np.maximum(seats / habits[SEATS_PER_DOOR], 1)
    return habits[DOOR_PASSENGER_S] * exchanged / doors * (1 + habits[SLOWDOWN] * standing**2)


@njit(cache=True)
def _add_group(
    groups: np.ndarray,
    heads: np.ndarray,
    station: int,
    count: float,
    bound_for: float,
    kind: float,
    since_s: float,
) -> None:
    group = heads[FREE]
    if group:
        heads[FREE] = int(groups[group, NEXT])
    else:
        group = heads[HIGHEST] = heads[HIGHEST] + 1
        if group == len(groups):
            raise MemoryError("too many groups of passengers wait at once")
    groups[group, COUNT], groups[group, BOUND_FOR], groups[group, CLASS] = count, bound_for, kind
    groups[group, SINCE_S], groups[group, NEXT] = since_s, heads[station]
    heads[station] = group


@njit(cache=True)
def release_booked(
    leg: int, legs: np.ndarray, booked: np.ndarray, groups: np.ndarray, heads: np.ndarray
) -> None:
    """Those who came for this leg are now on the platform, and take any train that suits."""
    for row in booked[legs[leg, FIRST_BOOKED] : legs[leg + 1, FIRST_BOOKED]]:
        since_s = float(legs[leg, DUE_S])
        _add_group(
            groups, heads, legs[leg, ORIGIN], row[COUNT], row[BOUND_FOR], row[CLASS], since_s
        )


@njit(cache=True)
def alight(
    leg: int,
    now: float,
    legs: np.ndarray,
    stays: np.ndarray,
    aboard: np.ndarray,
    groups: np.ndarray,
    heads: np.ndarray,
    tally: np.ndarray,
) -> None:
    """At the end of a leg. Doing it twice changes nothing."""
    train, station = aboard[legs[leg, TRIP]], legs[leg, DESTINATION]
    onward = legs[leg + 1, STAYS_ROW]
    for kind in range(train.shape[0]):
        for bound_for in range(train.shape[1]):
            count = train[kind, bound_for]
            if count > 0 and (legs[leg, ENDS_TRIP] or not stays[onward, bound_for]):
                train[kind, bound_for] = 0
                tally[leg, ALIGHTED] += count
                if bound_for == station:
                    tally[leg, FINISHED] += count
                else:
                    _add_group(groups, heads, station, count, float(bound_for), float(kind), now)


@njit(cache=True, inline="always")
def _arrived_by(
    position: float,
    bound_for: int,
    journeys: np.ndarray,
    factors: np.ndarray,
    queue: np.ndarray,
    running: int,
) -> float:
    """Journeys begun by a time in periods. The time for one `running` sum may never go back."""
    position = min(max(position, 0.0), len(factors))
    period = min(int(position), len(factors) - 1)
    for passed in range(int(queue[bound_for, running + 1]), period):
        queue[bound_for, running] += journeys[passed, bound_for] * factors[passed]
    queue[bound_for, running + 1] = period
    rate = journeys[period, bound_for] * factors[period]
    return queue[bound_for, running] + (position - period) * rate


@njit(cache=True)
def exchange(
    leg: int,
    now: float,
    legs: np.ndarray,
    intervals: np.ndarray,
    stays: np.ndarray,
    habits: np.ndarray,
    all_journeys: np.ndarray,
    all_factors: np.ndarray,
    booked: np.ndarray,
    places: np.ndarray,
    queues: np.ndarray,
    aboard: np.ndarray,
    groups: np.ndarray,
    heads: np.ndarray,
    tally: np.ndarray,
    loads: np.ndarray,
) -> float:
    """Passengers leave and board before a leg. Returns the dwell that they need."""
    trip, origin, alighted = legs[leg, TRIP], legs[leg, ORIGIN], 0.0
    if not legs[leg, STARTS_TRIP]:
        alight(leg - 1, now, legs, stays, aboard, groups, heads, tally)
        alighted = tally[leg - 1, ALIGHTED]
    release_booked(leg, legs, booked, groups, heads)
    interval, counts = intervals[legs[leg, INTERVALS_ROW]], tally[leg]
    journeys, factors = all_journeys[origin], all_factors[origin]
    period_s, patience_s, clock = habits[PERIOD_S], habits[PATIENCE_S], np.floor(now)
    total_load = seats = crush = 0.0
    for kind in range(aboard.shape[1]):
        train, share = aboard[trip, kind], habits[FIRST_SHARE + kind]
        queue = queues[kind, origin]
        gone, front_s = queue[:, GONE], queue[:, FRONT_S]
        waiting = 0.0
        for bound_for in range(len(interval)):
            if interval[bound_for] >= 0 and share > 0:
                too_early_s = clock - patience_s - interval[bound_for]
                if too_early_s > front_s[bound_for]:
                    impatient = share * _arrived_by(
                        too_early_s / period_s,
                        bound_for,
                        journeys,
                        factors,
                        queue,
                        ARRIVED_TOO_EARLY,
                    )
                    counts[GAVE_UP] += max(impatient - gone[bound_for], 0)
                    gone[bound_for], front_s[bound_for] = (
                        max(impatient, gone[bound_for]),
                        too_early_s,
                    )
                come = _arrived_by(clock / period_s, bound_for, journeys, factors, queue, ARRIVED)
                queue[bound_for, WAITING] = share * come - gone[bound_for]
                waiting += queue[bound_for, WAITING]
        group = heads[origin]
        while group:
            row = groups[group]
            usual_s = interval[int(row[BOUND_FOR])]
            if row[CLASS] == kind and row[SINCE_S] <= now and usual_s >= 0:
                if now - row[SINCE_S] > patience_s + usual_s + 1:
                    counts[GAVE_UP] += row[COUNT]
                    row[COUNT] = 0
                waiting += row[COUNT]
            group = int(row[NEXT])

        # When there is no room for all, the same share of every queue gets on.
        load = train.sum()
        room = max(places[trip, -1, kind] - load, 0.0)
        taken = 1.0 if waiting <= room else room / waiting
        for bound_for in range(len(interval)):
            if interval[bound_for] >= 0 and share > 0:
                count = taken * max(queue[bound_for, WAITING], 0.0)
                oldest_s = clock - front_s[bound_for]
                gone[bound_for] += count
                train[bound_for] += count
                front_s[bound_for] += taken * oldest_s
                counts[WAITED_S] += count * oldest_s * (1 - taken / 2)
        group, previous = heads[origin], 0
        while group:
            row = groups[group]
            following, bound_for = int(row[NEXT]), int(row[BOUND_FOR])
            if row[CLASS] == kind and row[SINCE_S] <= now and interval[bound_for] >= 0:
                count = taken * row[COUNT]
                row[COUNT] -= count
                train[bound_for] += count
                counts[WAITED_S] += count * (clock - np.floor(row[SINCE_S]))
            if row[COUNT] > _TRACE:
                previous = group
            else:
                if previous:
                    groups[previous, NEXT] = following
                else:
                    heads[origin] = following
                row[COUNT], row[NEXT], heads[FREE] = 0, heads[FREE], group
            group = following
        loads[kind, leg] = load + taken * waiting
        counts[BOARDED] += taken * waiting
        counts[LEFT_BEHIND] += (1 - taken) * waiting
        total_load += loads[kind, leg]
        seats += places[trip, SEATS, kind]
        crush += places[trip, CRUSH, kind]
    return needed_dwell_s(counts[BOARDED] + alighted, total_load, seats, crush, habits)
