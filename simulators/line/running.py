"""A train's way along the line: the compiled part of its SimPy process.

`advance` takes a train as far as the past alone decides. Where trains follow in single file, each
depends only on the one ahead, so it may work out its times ahead of the clock. Wherever the order
of trains is contested, or the train ahead has yet to move, its process waits. This is conservative
look-ahead (Chandy and Misra, 1979): the day is the same as with an event for every call.
"""

from typing import NamedTuple

import numpy as np

from ..boarding import Passengers, alight, compiled, exchange, inlined

# Columns of `Line.legs`. The two "contested" columns are those of `LineLayout.contested`.
LEAVES_S, ARRIVES_S, LEAST_DWELL_S, LEAST_RUN_S, SEGMENT, STARTS, ENDS = range(7)
PLATFORM, START_PLATFORM, TURN_S, START_CONTESTED, END_CONTESTED = range(7, 12)
# Columns of `Traffic.legs`.
HELD_S, SLOWED_S, DEPARTURE_S, ARRIVAL_S, AHEAD, TRACK_SLOT, PLATFORM_SLOT, LEG_COLUMNS = range(8)
# Columns of `Traffic.trains`. `TIME_S` is when it could next move, `WANTED_S` when it first could.
LEG, UNDER_WAY, TIME_S, WANTED_S, HELD_UP_S, TRAIN_COLUMNS = range(6)
# Columns of `Traffic.berths`.
LAST_LEG, WATCHED, BERTH_COLUMNS = range(3)
UNKNOWN = 2**60  # a time that is not decided yet
MOVED, FINISHED, NO_BERTH = -2, -1, -1


class Line(NamedTuple):
    """What is the same on every day."""

    legs: np.ndarray
    first_slot: np.ndarray  # berth i has the slots first_slot[i] to first_slot[i + 1]
    single: np.ndarray  # [segment, stretch]
    first_stretch: int
    headway_s: int


class Traffic(NamedTuple):
    """The trains of one day."""

    legs: np.ndarray
    extra_dwell_s: np.ndarray  # [leg]: noise, less the timetable's allowance
    trains: np.ndarray
    berths: np.ndarray
    free_s: np.ndarray  # [slot]: when its train leaves it
    blocked: np.ndarray  # rows of segment, start and end
    freed: np.ndarray  # how many watched berths `advance` freed, and then which


@inlined
def _first_free(line: Line, traffic: Traffic, berth: int) -> tuple[int, bool]:
    """The slot that is known to be free first, and whether another could yet be free sooner."""
    best, in_doubt = line.first_slot[berth], False
    for slot in range(best, line.first_slot[berth + 1]):
        in_doubt |= traffic.free_s[slot] == UNKNOWN
        if traffic.free_s[slot] < traffic.free_s[best]:
            best = slot
    return best, in_doubt


@inlined
def _free(traffic: Traffic, berth: int, slot: int, time_s: int) -> None:
    traffic.free_s[slot] = time_s
    if traffic.berths[berth, WATCHED]:
        traffic.berths[berth, WATCHED] = False
        traffic.freed[0] += 1
        traffic.freed[traffic.freed[0]] = berth


@inlined
def _enters(line: Line, leg: int, stretch: int) -> bool:
    single, legs = line.single, line.legs
    was_on = not legs[leg, STARTS] and single[legs[leg - 1, SEGMENT], stretch]
    return single[legs[leg, SEGMENT], stretch] and not was_on


@inlined
def _leaves(line: Line, leg: int, stretch: int) -> bool:
    single, legs = line.single, line.legs
    stays_on = not legs[leg, ENDS] and single[legs[leg + 1, SEGMENT], stretch]
    return single[legs[leg, SEGMENT], stretch] and not stays_on


@inlined
def _clear_s(line: Line, traffic: Traffic, leg: int, now: int) -> tuple[int, int]:
    """When a leg may start as far as other trains go, and any berth that leaves that in doubt."""
    row, clear_s = line.legs[leg], now
    ahead = traffic.berths[row[SEGMENT], LAST_LEG]
    if ahead >= 0:
        # Trains that the timetable puts closer than the headway may run so.
        gap_s = min(line.headway_s, abs(row[LEAVES_S] - line.legs[ahead, LEAVES_S]))
        clear_s = max(clear_s, traffic.legs[ahead, DEPARTURE_S] + gap_s)
    for berth in (row[SEGMENT], row[START_PLATFORM]):
        if berth != NO_BERTH:
            slot, in_doubt = _first_free(line, traffic, berth)
            if in_doubt and traffic.free_s[slot] > now:
                return traffic.free_s[slot], berth
            clear_s = max(clear_s, traffic.free_s[slot])
    for stretch in range(line.single.shape[1]):
        if _enters(line, leg, stretch):
            last = leg
            while not _leaves(line, last, stretch):
                last += 1
            token = line.first_stretch + stretch
            # A train enters only if it is sure of a platform at the far end, and so gets out again.
            for berth in (token, line.legs[last, PLATFORM]):
                if (
                    berth != NO_BERTH
                    and traffic.free_s[_first_free(line, traffic, berth)[0]] == UNKNOWN
                ):
                    return UNKNOWN, berth
            clear_s = max(clear_s, int(traffic.free_s[line.first_slot[token]]))
    return clear_s, NO_BERTH


@inlined
def _depart(
    line: Line, traffic: Traffic, crowd: Passengers, train: np.ndarray, clock: int, tick_s: float
) -> tuple[int, int]:
    """Wait for the line to be clear, let passengers board, and set out on the next leg."""
    leg = train[LEG]
    row, times, segment = line.legs[leg], traffic.legs[leg], line.legs[leg, SEGMENT]
    while True:
        now = train[TIME_S] = max(train[TIME_S], clock)
        if now > clock and row[START_CONTESTED]:
            return now, NO_BERTH
        clear_s, berth = _clear_s(line, traffic, leg, now)
        if berth != NO_BERTH:
            return (now, NO_BERTH) if now > clock else (clear_s, berth)
        for closure in traffic.blocked:
            if closure[0] == segment and closure[1] <= now < closure[2]:
                clear_s = max(clear_s, closure[2])
                train[WANTED_S] = max(train[WANTED_S], closure[2])
        if clear_s == now:
            break
        train[TIME_S] = clear_s
    train[HELD_UP_S] += now - train[WANTED_S]
    earliest_s = times[DEPARTURE_S]
    dwell_s = exchange(crowd, leg, now + tick_s) if crowd.aboard.shape[2] else 0.0
    ready_s = earliest_s + int(dwell_s + traffic.extra_dwell_s[leg] + 0.5)
    departure_s = times[DEPARTURE_S] = max(ready_s, now) + times[HELD_S]
    if not row[STARTS]:
        before = leg - 1
        _free(
            traffic, line.legs[before, PLATFORM], traffic.legs[before, PLATFORM_SLOT], departure_s
        )
    elif row[START_PLATFORM] != NO_BERTH:
        traffic.free_s[_first_free(line, traffic, row[START_PLATFORM])[0]] = departure_s
    times[TRACK_SLOT] = _first_free(line, traffic, segment)[0]
    traffic.free_s[times[TRACK_SLOT]] = times[ARRIVAL_S] = UNKNOWN
    for stretch in range(line.single.shape[1]):
        if _enters(line, leg, stretch):
            traffic.free_s[line.first_slot[line.first_stretch + stretch]] = UNKNOWN
    times[AHEAD], traffic.berths[segment, LAST_LEG] = traffic.berths[segment, LAST_LEG], leg
    arrival_s = max(row[ARRIVES_S], departure_s + row[LEAST_RUN_S]) + times[SLOWED_S]
    train[TIME_S] = train[WANTED_S] = max(arrival_s, departure_s + row[LEAST_RUN_S] // 2)
    train[UNDER_WAY] = True
    return MOVED, NO_BERTH


@inlined
def _arrive(
    line: Line, traffic: Traffic, crowd: Passengers, train: np.ndarray, clock: int, tick_s: float
) -> tuple[int, int]:
    """Follow the train ahead into a free platform, and let passengers alight."""
    leg = train[LEG]
    row, times, platform = line.legs[leg], traffic.legs[leg], line.legs[leg, PLATFORM]
    now, ahead = max(train[TIME_S], clock), times[AHEAD]
    if ahead >= 0:
        gap_s = row[ARRIVES_S] - line.legs[ahead, ARRIVES_S]
        timetabled_to_overtake = gap_s < 0 <= row[LEAVES_S] - line.legs[ahead, LEAVES_S]
        if not timetabled_to_overtake:
            if traffic.legs[ahead, ARRIVAL_S] == UNKNOWN:
                return (now, NO_BERTH) if now > clock else (UNKNOWN, row[SEGMENT])
            now = max(now, traffic.legs[ahead, ARRIVAL_S] + min(line.headway_s, abs(gap_s)))
    if platform != NO_BERTH:
        slot, in_doubt = _first_free(line, traffic, platform)
        if in_doubt and traffic.free_s[slot] > now:
            return (now, NO_BERTH) if now > clock else (traffic.free_s[slot], platform)
        now = max(now, traffic.free_s[slot])
        if now > clock and row[END_CONTESTED]:
            return now, NO_BERTH
        times[PLATFORM_SLOT] = slot
        traffic.free_s[slot] = now + row[TURN_S] if row[ENDS] else UNKNOWN
    times[ARRIVAL_S] = now
    train[HELD_UP_S] += now - train[WANTED_S]
    _free(traffic, row[SEGMENT], times[TRACK_SLOT], now)
    for stretch in range(line.single.shape[1]):
        if _leaves(line, leg, stretch):
            token = line.first_stretch + stretch
            _free(traffic, token, line.first_slot[token], now)
    alight(crowd, leg, now + tick_s)
    if row[ENDS]:
        return FINISHED, NO_BERTH
    # Until it leaves, a leg's departure holds the end of its least dwell.
    earliest_s = traffic.legs[leg + 1, DEPARTURE_S] = now + line.legs[leg + 1, LEAST_DWELL_S]
    train[TIME_S] = train[WANTED_S] = max(earliest_s, line.legs[leg + 1, LEAVES_S])
    train[LEG], train[UNDER_WAY] = leg + 1, False
    return MOVED, NO_BERTH


@compiled
def advance(
    line: Line, traffic: Traffic, crowd: Passengers, trip: int, clock: int, tick_s: float
) -> tuple[int, int, int]:
    """Move a train on, and return when to call again, a berth, and how many it `freed`.

    The time is `FINISHED` at the end of the trip. If there is a berth, the train waits for that
    time or for a train to free the berth, whichever is first.
    """
    train = traffic.trains[trip]
    traffic.freed[0] = 0
    if train[LEG] < 0:  # it has yet to start, with the leg -1 - LEG
        leg = train[LEG] = -1 - train[LEG]
        traffic.legs[leg, DEPARTURE_S] = clock
        train[TIME_S] = train[WANTED_S] = max(clock, line.legs[leg, LEAVES_S])
    wake_s, berth = MOVED, NO_BERTH
    while wake_s == MOVED:
        if train[UNDER_WAY]:
            wake_s, berth = _arrive(line, traffic, crowd, train, clock, tick_s)
        else:
            wake_s, berth = _depart(line, traffic, crowd, train, clock, tick_s)
    if berth != NO_BERTH:
        traffic.berths[berth, WATCHED] = True
    return wake_s, berth, traffic.freed[0]
