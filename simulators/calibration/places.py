"""What differs from place to place, and from hour to hour.

Each value has one figure that it governs, and moves until that figure is the same on simulated
and real days. Then it is shrunk towards the whole railway's, the more so the thinner its records.
"""

from dataclasses import dataclass

import numpy as np

from ...pipeline.clock import HOUR_S
from ...pipeline.energy.sections import ARRIVALS, DEPARTURES
from ...pipeline.io.records.running import Records, RunningDays
from ...pipeline.model.segments import legs_by_segment
from ...pipeline.model.timetable import Timetable
from ...pipeline.settings.days import IncidentSettings, PlaceSettings
from ..recorded import above_usual_run_s
from .features import Observer, known

_UNHINDERED = 0.4  # the share of trains, the earliest, whose delay shows a steady offset
_BEHIND_S = 75  # a train that is this much later than those uses all its spare time
_INCIDENT_S = 105  # a loss of this much more than usual counts as an incident
_OFFSETS = ("leaves_late_s", "arrives_late_s", "spare_dwell_s", "spare_run_s")
_FACTORS = ("delay_factor", "start_factor")
_LARGEST_OFFSET_S = 900
_FACTOR_RANGE = (0.2, 10)
_GAIN = 0.8  # the share of each gap that one round closes
_PULL = 1 / 15  # of the records' step, in each round


@dataclass(frozen=True, eq=False)
class _Figures:
    """By segment, or by hour. A mean is NaN where there are no cases."""

    means: np.ndarray
    variances: np.ndarray  # of the means
    cases: np.ndarray


class PlaceFit:
    """Holds the values by segment and by hour, and moves them a step at a time."""

    def __init__(self, timetable: Timetable, observer: Observer, records: Records) -> None:
        self._timetable = timetable
        self._observer = observer
        self._step_s = records.precision.step_s
        legs = timetable.legs
        real = records.running
        self._segments = legs_by_segment(legs)
        self._above_usual_s = above_usual_run_s(legs)
        self._unhindered_leaves_s = self._unhindered_s(real.delays_s[:, DEPARTURES])
        self._unhindered_arrives_s = self._unhindered_s(real.delays_s[:, ARRIVALS])
        self._real = self._figures(real)
        self._real_slope = self._padding_slope(real)
        self._values = {name: np.zeros(len(self._segments)) for name in _OFFSETS}
        self._values |= {name: np.ones(len(self._segments)) for name in _FACTORS}
        self._values["hour_factors"] = np.ones(24)
        self._padding = 0.0

    def go_on_from(self, other: "PlaceFit") -> None:
        """Start from the values that were fitted to other days."""
        self._values = dict(other._values)
        self._padding = other._padding

    def step(self, simulated: RunningDays) -> None:
        """Move every value by what these days, simulated with the present ones, got wrong."""
        for name, figures in self._figures(simulated).items():
            move = self._offsets if name in _OFFSETS else self._factors
            self._values[name] = move(name, self._real[name], figures)
        gap = self._padding_slope(simulated) - self._real_slope
        self._padding = float(np.clip(self._padding + _GAIN * gap, 0, 1))

    def applied(self, rates: IncidentSettings) -> IncidentSettings:
        """These rates with the present values."""
        legs = self._timetable.legs
        ids = list(self._timetable.stations)
        places = []
        for segment, its_legs in enumerate(self._segments):
            keys: dict[str, float] = {name: round(self._values[name][segment]) for name in _OFFSETS}
            keys |= {name: round(float(self._values[name][segment]), 2) for name in _FACTORS}
            leg = its_legs[0]
            ends = {"station": ids[legs.origin[leg]], "towards": ids[legs.destination[leg]]}
            place = PlaceSettings.model_validate(ends | keys)
            if place != PlaceSettings(station=place.station, towards=place.towards):
                places.append(place)
        hours = tuple(self._values["hour_factors"].round(2).tolist())
        return rates.model_copy(
            update={
                "places": tuple(places),
                "hour_factors": hours if set(hours) != {1} else (),
                "padding": round(self._padding, 2),
            }
        )

    def _offsets(self, name: str, real: _Figures, simulated: _Figures) -> np.ndarray:
        """The next values of one of `_OFFSETS`: each moves by the gap in its mean."""
        values = self._values[name]
        gaps_s = real.means - simulated.means
        seen = np.isfinite(gaps_s)
        if not seen.any():
            return values
        if name.startswith("spare"):  # more spare time means less time lost
            wanted = values - _GAIN * gaps_s
        else:
            wanted = values + _GAIN * gaps_s
            # Of the offsets that round to the same times, the one nearest 0 is the likeliest.
            wanted -= np.clip(values, -_PULL * self._step_s, _PULL * self._step_s)
        if name == "arrives_late_s":
            # Where the running time decides the arrival, a lower offset would change nothing.
            wanted = np.maximum(wanted, np.minimum(real.means - _BEHIND_S, 0))
        values = _shrunk(wanted, real.variances + simulated.variances, seen)
        least_s = 0 if name == "leaves_late_s" else -_LARGEST_OFFSET_S
        return np.clip(values, least_s, _LARGEST_OFFSET_S)

    def _factors(self, name: str, real: _Figures, simulated: _Figures) -> np.ndarray:
        """Only the pattern is fitted here. The level is left to the rates."""
        values = self._values[name]
        expected = np.nan_to_num(simulated.means) * real.cases
        observed = np.nan_to_num(real.means) * real.cases
        if not expected.sum() or not observed.sum():
            return values
        expected *= observed.sum() / expected.sum()
        wanted = values * ((observed + 0.5) / (expected + 0.5)) ** _GAIN
        # As for Poisson counts at the whole railway's rate.
        variances = values / (expected + 0.5)
        values = np.clip(_shrunk(wanted, variances, real.cases > 0), *_FACTOR_RANGE)
        return np.where(real.cases > 0, values / np.average(values, weights=real.cases), 1)

    def _figures(self, running: RunningDays) -> dict[str, _Figures]:
        """The figure that each value governs."""
        legs = self._timetable.legs
        observer = self._observer
        leaves_s = running.delays_s[:, DEPARTURES]
        arrives_s = running.delays_s[:, ARRIVALS]
        came_s = np.where(legs.starts_trip, np.nan, np.roll(arrives_s, 1, axis=1))
        # A train with a long stop has to be later still to use all of it.
        behind_s = np.maximum(
            np.roll(self._unhindered_arrives_s, 1), self._unhindered_leaves_s + legs.dwell_s
        )
        dwell_s = np.where(came_s > behind_s + _BEHIND_S, leaves_s - came_s, np.nan)
        leaves_behind = leaves_s > self._unhindered_leaves_s + _BEHIND_S
        run_s = np.where(leaves_behind, arrives_s - leaves_s, np.nan)
        steps_s = observer.steps_s(running)
        leg = observer.events // 2
        starts = observer.kinds["start"]
        cases = np.isfinite(steps_s).sum(axis=0)
        struck = (steps_s > _INCIDENT_S).sum(axis=0)

        def shares(groups: np.ndarray, size: int, chosen: np.ndarray | bool) -> _Figures:
            """In each group, the share of the chosen steps that had an incident."""
            count = np.bincount(groups, struck * chosen, size)
            total = np.bincount(groups, cases * chosen, size)
            return _Figures(count / np.where(total, total, np.nan), np.zeros(size), total)

        segments = len(self._segments)
        return {
            "leaves_late_s": self._earliest(leaves_s),
            "arrives_late_s": self._earliest(arrives_s),
            "spare_dwell_s": self._between(dwell_s, 0.1, 0.8),
            "spare_run_s": self._between(run_s, 0.1, 0.8),
            "delay_factor": shares(legs.segment[leg], segments, ~starts),
            "start_factor": shares(legs.segment[leg], segments, starts),
            "hour_factors": shares(legs.departure_s[leg] // HOUR_S % 24, 24, True),
        }

    def _unhindered_s(self, delays_s: np.ndarray) -> np.ndarray:
        """For each leg, the delay that even the earliest trains on its segment have."""
        return np.nan_to_num(self._earliest(delays_s).means)[self._timetable.legs.segment]

    def _earliest(self, delays_s: np.ndarray) -> _Figures:
        return self._between(delays_s, 0.02, _UNHINDERED)

    def _between(self, values_s: np.ndarray, low: float, high: float) -> _Figures:
        """For values of [day, leg]: the mean of those between two quantiles on each segment."""
        means, variances, cases = np.full((3, len(self._segments)), np.nan)
        for segment, its_legs in enumerate(self._segments):
            all_s = np.sort(known(values_s[:, its_legs]))
            count = len(all_s)
            if not count:
                continue
            middle_s = all_s[int(low * count) : int(high * count) + 1]
            # The variance of a trimmed mean, and no less than rounding leaves unknown.
            spread = np.clip(all_s, middle_s[0], middle_s[-1]).var() / (high - low) ** 2
            floor = max(self._step_s, 30) ** 2 / 4
            means[segment] = middle_s.mean()
            variances[segment] = (spread + floor) / count
            cases[segment] = count
        return _Figures(means, variances, cases)

    def _padding_slope(self, running: RunningDays) -> float:
        """The time lost on a run for each second by which it is timetabled longer than usual."""
        varied = np.flatnonzero(self._above_usual_s)
        lost_s = running.delays_s[:, ARRIVALS] - running.delays_s[:, DEPARTURES]
        segment = self._timetable.legs.segment
        above_s = self._above_usual_s
        cases = np.isfinite(lost_s).sum(axis=0)
        if not cases[varied].any():
            return 0.0
        totals_s = np.nansum(np.clip(lost_s, -_LARGEST_OFFSET_S, 2 * _INCIDENT_S), axis=0)
        mean_s = np.bincount(segment, above_s * cases) / np.maximum(np.bincount(segment, cases), 1)
        centred_s = above_s - mean_s[segment]
        # The last term holds the slope near 0 while few runs differ.
        return float(centred_s @ totals_s / (centred_s**2 @ cases + 100 * 60**2))


def _shrunk(values: np.ndarray, variances: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Empirical Bayes: each value moves towards the mean of all, the further the less sure it is.

    Values scatter because places differ, and by chance. What chance does not explain is the
    variance between places (DerSimonian and Laird, 1986, "Meta-analysis in clinical trials").
    A value keeps the share `between / (between + its variance)` of its distance from the mean.
    """
    estimates = values[seen]
    weights = 1 / variances[seen]
    scatter = weights @ (estimates - np.average(estimates, weights=weights)) ** 2
    scale = weights.sum() - weights @ weights / weights.sum()
    between = max(scatter - (len(estimates) - 1), 0) / max(scale, 1e-12)
    whole = np.average(estimates, weights=1 / (variances[seen] + between))
    result = np.full(len(values), whole)
    result[seen] += between / (between + variances[seen]) * (estimates - whole)
    return result
