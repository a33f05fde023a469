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
