"""What passengers do while a train calls: the hot loop of a simulated day.

Passengers are a fluid. Those who come from the street queue by origin and destination, in a batch
for each train that they mean to take. Those who come at one moment, for a booked train or from
another one, are groups in a linked list for each station. All carry their promised arrival: the
time at which they would arrive if every train ran as planned and had room.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from ..pipeline.model.fleet import CRUSH, SEATS
from ..pipeline.study.dwell import needed_dwell_s

# Columns of `legs`.
TRIP, ORIGIN, DESTINATION, DUE_S, STARTS_TRIP, ENDS_TRIP, NEXT_OUT = range(7)
EARLIEST_S, LATEST_S, INTERVALS_ROW, STAYS_ROW, BEYOND_ROW, PROMISED_ROW = range(7, 13)
ONWARD_ROW, FIRST_BOOKED = range(13, 15)
# Columns of `tally`.
BOARDED, ALIGHTED, FINISHED, LEFT_BEHIND, GAVE_UP, WAITED_S, DELAY_S, LEFT_QUEUE = range(8)
TALLY_COLUMNS = 8
# Columns of `groups`; `booked` has the first four.
COUNT, BOUND_FOR, CLASS, PROMISED_S, LOT, SINCE_S, NEXT, GROUP_COLUMNS = range(8)
# Entries of `habits`, which ends with the share of each class.
PERIOD_S, PATIENCE_S, TIMED_S, SEATS_PER_DOOR, DOOR_PASSENGER_S, SLOWDOWN, FIRST_SHARE = range(7)
# Columns of `queues`: the oldest batch's leg, where its demand starts, and the share that is gone.
FRONT, FROM_S, GONE, WAITING, QUEUE_COLUMNS = range(5)
# Those who catch an earlier train are a lot of their own, so that their gain hides nobody's delay.
AS_MEANT, EARLIER, LOTS = range(3)
# In `aboard`, beside COUNT: the sum of the passengers' promised arrivals.
PROMISES_S = 1
# `heads` has the first group of each station, then these two. Group 0 ends a list.
FREE = -2
HIGHEST = -1
_LOOK, _LOSE, _BOARD = range(3)
_TRACE = 1e-9

# These functions make no arrays, so they can do without the cost of counting references.
compiled = njit(cache=True, error_model="numpy", _nrt=False)  # pyright: ignore[reportCallIssue]
inlined = njit(  # pyright: ignore[reportCallIssue]
    error_model="numpy",
    _nrt=False,
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)
_needed_dwell_s = inlined(needed_dwell_s)


class Passengers(NamedTuple):
    """The passengers of one day. The four tables after `legs` are the rows of `SharedRows`."""

    legs: np.ndarray
    intervals: np.ndarray
    stays: np.ndarray
    beyond_s: np.ndarray
    promised_s: np.ndarray
    onward: np.ndarray  # rows of `RouteChoice.onward`, after one in which everybody alights
    habits: np.ndarray
    journeys: np.ndarray  # [origin, period, destination]
    factors: np.ndarray  # [origin, period]
    booked: np.ndarray
    places: np.ndarray  # [trip, level, class]
    queues: np.ndarray  # [class, origin, destination, column]
    aboard: np.ndarray  # [trip, class, destination, lot, COUNT or PROMISES_S]
    groups: np.ndarray
    heads: np.ndarray
    tally: np.ndarray  # [leg, column]
    loads: np.ndarray  # [class, leg]


@inlined
def _new_group(groups: np.ndarray, heads: np.ndarray, station: int, since_s: float) -> int:
    group = heads[FREE]
    if group:
        heads[FREE] = int(groups[group, NEXT])
    else:
        group = heads[HIGHEST] = heads[HIGHEST] + 1
        if group == len(groups):
            raise MemoryError("too many groups of passengers wait at once")
    groups[group, SINCE_S] = since_s
    groups[group, NEXT] = heads[station]
    heads[station] = group
    return group


@compiled
def release_booked(crowd: Passengers, leg: int) -> None:
    """Those who came for this leg are now on the platform, and take any train that suits."""
    legs = crowd.legs
    groups = crowd.groups
    for row in range(legs[leg, FIRST_BOOKED], legs[leg + 1, FIRST_BOOKED]):
        group = _new_group(groups, crowd.heads, legs[leg, ORIGIN], float(legs[leg, DUE_S]))
        for column in range(LOT):
            groups[group, column] = crowd.booked[row, column]
        groups[group, LOT] = AS_MEANT


@inlined
def alight(crowd: Passengers, leg: int, now: float) -> None:
    """At the end of a leg, passengers finish their journey or wait for their next train."""
    legs = crowd.legs
    groups = crowd.groups
    tally = crowd.tally
    train = crowd.aboard[legs[leg, TRIP]]
    station = legs[leg, DESTINATION]
    stays = crowd.stays[legs[leg + 1, STAYS_ROW]]
    onward = crowd.onward[legs[leg, ONWARD_ROW]]
    for bound_for in range(train.shape[1]):
        if stays[bound_for] and not legs[leg, ENDS_TRIP]:
            continue
        for kind in range(train.shape[0]):
            for lot in range(LOTS):
                riders = train[kind, bound_for, lot]
                count = riders[COUNT]
                if count <= 0:
                    continue
                promised_s = riders[PROMISES_S] / count
                riders[COUNT] = riders[PROMISES_S] = 0
                if onward[bound_for] >= 0:
                    riders = crowd.aboard[onward[bound_for], kind, bound_for, lot]
                    riders[COUNT] += count
                    riders[PROMISES_S] += count * promised_s
                    continue
                tally[leg, ALIGHTED] += count
                if bound_for == station:
                    tally[leg, FINISHED] += count
                    late_s = int(now) - promised_s
                    if late_s > 1e-6:
                        tally[leg, DELAY_S] += count * late_s
                else:
                    row = groups[_new_group(groups, crowd.heads, station, now)]
                    row[COUNT] = count
                    row[BOUND_FOR] = bound_for
                    row[CLASS] = kind
                    row[PROMISED_S] = promised_s
                    row[LOT] = lot


@compiled
def set_down(crowd: Passengers, leg: int, now: float, cancelled: bool) -> None:
    """Those who stayed aboard for a trip get off if it is cancelled, or has no room for them."""
    trip = crowd.legs[leg, TRIP]
    station = crowd.legs[leg, ORIGIN]
    for kind in range(crowd.aboard.shape[1]):
        train = crowd.aboard[trip, kind]
        load = 0.0
        for bound_for in range(len(train)):
            load += train[bound_for, AS_MEANT, COUNT] + train[bound_for, EARLIER, COUNT]
        room = 0.0 if cancelled else crowd.places[trip, -1, kind]
        for bound_for in range(len(train) if load > room else 0):
            for lot in range(LOTS):
                riders = train[bound_for, lot]
                share = 1 - room / load
                if riders[COUNT] > 0:
                    row = crowd.groups[_new_group(crowd.groups, crowd.heads, station, now)]
                    row[COUNT] = share * riders[COUNT]
                    row[BOUND_FOR] = bound_for
                    row[CLASS] = kind
                    row[PROMISED_S] = riders[PROMISES_S] / riders[COUNT]
                    row[LOT] = lot
                    riders[COUNT] *= 1 - share
                    riders[PROMISES_S] *= 1 - share


@inlined
def _begun(crowd: Passengers, origin: int, bound_for: int, from_s: float, to_s: float) -> float:
    """The day's journeys between two stations that start between two times."""
    start = from_s / crowd.habits[PERIOD_S]
    end = to_s / crowd.habits[PERIOD_S]
    total = 0.0
    for period in range(int(start), min(int(end) + 1, crowd.factors.shape[1])):
        within = max(min(end, period + 1) - max(start, period), 0)
        total += within * crowd.journeys[origin, period, bound_for] * crowd.factors[origin, period]
    return total


@inlined
def _queue(
    crowd: Passengers, leg: int, kind: int, bound_for: int, by_s: float, most: float, action: int
) -> float:
    """Count, lose or board up to `most` of those who came by `by_s`, oldest first.

    A batch comes evenly over the interval before its train, or over the last `TIMED_S` of it.
    """
    legs = crowd.legs
    origin = crowd.legs[leg, ORIGIN]
    queue = crowd.queues[kind, origin, bound_for]
    front = int(queue[FRONT])
    from_s = queue[FROM_S]
    gone = queue[GONE]
    total = 0.0
    while front >= 0:
        interval_s = crowd.intervals[legs[front, INTERVALS_ROW], bound_for]
        if interval_s >= 0:
            due_s = legs[front, DUE_S]
            window_s = max(min(interval_s, crowd.habits[TIMED_S]), 1.0)
            if by_s <= due_s - window_s * (1 - gone):
                break
            come = 1.0 if by_s >= due_s else 1 - (due_s - by_s) / window_s
            to_s = float(due_s + crowd.beyond_s[legs[front, BEYOND_ROW], bound_for])
            span_s = max(from_s, legs[front, EARLIEST_S]), min(to_s, legs[front, LATEST_S])
            size = crowd.habits[FIRST_SHARE + kind] * _begun(
                crowd, origin, bound_for, span_s[0], span_s[1]
            )
            count = size * (come - gone)
            if count > most - total:
                count = max(most - total, 0.0)
                come = gone + count / size
            total += count
            if action == _BOARD and count > 0:
                lot = EARLIER if due_s > legs[leg, DUE_S] else AS_MEANT
                riders = crowd.aboard[legs[leg, TRIP], kind, bound_for, lot]
                journey_s = crowd.promised_s[legs[front, PROMISED_ROW], bound_for]
                riders[COUNT] += count
                riders[PROMISES_S] += count * (due_s + journey_s)
                came_s = due_s - window_s * (1 - (gone + come) / 2)
                # Timing an arrival only moves the wait elsewhere, so it still counts.
                elsewhere_s = max(min(interval_s, to_s - from_s) - window_s, 0) / 2
                crowd.tally[leg, WAITED_S] += count * (by_s - came_s + elsewhere_s)
            if come < 1:
                gone = come
                break
            from_s = to_s
            gone = 0.0
        front = legs[front, NEXT_OUT]
    if action != _LOOK:
        queue[FRONT] = front
        queue[FROM_S] = from_s
        queue[GONE] = gone
        crowd.tally[leg, LEFT_QUEUE] += total
    return total


@inlined
def _waiting(crowd: Passengers, leg: int, kind: int, now: float) -> float:
    """How many of a class want this train, once those who lost patience have gone."""
    origin = crowd.legs[leg, ORIGIN]
    counts = crowd.tally[leg]
    clock = np.floor(now)
    interval = crowd.intervals[crowd.legs[leg, INTERVALS_ROW]]
    patience_s = crowd.habits[PATIENCE_S]
    waiting = 0.0
    for bound_for in range(len(interval) if crowd.habits[FIRST_SHARE + kind] > 0 else 0):
        if interval[bound_for] >= 0:
            too_early_s = clock - patience_s - max(interval[bound_for], 1)
            counts[GAVE_UP] += _queue(crowd, leg, kind, bound_for, too_early_s, np.inf, _LOSE)
            count = _queue(crowd, leg, kind, bound_for, clock, np.inf, _LOOK)
            crowd.queues[kind, origin, bound_for, WAITING] = count
            waiting += count
    group = crowd.heads[origin]
    while group:
        row = crowd.groups[group]
        usual_s = interval[int(row[BOUND_FOR])]
        if row[CLASS] == kind and row[SINCE_S] <= now and usual_s >= 0:
            # Nobody gives up on a connection before it is due.
            since_s = row[SINCE_S]
            if (
                crowd.habits[FIRST_SHARE + kind] > 0
                and row[PROMISED_S] >= _arrives_s(crowd, leg, int(row[BOUND_FOR])) - 1e-6
            ):
                since_s = max(since_s, crowd.legs[leg, DUE_S] - usual_s)
            if now - since_s > patience_s + usual_s + 1:
                counts[GAVE_UP] += row[COUNT]
                row[COUNT] = 0
            waiting += row[COUNT]
        group = int(row[NEXT])
    return waiting


@inlined
def _arrives_s(crowd: Passengers, leg: int, bound_for: int) -> int:
    return crowd.legs[leg, DUE_S] + crowd.promised_s[crowd.legs[leg, PROMISED_ROW], bound_for]


@inlined
def _board(crowd: Passengers, leg: int, kind: int, now: float, taken: float) -> None:
    """This share of every queue and group that wants the train gets on."""
    legs = crowd.legs
    groups = crowd.groups
    heads = crowd.heads
    clock = np.floor(now)
    origin = legs[leg, ORIGIN]
    interval = crowd.intervals[legs[leg, INTERVALS_ROW]]
    for bound_for in range(len(interval) if crowd.habits[FIRST_SHARE + kind] > 0 else 0):
        if interval[bound_for] >= 0:
            most = np.inf if taken == 1 else taken * crowd.queues[kind, origin, bound_for, WAITING]
            _queue(crowd, leg, kind, bound_for, clock, most, _BOARD)
    group = heads[origin]
    previous = 0
    while group:
        row = groups[group]
        following = int(row[NEXT])
        bound_for = int(row[BOUND_FOR])
        if row[CLASS] == kind and row[SINCE_S] <= now and interval[bound_for] >= 0:
            count = taken * row[COUNT]
            row[COUNT] -= count
            riders = crowd.aboard[legs[leg, TRIP], kind, bound_for, int(row[LOT])]
            riders[COUNT] += count
            riders[PROMISES_S] += count * row[PROMISED_S]
            crowd.tally[leg, WAITED_S] += count * (clock - np.floor(row[SINCE_S]))
        if row[COUNT] > _TRACE:
            previous = group
        else:
            if previous:
                groups[previous, NEXT] = following
            else:
                heads[origin] = following
            row[COUNT] = 0
            row[NEXT] = heads[FREE]
            heads[FREE] = group
        group = following


@inlined
def exchange(crowd: Passengers, leg: int, now: float) -> float:
    """Passengers board before a leg. Returns the dwell that they and those who alighted need."""
    trip = crowd.legs[leg, TRIP]
    counts = crowd.tally[leg]
    habits = crowd.habits
    alighted = 0.0 if crowd.legs[leg, STARTS_TRIP] else crowd.tally[leg - 1, ALIGHTED]
    release_booked(crowd, leg)
    total_load = seats = crush = 0.0
    for kind in range(crowd.aboard.shape[1]):
        train = crowd.aboard[trip, kind]
        load = 0.0
        for bound_for in range(len(train)):
            load += train[bound_for, AS_MEANT, COUNT] + train[bound_for, EARLIER, COUNT]
        waiting = _waiting(crowd, leg, kind, now)
        room = max(crowd.places[trip, -1, kind] - load, 0.0)
        taken = 1.0 if waiting <= room else room / waiting
        _board(crowd, leg, kind, now, taken)
        crowd.loads[kind, leg] = load + taken * waiting
        counts[BOARDED] += taken * waiting
        counts[LEFT_BEHIND] += (1 - taken) * waiting
        total_load += crowd.loads[kind, leg]
        seats += crowd.places[trip, SEATS, kind]
        crush += crowd.places[trip, CRUSH, kind]
    return _needed_dwell_s(
        counts[BOARDED] + alighted,
        total_load,
        seats,
        crush,
        habits[SEATS_PER_DOOR],
        habits[DOOR_PASSENGER_S],
        habits[SLOWDOWN],
    )
