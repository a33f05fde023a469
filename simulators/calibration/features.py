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
_FINAL_S = (60, 300, 600, 1200)  # sizes of a delay at the last stop
_NOISE_S = 60  # gains and losses up to this size show the noise

_INCIDENT_S = 105  # a loss of this much more than usual counts as an incident
# Trains that lost this long at both ends of a segment, and left this close together, were blocked.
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
    tolerance: float  # how far the simulator may be off, as a share
    ease: float  # added to both sides of a ratio, so that figures near 0 do not seem far apart


class Observer:
    """Knows, from the real days, which times are recorded and what is usual between them.

    A step is the change in a trip's delay from one event that is usually recorded to the next.
    The first step of a trip is its delay at the first such event.
    """

    def __init__(self, timetable: Timetable, real: RunningDays) -> None:
        legs = timetable.legs
        self.legs = legs
        self.trip = np.repeat(legs.trip, 2)  # of each event
        days_recorded = np.isfinite(real.delays_s).sum(axis=0)
        most_in_trip = np.maximum.reduceat(days_recorded, 2 * legs.first[:-1])[self.trip]
        self.events = np.flatnonzero((days_recorded > 0) & (days_recorded >= most_in_trip / 2))
        self._starts_trip = np.diff(self.trip[self.events], prepend=-1) != 0
        self.finals = self.events[np.roll(self._starts_trip, -1)]  # each trip's last event
        is_arrival = self.events % 2 == 1
        skips_nothing = ~self._starts_trip & (np.diff(self.events, prepend=-1) == 1)
        self.kinds = {
            "start": self._starts_trip,
            "run": skips_nothing & is_arrival,
            "dwell": skips_nothing & ~is_arrival,
            "longer": ~self._starts_trip & ~skips_nothing,
        }
        self._usual_s = self._median_changes_s(real)

    def _median_changes_s(self, real: RunningDays) -> np.ndarray:
        """For each step, the median of all steps of its kind on its segment."""
        changes_s = self._changes_s(real)
        segment = self.legs.segment[self.events // 2]
        groups = 4 * segment + 2 * self._starts_trip + self.events % 2
        medians_s = np.zeros(len(self.events), np.float32)
        for group in np.unique(groups):
            recorded_s = known(changes_s[:, groups == group])
            if len(recorded_s):
                medians_s[groups == group] = np.median(recorded_s)
        return medians_s

    def _changes_s(self, running: RunningDays) -> np.ndarray:
        delays_s = running.delays_s[:, self.events]
        before_s = np.where(self._starts_trip, 0, np.roll(delays_s, 1, axis=1))
        return delays_s - before_s

    def steps_s(self, running: RunningDays) -> np.ndarray:
        """[day, step]: the time lost, beyond what real trains usually lose there."""
        return self._changes_s(running) - self._usual_s

    def struck(
        self, running: RunningDays, groups: np.ndarray, size: int, chosen: np.ndarray | bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """In each group of steps, the share of the chosen with an incident, and their number."""
        steps_s = self.steps_s(running)
        count = np.bincount(groups, (steps_s > _INCIDENT_S).sum(axis=0) * chosen, size)
        total = np.bincount(groups, np.isfinite(steps_s).sum(axis=0) * chosen, size)
        return count / np.where(total, total, np.nan), total

    def final_s(self, running: RunningDays) -> np.ndarray:
        """[day, trip with records]: the delay at its last recorded stop; 0 if early."""
        return np.maximum(running.delays_s[:, self.finals], 0)

    def features(self, running: RunningDays) -> dict[str, Feature]:
        """Every figure of some days, by name."""
        steps_s = self.steps_s(running)
        found = {}
        for kind, is_of_kind in self.kinds.items():
            lost_s = known(steps_s[:, is_of_kind])
            if not len(lost_s):
                continue
            large_s = lost_s[lost_s > _LOSSES_S[0]]
            for size_s in _LOSSES_S:
                found[f"{kind} over {size_s}"] = _share(int(np.sum(large_s > size_s)), len(lost_s))
            if kind != "start":
                noise_s = np.minimum(np.abs(lost_s), _NOISE_S).mean()
                found[f"{kind} noise"] = Feature(noise_s, len(lost_s), _LOOSELY, ease=1)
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
        for label in (day, *ends):
            together &= np.diff(label[order]) == 0
        from_opposite_ends = np.diff(legs.origin[leg][order]) != 0
        return int(np.sum(together & from_opposite_ends))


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
    return Feature(count / max(total, 1), float(count), tolerance, ease=1 / max(total, 1))


def _final_features(final_s: np.ndarray) -> dict[str, Feature]:
    """The distribution of delay at the last stop, and how it varies from day to day."""
    all_s = np.sort(known(final_s))
    if not len(all_s):
        return {}
    late = int(np.sum(all_s > LATE_S))
    days = len(final_s)

    def around(share: float, within: float) -> float:
        """A percentile that does not jump from one step of the records to the next."""
        first = int((share - within) * len(all_s))
        end = max(int((share + within) * len(all_s)), first + 1)
        return float(all_s[first:end].mean())

    late_shares = daily_means(np.where(np.isnan(final_s), np.nan, final_s > LATE_S))
    return {
        **{f"final over {s}": _share(int(np.sum(all_s > s)), len(all_s)) for s in _FINAL_S},
        "final late": _share(late, len(all_s), _CLOSELY),
        "final mean": Feature(all_s.mean(), late, _CLOSELY, ease=5),
        "final 90%": Feature(around(0.9, 0.015), late, _CLOSELY, ease=30),
        "final 99%": Feature(around(0.99, 0.003), late, _FAIRLY, ease=30),
        "days' mean": Feature(daily_means(final_s).std(), days, _FAIRLY, ease=5),
        "days' late": Feature(late_shares.std(), days, _FAIRLY, ease=0.005),
    }
