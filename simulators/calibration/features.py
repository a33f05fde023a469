"""The figures in which simulated days have to look like real ones.

Both pass through the same code. So a figure may count knock-on delay, rounding and gaps as it
likes: the simulated days have them too.
"""

from dataclasses import dataclass

import numpy as np

from ...pipeline.energy.sections import ARRIVALS, DEPARTURES
from ...pipeline.io.records.running import RunningDays
from ...pipeline.model.timetable import Timetable

LATE_S = 180
# Sizes of a loss of time. None lies on the steps of 30 or 60 s that records have.
_LOSSES_S = (45, 105, 225, 465, 945, 1905)
_FINAL_S = (60, 300, 600, 1200)
_NOISE_S = 60  # gains and losses up to this size show the noise
_HELD_S = 420
_RELEASED_WITHIN_S = 180
# How far the simulator may be off, as a share. The figures that users compare count most.
_LOOSELY = 0.15
_CLOSELY = 0.025
_FAIRLY = 0.06


@dataclass(frozen=True)
class Feature:
    """A figure, with the number of real cases that stand behind it."""

    value: float
    cases: float
    tolerance: float
    ease: float  # added to both sides of a ratio, so that figures near 0 do not seem far apart


class Observer:
    """Knows, from the real days, which times are recorded and what is usual between them."""

    def __init__(self, timetable: Timetable, real: RunningDays) -> None:
        self.legs = legs = timetable.legs
        self.trip = np.repeat(legs.trip, 2)
        counts = np.isfinite(real.delays_s).sum(axis=0)
        most = np.maximum.reduceat(counts, 2 * legs.first[:-1])[self.trip]
        # A step goes from one event that is usually recorded to the trip's next, or to its first.
        self.events = np.flatnonzero((counts > 0) & (counts >= most / 2))
        self._opens = np.diff(self.trip[self.events], prepend=-1) != 0
        self.finals = self.events[np.roll(self._opens, -1)]
        single = ~self._opens & (np.diff(self.events, prepend=-1) == 1)
        self.kinds = {
            "start": self._opens,
            "run": single & (self.events % 2 == 1),
            "dwell": single & (self.events % 2 == 0),
            "longer": ~self._opens & ~single,
        }
        self._usual_s = np.zeros(len(self.events), np.float32)
        steps_s = self.steps_s(real)
        places = 4 * legs.segment[self.events // 2] + 2 * self._opens + self.events % 2
        for place in np.unique(places):
            own = steps_s[:, places == place]
            self._usual_s[places == place] = np.median(known(own)) if len(known(own)) else 0

    def steps_s(self, running: RunningDays) -> np.ndarray:
        """[day, step]: the time lost, beyond what real trains usually lose there."""
        delays_s = running.delays_s[:, self.events]
        return delays_s - np.where(self._opens, 0, np.roll(delays_s, 1, axis=1)) - self._usual_s

    def final_s(self, running: RunningDays) -> np.ndarray:
        """[day, trip with records]: the delay at its last recorded stop; 0 if early."""
        return np.maximum(running.delays_s[:, self.finals], 0)

    def features(self, running: RunningDays) -> dict[str, Feature]:
        """Every figure of some days, by name."""
        steps_s = self.steps_s(running)
        found = {}
        for kind, own in self.kinds.items():
            lost_s = known(steps_s[:, own])
            if not len(lost_s):
                continue
            large_s = lost_s[lost_s > _LOSSES_S[0]]
            for size_s in _LOSSES_S:
                found[f"{kind} over {size_s}"] = _share(int(np.sum(large_s > size_s)), len(lost_s))
            if kind != "start":
                noise_s = np.minimum(np.abs(lost_s), _NOISE_S).mean()
                found[f"{kind} noise"] = Feature(noise_s, len(lost_s), _LOOSELY, 1)
        final_s = self.final_s(running)
        trips = len(known(final_s)) + running.cancelled.sum()
        found["cancelled"] = _share(running.cancelled.sum(), trips)
        found["held both ways"] = _share(self._held_both_ways(running), trips)
        return found | _final_features(final_s)

    def _held_both_ways(self, running: RunningDays) -> int:
        """The mark of a blockage: trains that stand at both ends of a segment leave together."""
        legs = self.legs
        delays_s = running.delays_s
        before_s = np.where(legs.starts_trip, 0, np.roll(delays_s[:, ARRIVALS], 1, axis=1))
        day, leg = np.nonzero(delays_s[:, DEPARTURES] - before_s > _HELD_S)
        left_s = legs.departure_s[leg] + delays_s[day, 2 * leg]
        ends = np.sort([legs.origin[leg], legs.destination[leg]], axis=0)
        order = np.lexsort([left_s, *ends, day])
        together = np.diff(left_s[order]) < _RELEASED_WITHIN_S
        for same in (day, *ends):
            together &= np.diff(same[order]) == 0
        return int(np.sum(together & (np.diff(legs.origin[leg][order]) != 0)))


def known(values: np.ndarray) -> np.ndarray:
    """Those that are not NaN, in one row."""
    return values[np.isfinite(values)]


def daily_means(values: np.ndarray) -> np.ndarray:
    """Those of `mean_by_day` that are known."""
    return known(mean_by_day(values))


def mean_by_day(values: np.ndarray) -> np.ndarray:
    """The mean of each row of [day, trip]; NaN for a day with under half of the usual records."""
    counts = np.isfinite(values).sum(axis=1)
    full = counts >= max(np.median(counts) / 2, 1)
    return np.nansum(values, axis=1) / np.where(full, counts, np.nan)


def _share(count: int, total: int, tolerance: float = _LOOSELY) -> Feature:
    return Feature(count / max(total, 1), float(count), tolerance, 1 / max(total, 1))


def _final_features(final_s: np.ndarray) -> dict[str, Feature]:
    all_s = np.sort(known(final_s))
    if not len(all_s):
        return {}
    late = int(np.sum(all_s > LATE_S))
    days = len(final_s)

    def around(share: float, within: float) -> float:
        """A percentile that does not jump from one step of the records to the next."""
        first = int((share - within) * len(all_s))
        return float(all_s[first : max(int((share + within) * len(all_s)), first + 1)].mean())

    late_shares = daily_means(np.where(np.isnan(final_s), np.nan, final_s > LATE_S))
    return {
        **{f"final over {s}": _share(int(np.sum(all_s > s)), len(all_s)) for s in _FINAL_S},
        "final late": _share(late, len(all_s), _CLOSELY),
        "final mean": Feature(all_s.mean(), late, _CLOSELY, 5),
        "final 90%": Feature(around(0.9, 0.015), late, _CLOSELY, 30),
        "final 99%": Feature(around(0.99, 0.003), late, _FAIRLY, 30),
        "days' mean": Feature(daily_means(final_s).std(), days, _FAIRLY, 5),
        "days' late": Feature(late_shares.std(), days, _FAIRLY, 0.005),
    }
