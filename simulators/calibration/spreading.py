"""How delay passes from train to train, in figures that records and simulated days both give."""

from bisect import bisect_left
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...pipeline.energy.sections import ARRIVALS, DEPARTURES
from ...pipeline.io.records.running import RunningDays
from ...pipeline.model.segments import legs_by_segment
from ...pipeline.model.timetable import Timetable

LATE_S = 180
_FOLLOWS_WITHIN_S = 900
_VERY_LATE_S = 300
_TIME_TO_GO_S = 900

# A train is taken to have been held by another if it is this late, and this close behind it.
_HELD_S = 120
_QUEUE_WITHIN_S = 420
# The very shortest gaps and turns are errors of rounding, or other units. These are assumptions.
_HEADWAY_PERCENTILE = 20
_TURN_PERCENTILE = 10
_FEWEST_CASES = 20
SPREADING = {
    "late_turn": "A train arrives after the first train back is due out, and that one leaves late",
    "overtaken": "A train has not left a station when the next is due out, and that one goes first",
    "late_behind": "The same, and the next one leaves late",
    "correlation": "Correlation of the delays of trains that follow within 15 minutes",
    "recovery_s": "Median change, to its end, of a train 300 s late with 15 minutes to go, s",
}


class Figure(NamedTuple):
    value: float
    cases: int


class Spreading:
    """Knows which trains follow, and turn into, which."""

    def __init__(self, timetable: Timetable) -> None:
        legs = timetable.legs
        self._legs = legs
        in_order = legs_by_segment(legs)
        self.ahead = np.concatenate([members[:-1] for members in in_order])
        self.behind = np.concatenate([members[1:] for members in in_order])
        self.arriving, self.going_back = _first_trains_back(timetable)
        self._last = (legs.first[1:] - 1)[legs.trip]
        to_go_s = legs.arrival_s[self._last] - legs.departure_s
        self._far_from_end = np.flatnonzero(to_go_s >= _TIME_TO_GO_S)

    def figures(self, running: RunningDays) -> dict[str, Figure]:
        """Those of `SPREADING` that have any cases."""
        legs = self._legs
        leaves_s = running.delays_s[:, DEPARTURES]
        arrives_s = running.delays_s[:, ARRIVALS]
        turn_s = legs.departure_s[self.going_back] - legs.arrival_s[self.arriving]
        back_s = leaves_s[:, self.going_back]
        too_late = (arrives_s[:, self.arriving] > turn_s) & np.isfinite(back_s)
        gap_s = legs.departure_s[self.behind] - legs.departure_s[self.ahead]
        ahead_s = leaves_s[:, self.ahead]
        behind_s = leaves_s[:, self.behind]
        close = (gap_s <= _FOLLOWS_WITHIN_S) & np.isfinite(ahead_s + behind_s)
        in_the_way = close & (ahead_s > gap_s)
        early_s = leaves_s[:, self._far_from_end]
        change_s = (arrives_s[:, self._last[self._far_from_end]] - early_s)[early_s > _VERY_LATE_S]
        found = {
            "late_turn": _mean(back_s[too_late] > LATE_S),
            "overtaken": _mean((behind_s + gap_s < ahead_s)[in_the_way]),
            "late_behind": _mean(behind_s[in_the_way] > LATE_S),
            "correlation": _correlation(ahead_s[close], behind_s[close]),
            "recovery_s": _median(change_s[np.isfinite(change_s)]),
        }
        return {name: figure for name, figure in found.items() if figure.cases}


def _first_trains_back(timetable: Timetable) -> tuple[np.ndarray, np.ndarray]:
    """Each trip's last leg, and the first leg of the next trip to start where it ends."""
    legs = timetable.legs
    starting = defaultdict(list)
    for number, trip in enumerate(timetable.trips):
        starting[trip.origin].append((trip.departure_s, int(legs.first[number])))
    pairs = []
    for number, trip in enumerate(timetable.trips):
        later = starting[trip.destination]
        place = bisect_left(later, (trip.arrival_s, 0))
        if place < len(later):
            pairs.append((legs.first[number + 1] - 1, later[place][1]))
    arriving, going_back = np.array(pairs, int).reshape(-1, 2).T
    return arriving, going_back


def _mean(happened: np.ndarray) -> Figure:
    return Figure(float(happened.sum() / max(len(happened), 1)), len(happened))


def _median(values_s: np.ndarray) -> Figure:
    return Figure(float(np.median(values_s)) if len(values_s) else 0.0, len(values_s))


def _correlation(one_s: np.ndarray, other_s: np.ndarray) -> Figure:
    """Of delays cut at 900 s, so that a few very long ones do not decide it."""
    one_s, other_s = np.clip([one_s, other_s], 0, _FOLLOWS_WITHIN_S)
    if len(one_s) < 3 or not (one_s.std() and other_s.std()):
        return Figure(0.0, 0)
    return Figure(float(np.corrcoef(one_s, other_s)[0, 1]), len(one_s))


def least_headway_s(timetable: Timetable, running: RunningDays) -> int | None:
    """How closely a late train follows another. None if the records seldom show a queue."""
    legs = timetable.legs
    delays_s = running.delays_s[:, DEPARTURES]
    gaps_s = []
    for members in legs_by_segment(legs):
        left_s = legs.departure_s[members] + delays_s[:, members]
        order = np.argsort(left_s, axis=1)
        behind_s = np.diff(np.take_along_axis(left_s, order, axis=1), axis=1)
        is_late = np.take_along_axis(delays_s[:, members], order, axis=1)[:, 1:] > _HELD_S
        gaps_s.append(behind_s[is_late & (behind_s < _QUEUE_WITHIN_S)])
    return _low_end_s(np.concatenate(gaps_s), _HEADWAY_PERCENTILE)


def least_turn_s(
    timetable: Timetable, running: RunningDays, arriving: np.ndarray, going_back: np.ndarray
) -> int | None:
    """How quickly a late train turns from each of these legs into its partner, if often seen."""
    legs = timetable.legs
    came_s = legs.arrival_s[arriving] + running.delays_s[:, 2 * arriving + 1]
    delays_s = running.delays_s[:, 2 * going_back]
    turns_s = legs.departure_s[going_back] + delays_s - came_s
    is_pressed = (came_s > legs.departure_s[going_back] - _QUEUE_WITHIN_S) & (delays_s > _HELD_S)
    return _low_end_s(turns_s[is_pressed & (turns_s > 0)], _TURN_PERCENTILE)


def _low_end_s(values_s: np.ndarray, percentile: float) -> int | None:
    """To ten seconds."""
    if len(values_s) < _FEWEST_CASES:
        return None
    return 10 * round(float(np.percentile(values_s, percentile)) / 10)
