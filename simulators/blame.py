"""Where a day's lateness comes from: each minute is traced through the log to its first cause.

A train's delay at one moment is made of the delay that it had before, and what it has lost since.
Time that it makes up shrinks all these parts alike. What it lost to another train is that train's
delay passed on, and is traced further there. So the first causes add up to the whole.
"""

from collections import Counter
from dataclasses import dataclass
from enum import IntEnum
from heapq import heapify, heappop, heappush

import numpy as np

from ..pipeline.infrastructure.paths import Paths
from ..pipeline.model.segments import NO_LEG
from ..pipeline.settings.railway import CostSettings
from .day import Day
from .log import NOBODY, Cause


class FirstCause(IntEnum):
    LATE_START = 0
    DELAY_AT_A_STOP = 1
    DELAY_ON_A_RUN = 2
    BLOCKAGE = 3
    CROWD = 4
    FAULT_OF_A_UNIT = 5
    CANCELLATION = 6
    TOO_LITTLE_TIME = 7  # in the timetable, for a run, a stop or a headway
    FULL_OR_MISSED_TRAIN = 8  # which delays passengers, and no train


# What is traced: minutes of trips that met the cause themselves, minutes of others, and money.
DIRECT, KNOCK_ON, COST = range(3)
_MOST_VISITS = 4  # two trains may each have waited for the other until the same second


@dataclass(frozen=True, eq=False)
class Blame:
    """By moment of the paths. Lateness is that of trips at their last stop."""

    first: np.ndarray  # [moment, first cause, DIRECT or KNOCK_ON or COST]
    passed_on: np.ndarray  # [moment, by the train ahead or by a late unit, minutes or cost]
    passed_by: dict[int, int]  # by moment: the other train's moment that it took delay from


def blame(paths: Paths, day: Day, prices: CostSettings) -> Blame:
    """The whole of a day's lateness, and of its `cost_delay`."""
    return _Trace(paths, day).of(prices)


class _Trace:
    def __init__(self, paths: Paths, day: Day) -> None:
        self._paths = paths
        self._day = day
        self._delays_s = np.maximum(day.moments.time_s - paths.times_s, 0)
        self._starts = np.append(2 * np.flatnonzero(paths.is_first), 2 * len(paths))
        self._cancelled = {each.train for each in day.decisions if each.action == "cancel"}
        moments = 2 * len(paths)
        self._blame = Blame(np.zeros((moments, len(FirstCause), 3)), np.zeros((moments, 2, 2)), {})
        self._owed: dict[int, np.ndarray] = {}  # by moment: what has yet to be traced from it
        self._queue: list[tuple[int, int]] = []  # of those moments, the latest first

    def of(self, prices: CostSettings) -> Blame:
        self._start_at_arrivals(prices)
        visits: Counter[int] = Counter()
        while self._queue:
            moment = -heappop(self._queue)[1]
            visits[moment] += 1
            self._share_out(moment, self._owed.pop(moment), visits[moment] < _MOST_VISITS)
        return self._blame

    def _start_at_arrivals(self, prices: CostSettings) -> None:
        paths = self._paths
        day = self._day
        steps = np.flatnonzero((paths.leg != NO_LEG) & (paths.end_share == 1))
        arrivals = 2 * steps + 1
        delays_s = self._delays_s[arrivals]
        by_this_train_s = np.minimum(day.passenger_delay_s, day.finished * delays_s)
        otherwise_s = day.passenger_delay_s - by_this_train_s
        per_passenger_s = prices.delay_passenger_minute / 60
        self._blame.first[arrivals, FirstCause.FULL_OR_MISSED_TRAIN, COST] = (
            per_passenger_s * otherwise_s
        )
        owed = np.zeros((len(steps), 3))
        owed[:, DIRECT] = paths.is_last[steps] * delays_s / 60
        owed[:, COST] = (
            per_passenger_s * by_this_train_s + prices.delay_train_minute * owed[:, DIRECT]
        )
        late = owed.any(axis=1)
        self._owed = dict(zip(arrivals[late].tolist(), owed[late], strict=True))
        self._queue = [(-int(day.moments.time_s[moment]), -moment) for moment in self._owed]
        heapify(self._queue)

    def _owe(self, moment: int, amounts: np.ndarray) -> None:
        if moment in self._owed:
            self._owed[moment] = self._owed[moment] + amounts
        else:
            self._owed[moment] = amounts
            heappush(self._queue, (-int(self._day.moments.time_s[moment]), -moment))

    def _share_out(self, moment: int, amounts: np.ndarray, may_pass: bool) -> None:
        """Among the delay that the train had before, and each thing that it has lost time to."""
        lost_s = self._day.moments.lost_s[moment].tolist()
        starts = moment % 2 == 0 and self._paths.is_first[moment // 2]
        before_s = 0 if starts else int(self._delays_s[moment - 1])
        short_s = max(int(self._delays_s[moment]) - before_s - sum(lost_s), 0)
        per_s = amounts / (before_s + sum(lost_s) + short_s)
        if before_s:
            self._owe(moment - 1, per_s * before_s)
        if short_s:
            self._blame.first[moment, FirstCause.TOO_LITTLE_TIME] += per_s * short_s
        for cause, seconds in enumerate(lost_s):
            if not seconds:
                continue
            if cause in (Cause.TRAIN_AHEAD, Cause.LATE_UNIT) and may_pass:
                self._pass_on(moment, cause == Cause.LATE_UNIT, per_s * seconds, before_s > 0)
            else:
                self._blame.first[moment, _first_cause(cause, moment, starts)] += per_s * seconds

    def _pass_on(self, moment: int, by_unit: bool, amounts: np.ndarray, was_late: bool) -> None:
        """What a train lost by waiting for another."""
        other = int(self._day.moments.held_by[moment])
        knock_on = np.array([0, amounts[DIRECT] + amounts[KNOCK_ON], amounts[COST]])
        source = self._last_moment(other, int(self._day.moments.time_s[moment]))
        if source is not None and self._delays_s[source]:
            self._blame.passed_on[moment, int(by_unit)] += knock_on[1:]
            self._blame.passed_by[moment] = source
            self._owe(source, knock_on)
        elif by_unit and other in self._cancelled:
            self._blame.first[moment, FirstCause.CANCELLATION] += knock_on
        elif by_unit:
            self._blame.first[moment, FirstCause.FAULT_OF_A_UNIT] += amounts
        elif was_late:  # it had lost its own path, and waited for a train that was on time
            self._owe(moment - 1, amounts)
        else:
            self._blame.first[moment, FirstCause.TOO_LITTLE_TIME] += amounts

    def _last_moment(self, train: int, time_s: int) -> int | None:
        """A train's last moment up to a time, or else its first. None if it does not run."""
        if train == NOBODY or train in self._cancelled:
            return None
        first, end = self._starts[train : train + 2].tolist()
        passed = np.searchsorted(self._day.moments.time_s[first:end], time_s, "right")
        return first + max(int(passed) - 1, 0)


def _first_cause(cause: int, moment: int, starts: bool) -> FirstCause:
    if cause == Cause.INCIDENT:
        at_a_stop = FirstCause.LATE_START if starts else FirstCause.DELAY_AT_A_STOP
        return FirstCause.DELAY_ON_A_RUN if moment % 2 else at_a_stop
    named = {
        Cause.BLOCKAGE: FirstCause.BLOCKAGE,
        Cause.CROWD: FirstCause.CROWD,
        Cause.FAILURE: FirstCause.FAULT_OF_A_UNIT,
    }
    return named.get(Cause(cause), FirstCause.TOO_LITTLE_TIME)
