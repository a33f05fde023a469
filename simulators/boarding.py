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
from .compiling import Rows, compiled, inlined

# Those who catch an earlier train are a lot of their own, so that their gain hides nobody's delay.
AS_MEANT, EARLIER, LOTS = range(3)

# `heads` has the first group of each station, then these two. Group 0 ends a list.
FREE = -2
HIGHEST = -1
_LOOK, _LOSE, _BOARD = range(3)
_TRACE = 1e-9

_needed_dwell_s = inlined(needed_dwell_s)


class Boarding(NamedTuple):
    """A leg, as those who wait for it see it."""

    trip: int
    origin: int
    destination: int
    due_s: int
    starts_trip: bool
    ends_trip: bool
    next_out: int  # the leg that is due out of its station after it; -1 for none
    earliest_s: int  # of the demand that may come for it
    latest_s: int
    # Its rows in the tables of `Passengers`.
    intervals_row: int
    stays_row: int
    beyond_row: int
    promised_row: int
    onward_row: int
    first_booked: int
    first_carried: int
    end_carried: int


class LegTally(NamedTuple):
    """What passengers did at the two ends of a leg."""

    boarded: float
    alighted: float
    finished: float
    left_behind: float
    gave_up: float
    waited_s: float
    delay_s: float
    left_queue: float


class Group(NamedTuple):
    """Passengers who came to a station at one moment, and are bound for one other."""

    people: float
    bound_for: int
    kind: int  # their class
    promised_s: float
    lot: int
    since_s: float
    following: int  # the station's next group


class StreetQueue(NamedTuple):
    """Those of one class who come from the street, between two stations."""

    front: int  # the leg of the oldest batch
    from_s: float  # where that batch's demand starts
    gone: float  # the share of it that has boarded or given up
    waiting: float


class Riders(NamedTuple):
    people: float
    promises_s: float  # the sum of their promised arrivals


class Habits(NamedTuple):
    period_s: float
    patience_s: float
    timed_s: float
    seats_per_door: float
    door_passenger_s: float
    slowdown: float


class Passengers(NamedTuple):
    """The passengers of one day. The four tables after `legs` are the rows of `SharedRows`."""

    legs: Rows  # of `Boarding`, with one more at the end
    intervals: np.ndarray
    stays: np.ndarray
    beyond_s: np.ndarray
    promised_s: np.ndarray
    onward: np.ndarray  # rows of `RouteChoice.onward`, after one in which everybody alights
    carried: np.ndarray  # trip after trip, the destinations that its passengers may have
    habits: Habits
    class_shares: np.ndarray  # of those who come from the street
    journeys: np.ndarray  # [origin, period, destination]
    factors: np.ndarray  # [origin, period]
    booked: Rows  # the `Group`s that come for a train, leg after leg
    capacities: np.ndarray  # [trip, level, class]
    most_aboard: np.ndarray  # [trip, class]
    queues: Rows  # [class, origin, destination], of `StreetQueue`
    aboard: Rows  # [trip, class, destination, lot], of `Riders`
    groups: Rows
    heads: np.ndarray
    tally: Rows  # [leg], of `LegTally`
    loads: np.ndarray  # [class, leg]


@njit(inline="always")  # a function that is really called cannot return a part of an array
def _destinations(crowd: Passengers, leg: int) -> np.ndarray:
    """Those of the passengers who may be on a leg's train. On a network they are few of all."""
    return crowd.carried[crowd.legs[leg].first_carried : crowd.legs[leg].end_carried]


@inlined
def _load(crowd: Passengers, leg: int, kind: int) -> float:
    """How many of a class are on a leg's train."""
    train = crowd.aboard[crowd.legs[leg].trip, kind]
    load = 0.0
    for bound_for in _destinations(crowd, leg):
        load += train[bound_for, AS_MEANT].people + train[bound_for, EARLIER].people
    return load


@inlined
def _new_group(groups: Rows, heads: np.ndarray, station: int, since_s: float) -> int:
    group = heads[FREE]
    if group:
        heads[FREE] = groups[group].following
    else:
        heads[HIGHEST] += 1
        group = heads[HIGHEST]
        if group == len(groups):
            raise MemoryError("too many groups of passengers wait at once")
    groups[group].since_s = since_s
    groups[group].following = heads[station]
    heads[station] = group
    return group


@compiled
def release_booked(crowd: Passengers, leg: int) -> None:
    """Those who came for this leg are now on the platform, and take any train that suits."""
    legs = crowd.legs
    for booked in crowd.booked[legs[leg].first_booked : legs[leg + 1].first_booked]:
        group = crowd.groups[
            _new_group(crowd.groups, crowd.heads, legs[leg].origin, booked.since_s)
        ]
        group.people = booked.people
        group.bound_for = booked.bound_for
        group.kind = booked.kind
        group.promised_s = booked.promised_s
        group.lot = AS_MEANT


@compiled
def alight(crowd: Passengers, leg: int, now: float) -> None:
    """At the end of a leg, passengers finish their journey or wait for their next train."""
    legs = crowd.legs
    groups = crowd.groups
    tally = crowd.tally
    train = crowd.aboard[legs[leg].trip]
    station = legs[leg].destination
    stays = crowd.stays[legs[leg + 1].stays_row]
    onward = crowd.onward[legs[leg].onward_row]
    for bound_for in _destinations(crowd, leg):
        if stays[bound_for] and not legs[leg].ends_trip:
            continue
        for kind in range(train.shape[0]):
            for lot in range(LOTS):
                riders = train[kind, bound_for, lot]
                count = riders.people
                if count <= 0:
                    continue
                promised_s = riders.promises_s / count
                riders.people = riders.promises_s = 0
                if onward[bound_for] >= 0:
                    riders = crowd.aboard[onward[bound_for], kind, bound_for, lot]
                    riders.people += count
                    riders.promises_s += count * promised_s
                    continue
                tally[leg].alighted += count
                if bound_for == station:
                    tally[leg].finished += count
                    late_s = int(now) - promised_s
                    if late_s > 1e-6:
                        tally[leg].delay_s += count * late_s
                else:
                    row = groups[_new_group(groups, crowd.heads, station, now)]
                    row.people = count
                    row.bound_for = bound_for
                    row.kind = kind
                    row.promised_s = promised_s
                    row.lot = lot


@compiled
def set_down(crowd: Passengers, leg: int, now: float, cancelled: bool) -> None:
    """Those who stayed aboard for a trip get off if it is cancelled, or has no room for them."""
    trip = crowd.legs[leg].trip
    station = crowd.legs[leg].origin
    for kind in range(crowd.aboard.shape[1]):
        load = _load(crowd, leg, kind)
        room = 0.0 if cancelled else crowd.most_aboard[trip, kind]
        if load <= room:
            continue
        share = 1 - room / load
        for bound_for in _destinations(crowd, leg):
            for lot in range(LOTS):
                riders = crowd.aboard[trip, kind, bound_for, lot]
                if riders.people > 0:
                    row = crowd.groups[_new_group(crowd.groups, crowd.heads, station, now)]
                    row.people = share * riders.people
                    row.bound_for = bound_for
                    row.kind = kind
                    row.promised_s = riders.promises_s / riders.people
                    row.lot = lot
                    riders.people *= 1 - share
                    riders.promises_s *= 1 - share


@inlined
def _begun(crowd: Passengers, origin: int, bound_for: int, from_s: float, to_s: float) -> float:
    """The day's journeys between two stations that start between two times."""
    start = from_s / crowd.habits.period_s
    end = to_s / crowd.habits.period_s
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

    A batch comes evenly over the interval before its train, or over the last `timed_s` of it.
    """
    legs = crowd.legs
    origin = crowd.legs[leg].origin
    queue = crowd.queues[kind, origin, bound_for]
    front = queue.front
    from_s = queue.from_s
    gone = queue.gone
    total = 0.0
    while front >= 0:
        interval_s = crowd.intervals[legs[front].intervals_row, bound_for]
        if interval_s >= 0:
            due_s = legs[front].due_s
            window_s = max(min(interval_s, crowd.habits.timed_s), 1.0)
            if by_s <= due_s - window_s * (1 - gone):
                break
            come = 1.0 if by_s >= due_s else 1 - (due_s - by_s) / window_s
            to_s = float(due_s + crowd.beyond_s[legs[front].beyond_row, bound_for])
            span_s = max(from_s, legs[front].earliest_s), min(to_s, legs[front].latest_s)
            size = crowd.class_shares[kind] * _begun(crowd, origin, bound_for, span_s[0], span_s[1])
            count = size * (come - gone)
            if count > most - total:
                count = max(most - total, 0.0)
                come = gone + count / size
            total += count
            if action == _BOARD and count > 0:
                lot = EARLIER if due_s > legs[leg].due_s else AS_MEANT
                riders = crowd.aboard[legs[leg].trip, kind, bound_for, lot]
                journey_s = crowd.promised_s[legs[front].promised_row, bound_for]
                riders.people += count
                riders.promises_s += count * (due_s + journey_s)
                came_s = due_s - window_s * (1 - (gone + come) / 2)
                # Timing an arrival only moves the wait elsewhere, so it still counts.
                elsewhere_s = max(min(interval_s, to_s - from_s) - window_s, 0) / 2
                crowd.tally[leg].waited_s += count * (by_s - came_s + elsewhere_s)
            if come < 1:
                gone = come
                break
            from_s = to_s
            gone = 0.0
        front = legs[front].next_out
    if action != _LOOK:
        queue.front = front
        queue.from_s = from_s
        queue.gone = gone
        crowd.tally[leg].left_queue += total
    return total


@inlined
def _waiting(crowd: Passengers, leg: int, kind: int, now: float) -> float:
    """How many of a class want this train, once those who lost patience have gone."""
    origin = crowd.legs[leg].origin
    counts = crowd.tally[leg]
    clock = np.floor(now)
    interval = crowd.intervals[crowd.legs[leg].intervals_row]
    patience_s = crowd.habits.patience_s
    waiting = 0.0
    for bound_for in _destinations(crowd, leg):
        if crowd.class_shares[kind] > 0 and interval[bound_for] >= 0:
            too_early_s = clock - patience_s - max(interval[bound_for], 1)
            counts.gave_up += _queue(crowd, leg, kind, bound_for, too_early_s, np.inf, _LOSE)
            count = _queue(crowd, leg, kind, bound_for, clock, np.inf, _LOOK)
            crowd.queues[kind, origin, bound_for].waiting = count
            waiting += count
    group = crowd.heads[origin]
    while group:
        row = crowd.groups[group]
        usual_s = interval[row.bound_for]
        if row.kind == kind and row.since_s <= now and usual_s >= 0:
            # Nobody gives up on a connection before it is due.
            since_s = row.since_s
            if (
                crowd.class_shares[kind] > 0
                and row.promised_s >= _arrives_s(crowd, leg, row.bound_for) - 1e-6
            ):
                since_s = max(since_s, crowd.legs[leg].due_s - usual_s)
            if now - since_s > patience_s + usual_s + 1:
                counts.gave_up += row.people
                row.people = 0
            waiting += row.people
        group = row.following
    return waiting


@inlined
def _arrives_s(crowd: Passengers, leg: int, bound_for: int) -> int:
    return crowd.legs[leg].due_s + crowd.promised_s[crowd.legs[leg].promised_row, bound_for]


@inlined
def _board(crowd: Passengers, leg: int, kind: int, now: float, taken: float) -> None:
    """This share of every queue and group that wants the train gets on."""
    legs = crowd.legs
    groups = crowd.groups
    heads = crowd.heads
    clock = np.floor(now)
    origin = legs[leg].origin
    interval = crowd.intervals[legs[leg].intervals_row]
    for bound_for in _destinations(crowd, leg):
        if crowd.class_shares[kind] > 0 and interval[bound_for] >= 0:
            most = np.inf if taken == 1 else taken * crowd.queues[kind, origin, bound_for].waiting
            _queue(crowd, leg, kind, bound_for, clock, most, _BOARD)
    group = heads[origin]
    previous = 0
    while group:
        row = groups[group]
        following = row.following
        bound_for = row.bound_for
        if row.kind == kind and row.since_s <= now and interval[bound_for] >= 0:
            count = taken * row.people
            row.people -= count
            riders = crowd.aboard[legs[leg].trip, kind, bound_for, row.lot]
            riders.people += count
            riders.promises_s += count * row.promised_s
            crowd.tally[leg].waited_s += count * (clock - np.floor(row.since_s))
        if row.people > _TRACE:
            previous = group
        else:
            if previous:
                groups[previous].following = following
            else:
                heads[origin] = following
            row.people = 0
            row.following = heads[FREE]
            heads[FREE] = group
        group = following


@compiled
def exchange(crowd: Passengers, leg: int, now: float) -> float:
    """Passengers board before a leg. Returns the dwell that they and those who alighted need."""
    if crowd.aboard.shape[2] == 0:  # the study has no demand
        return 0.0
    trip = crowd.legs[leg].trip
    counts = crowd.tally[leg]
    habits = crowd.habits
    alighted = 0.0 if crowd.legs[leg].starts_trip else crowd.tally[leg - 1].alighted
    release_booked(crowd, leg)
    total_load = 0.0
    seats = 0.0
    crush = 0.0
    for kind in range(crowd.aboard.shape[1]):
        load = _load(crowd, leg, kind)
        waiting = _waiting(crowd, leg, kind, now)
        room = max(crowd.most_aboard[trip, kind] - load, 0.0)
        taken = 1.0 if waiting <= room else room / waiting
        _board(crowd, leg, kind, now, taken)
        crowd.loads[kind, leg] = load + taken * waiting
        counts.boarded += taken * waiting
        counts.left_behind += (1 - taken) * waiting
        total_load += crowd.loads[kind, leg]
        seats += crowd.capacities[trip, SEATS, kind]
        crush += crowd.capacities[trip, CRUSH, kind]
    return _needed_dwell_s(
        counts.boarded + alighted,
        total_load,
        seats,
        crush,
        habits.seats_per_door,
        habits.door_passenger_s,
        habits.slowdown,
    )
