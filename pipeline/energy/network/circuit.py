"""The voltages of one line's circuit, at one moment and through a day.

Each direction has its own conductor, and the two are joined at every substation. Kirchhoff's law
of currents is the gradient of a potential, so Newton's method with a line search always descends.
Volts, amperes, ohms and watts are used throughout.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ..loads import MovingLoads

QUARTER_S = 900
_SHORTEST_M = 1.0  # of conductor between two nodes
_SETTLED_A = 1e-3
_LONGEST_STEP = 0.2  # of the highest voltage
_LEAK_S = 1e-3  # steadies Newton's step where no rectifier conducts; no part of the circuit
_MOST_STEPS = 200
_MOST_HALVINGS = 40

Records = Any  # an array of one of the types below. Compiled code reads fields as attributes.


def _records(floats: str, integers: str = "") -> np.dtype:
    fields = [(name, np.float64) for name in floats.split()]
    return np.dtype(fields + [(name, np.int64) for name in integers.split()], align=True)


# A substation. It takes power from the line above `return_v`, up to `accepts_w`.
FEEDER = _records(
    "position_m no_load_v ohm return_v storage_j storage_w accepts_w volts"
    " stored_j bought_j returned_j",
    "reversible",
)
# A train. Its power is negative in braking.
LOAD = _records("position_m power_w volts", "track leg")
# Trains in the order of their positions, then substations, then one that stands for none. `left`
# is the substation before a train, and `right` the next node along its conductor.
NODE = _records(
    "left_s right_s volts from_volts step excess_a slope_s pivot_s to_left_s to_right_s",
    "left right",
)
TOTALS = _records(
    "drawn_j offered_j burnt_j withheld_j absorbed_j lost_j conversion_j lowest_v lowest_m",
    "lowest_s unsettled_s",
)


class Conductors(NamedTuple):
    """A train's power fades to nothing over `fade_v`: up to `highest_v`, and below `lowest_v`."""

    ohm_per_m: float
    tracks: int
    lowest_v: float
    highest_v: float
    fade_v: float
    storage_efficiency: float
    return_efficiency: float


_compiled = njit(cache=True, error_model="numpy")
# These make no arrays, and can do without the cost of counting references.
_inlined = njit(error_model="numpy", _nrt=False, forceinline=True)  # pyright: ignore[reportCallIssue]
_bare = njit(cache=True, error_model="numpy", _nrt=False)  # pyright: ignore[reportCallIssue]


@_inlined
def _train_current(line: Conductors, power_w: float, volts: float) -> tuple[float, float]:
    """The current that leaves the line, and its derivative by the voltage."""
    full_a = power_w / volts
    if power_w < 0 and volts > line.highest_v - line.fade_v:
        share = (line.highest_v - volts) / line.fade_v
        return share * full_a, -full_a * (share / volts + 1 / line.fade_v)
    if power_w > 0 and volts < line.lowest_v:
        share = 1 - (line.lowest_v - volts) / line.fade_v
        return share * full_a, full_a * (1 / line.fade_v - share / volts)
    return full_a, -full_a / volts


@_inlined
def _feeder_current(feeder: Records, volts: float) -> tuple[float, float]:
    """As `_train_current`. A rectifier conducts one way only."""
    if volts <= feeder.no_load_v:
        return (volts - feeder.no_load_v) / feeder.ohm, 1 / feeder.ohm
    if volts <= feeder.return_v or feeder.accepts_w <= 0:
        return 0.0, 0.0
    current_a = (volts - feeder.return_v) / feeder.ohm
    if current_a * volts > feeder.accepts_w:
        return feeder.accepts_w / volts, -feeder.accepts_w / volts**2
    return current_a, 1 / feeder.ohm


@_bare
def _connect(line: Conductors, feeders: Records, trains: Records, nodes: Records) -> None:
    """Join each node to its neighbours, track by track."""
    none = len(trains) + len(feeders)
    for node in nodes:
        node.left = node.right = none
        node.left_s = node.right_s = 0.0
    for track in range(line.tracks):
        previous = substation = none
        previous_m = 0.0
        train = feeder = 0
        while train < len(trains) or feeder < len(feeders):
            is_train = train < len(trains) and (
                feeder == len(feeders) or trains[train].position_m < feeders[feeder].position_m
            )
            if is_train:
                here = train
                here_m = trains[train].position_m
                train += 1
                if trains[here].track != track:
                    continue
                nodes[here].left = substation
            else:
                here = substation = len(trains) + feeder
                here_m = feeders[feeder].position_m
                feeder += 1
            siemens = 1 / (line.ohm_per_m * max(here_m - previous_m, _SHORTEST_M))
            if is_train and previous == substation != none:
                nodes[here].left_s = siemens
            elif previous != none:
                nodes[previous].right = here
                nodes[previous].right_s += siemens
            previous = here
            previous_m = here_m
    for here in range(len(trains), none - 1):
        nodes[here].right = here + 1


@_bare
def _excess(
    line: Conductors, feeders: Records, trains: Records, nodes: Records, share: float
) -> tuple[float, float]:
    """Take a share of the step. Returns the largest excess current, and the potential's slope."""
    for here in range(len(nodes) - 1):
        node = nodes[here]
        node.volts = max(node.from_volts + share * node.step, line.fade_v)
        if here < len(trains):
            node.excess_a, node.slope_s = _train_current(line, trains[here].power_w, node.volts)
        else:
            node.excess_a, node.slope_s = _feeder_current(feeders[here - len(trains)], node.volts)
    for node in nodes[:-1]:
        leftwards_a = node.left_s * (node.volts - nodes[node.left].volts)
        rightwards_a = node.right_s * (node.volts - nodes[node.right].volts)
        node.excess_a += leftwards_a + rightwards_a
        nodes[node.left].excess_a -= leftwards_a
        nodes[node.right].excess_a -= rightwards_a
    largest_a = slope = 0.0
    for node in nodes[:-1]:
        largest_a = max(largest_a, abs(node.excess_a))
        slope += node.excess_a * node.step
    return largest_a, slope


@_bare
def _newton_step(nodes: Records, least_slope_s: float) -> bool:
    """Gaussian elimination in the nodes' order, where each has two neighbours left at its turn.

    Returns False if the step would not lead downhill.
    """
    for node in nodes:
        node.pivot_s = max(node.slope_s, least_slope_s) + node.left_s + node.right_s + _LEAK_S
        node.to_left_s = node.left_s
        node.to_right_s = node.right_s
        node.step = -node.excess_a
    for node in nodes[:-1]:
        nodes[node.left].pivot_s += node.left_s
        nodes[node.right].pivot_s += node.right_s
    for node in nodes[:-1]:
        if node.pivot_s <= 0:
            return False
        left = nodes[node.left]
        right = nodes[node.right]
        left_share = node.to_left_s / node.pivot_s
        right_share = node.to_right_s / node.pivot_s
        left.pivot_s -= left_share * node.to_left_s
        right.pivot_s -= right_share * node.to_right_s
        left.step += left_share * node.step
        right.step += right_share * node.step
        # The two neighbours are now joined directly.
        if right.left == node.left:
            right.to_left_s += left_share * node.to_right_s
        else:
            left.to_right_s += left_share * node.to_right_s
    nodes[-1].step = 0.0
    for here in range(len(nodes) - 2, -1, -1):
        node = nodes[here]
        node.step += node.to_left_s * nodes[node.left].step
        node.step += node.to_right_s * nodes[node.right].step
        node.step /= node.pivot_s
    return True


@_bare
def _descend(line: Conductors, feeders: Records, trains: Records, nodes: Records) -> bool:
    """From the nodes' `from_volts` to their `volts`. Returns whether the currents balance."""
    largest_a, _ = _excess(line, feeders, trains, nodes, 0.0)
    for _ in range(_MOST_STEPS):
        if largest_a < _SETTLED_A:
            return True
        if not _newton_step(nodes, -np.inf):
            _newton_step(nodes, 0.0)
        longest_v = first_slope = 0.0
        for node in nodes[:-1]:
            node.from_volts = node.volts
            longest_v = max(longest_v, abs(node.step))
            first_slope += node.excess_a * node.step
        low = 0.0
        share = high = min(1.0, _LONGEST_STEP * line.highest_v / longest_v)
        for halving in range(_MOST_HALVINGS):
            largest_a, slope = _excess(line, feeders, trains, nodes, share)
            if slope > -0.01 * first_slope:
                high = share
            elif halving and slope < 0.9 * first_slope:
                low = share
            else:
                break
            share = (low + high) / 2
    return False


@_bare
def settle(line: Conductors, feeders: Records, trains: Records, room: Records) -> bool:
    """Set every `volts`, starting from those there. Returns whether the currents balance.

    Trains are in the order of their positions. `room` has a `NODE` for each of both, and one more.
    """
    nodes = room[: len(trains) + len(feeders) + 1]
    _connect(line, feeders, trains, nodes)
    for here in range(len(trains)):
        nodes[here].from_volts = trains[here].volts
    for here in range(len(feeders)):
        nodes[len(trains) + here].from_volts = feeders[here].volts
    is_settled = _descend(line, feeders, trains, nodes)
    lowest_v = np.inf
    for node in nodes[:-1]:
        lowest_v = min(lowest_v, node.volts)
    # Loads of constant power can also balance at a low voltage. The highest one is real.
    if not is_settled or lowest_v < line.lowest_v:
        for node in nodes:
            node.from_volts = line.highest_v
        is_settled = _descend(line, feeders, trains, nodes)
    for here in range(len(trains)):
        trains[here].volts = nodes[here].volts
    for here in range(len(feeders)):
        feeders[here].volts = nodes[len(trains) + here].volts
    return is_settled


@_inlined
def _move_trains(loads: MovingLoads, trains: Records, count: int, now: int) -> int:
    """Move the trains, sort them, and drop those that have arrived. Counts the rest."""
    kept = 0
    for train in trains[:count]:
        leg = train.leg
        second = now - loads.departure_s[leg]
        if second >= loads.samples[leg]:
            continue
        sample = loads.first[leg] + max(second, 0)
        power_kw = loads.auxiliary_kw[leg] if second < loads.run_s[leg] else 0.0
        if second >= 0:
            power_kw += loads.scale[leg] * loads.samples_kw[sample]
        train.power_w = 1000 * power_kw
        train.position_m = loads.samples_m[sample]
        trains[-1] = train  # the last row is spare
        place = kept
        while place and trains[place - 1].position_m > trains[-1].position_m:
            trains[place] = trains[place - 1]
            place -= 1
        trains[place] = trains[-1]
        kept += 1
    return kept


@_bare
def _meter_trains(
    line: Conductors, trains: Records, nodes: Records, totals: Records, now: int
) -> None:
    """Add one second of the trains, and of the heat in the conductors."""
    for train in trains:
        taken_w = train.volts * _train_current(line, train.power_w, train.volts)[0]
        if train.power_w > 0:
            totals.drawn_j += train.power_w
            totals.withheld_j += train.power_w - taken_w
        else:
            totals.offered_j -= train.power_w
            totals.burnt_j += taken_w - train.power_w
        if train.volts < totals.lowest_v:
            totals.lowest_v = train.volts
            totals.lowest_m = train.position_m
            totals.lowest_s = now
    for node in nodes:
        totals.lost_j += node.left_s * (node.volts - nodes[node.left].volts) ** 2
        totals.lost_j += node.right_s * (node.volts - nodes[node.right].volts) ** 2


@_inlined
def _meter_feeder(line: Conductors, feeder: Records, totals: Records) -> float:
    """Add one second of a substation. Returns the power that it buys.

    Its storage fills before any power is returned, and empties before any is bought.
    """
    current_a = _feeder_current(feeder, feeder.volts)[0]
    bought_w = 0.0
    if current_a < 0:
        needed_w = -current_a * feeder.no_load_v
        released_w = min(needed_w, feeder.storage_w, feeder.stored_j)
        bought_w = needed_w - released_w
        feeder.stored_j -= released_w
        feeder.bought_j += bought_w
        totals.lost_j += current_a**2 * feeder.ohm
    elif current_a > 0:
        absorbed_w = current_a * feeder.volts
        charging_w = min(absorbed_w, _charging_limit_w(line, feeder))
        stored_w = charging_w * line.storage_efficiency
        returned_w = feeder.reversible * (absorbed_w - charging_w) * line.return_efficiency
        feeder.stored_j += stored_w
        feeder.returned_j += returned_w
        totals.absorbed_j += absorbed_w
        totals.conversion_j += absorbed_w - stored_w - returned_w
    if not feeder.reversible:
        feeder.accepts_w = _charging_limit_w(line, feeder)
    return bought_w


@_inlined
def _charging_limit_w(line: Conductors, feeder: Records) -> float:
    room_j = max(feeder.storage_j - feeder.stored_j, 0.0)
    return min(feeder.storage_w, room_j / line.storage_efficiency)


@_compiled
def run_day(
    line: Conductors,
    feeders: Records,
    loads: MovingLoads,
    legs: np.ndarray,
    bought_w: np.ndarray,
    quarters_j: np.ndarray,
) -> Records:
    """Settle every second of these legs, which are in the order in which their dwells begin.

    Adds to the feeders' meters, to `bought_w` [second] and to `quarters_j` [feeder, quarter hour].
    Returns one row of `TOTALS`. It stops at a second that does not settle.
    """
    result = np.zeros(1, TOTALS)
    totals = result[0]
    totals.lowest_v = np.inf
    totals.unsettled_s = -1
    trains = np.zeros(len(legs) + 1, LOAD)
    room = np.zeros(len(legs) + len(feeders) + 1, NODE)
    count = begun = 0
    for now in range(len(bought_w)):
        while begun < len(legs):
            leg = legs[begun]
            if loads.departure_s[leg] - loads.dwell_s[leg] > now:
                break
            trains[count].leg = leg
            trains[count].track = int(loads.is_outbound[leg]) % line.tracks
            trains[count].volts = feeders[0].volts
            count += 1
            begun += 1
        count = _move_trains(loads, trains, count, now)
        if count == 0:
            continue
        if not settle(line, feeders, trains[:count], room):
            totals.unsettled_s = now
            totals.lowest_m = trains[np.argmin(trains[:count]["volts"])].position_m
            break
        _meter_trains(line, trains[:count], room[: count + len(feeders) + 1], totals, now)
        for number in range(len(feeders)):
            power_w = _meter_feeder(line, feeders[number], totals)
            bought_w[now] += power_w
            quarters_j[number, now // QUARTER_S] += power_w
    return result
