"""What differs from trip to trip: how often it is delayed, and what it loses on every day.

As for places, each value moves until its figure agrees, and is then shrunk towards the whole.
"""

import numpy as np

from ...pipeline.io.records.running import RunningDays
from ...pipeline.model.timetable import Timetable
from ...pipeline.settings.days import IncidentSettings, TripSettings
from ..recorded import above_usual_run_s, daily_name
from .features import Observer
from .shrinkage import GAIN, next_factors, shrunk

_STEADY_S = 180  # a larger change in delay counts as this, for it is an incident
_LEAST_EXTRA_S = 4  # a smaller one is not written down
_ROUNDING_VARIANCE = 15**2


class TripFit:
    """Holds the values by trip and by leg, and moves them a step at a time."""

    def __init__(self, timetable: Timetable, observer: Observer, real: RunningDays) -> None:
        self._timetable = timetable
        self._observer = observer
        self._real = real
        self._above_usual_s = above_usual_run_s(timetable.legs)
        self._extra_run_s = self._above_usual_s / 2
        self._delay_factors = np.ones(len(timetable.trips))
        self._start_factors = np.ones(len(timetable.trips))

    def go_on_from(self, other: "TripFit") -> None:
        """Start from the values that were fitted to other days."""
        self._extra_run_s = other._extra_run_s
        self._delay_factors = other._delay_factors
        self._start_factors = other._start_factors

    def step(self, simulated: RunningDays) -> None:
        """Move every value by what these days, simulated with the present ones, got wrong."""
        starts = self._observer.kinds["start"]
        self._delay_factors = self._factors(self._delay_factors, simulated, ~starts)
        self._start_factors = self._factors(self._start_factors, simulated, starts)
        self._extra_run_s = self._extra_s(simulated)

    def applied(self, rates: IncidentSettings) -> IncidentSettings:
        """These rates with the present values."""
        entries = []
        for number, trip in enumerate(self._timetable.trips):
            extras_s = self._extra_run_s[self._timetable.legs.of(number)].round().astype(int)
            by_stop = zip(trip.stations[1:], extras_s.tolist(), strict=True)
            entry = TripSettings.model_construct(
                trip=daily_name(trip),
                delay_factor=round(float(self._delay_factors[number]), 2),
                start_factor=round(float(self._start_factors[number]), 2),
                extra_run_s={stop: s for stop, s in by_stop if abs(s) >= _LEAST_EXTRA_S},
            )
            if entry.extra_run_s or (entry.delay_factor, entry.start_factor) != (1, 1):
                entries.append(entry)
        return rates.model_copy(update={"trips": tuple(entries)})

    def _factors(
        self, factors: np.ndarray, simulated: RunningDays, steps: np.ndarray
    ) -> np.ndarray:
        observer = self._observer
        trip = observer.trip[observer.events]
        real_shares, cases = observer.struck(self._real, trip, len(factors), steps)
        simulated_shares, _ = observer.struck(simulated, trip, len(factors), steps)
        return next_factors(factors, real_shares, simulated_shares, cases)

    def _extra_s(self, simulated: RunningDays) -> np.ndarray:
        """A run that is timetabled longer than others may need part of that time.

        So the values are shrunk towards a line through their running times, and not towards 0.
        """
        real_s, real_variances, seen = self._steady_losses_s(self._real)
        simulated_s, simulated_variances, _ = self._steady_losses_s(simulated)
        if not seen.any():
            return self._extra_run_s
        variances = real_variances + simulated_variances + ~seen
        weights = seen / variances
        wanted_s = self._extra_run_s + GAIN * (real_s - simulated_s)
        # What all the trips on a segment have in common belongs to the place.
        segment = self._timetable.legs.segment
        totals = np.maximum(np.bincount(segment, weights), 1e-12)
        wanted_s -= (np.bincount(segment, weights * wanted_s) / totals)[segment]
        above_s = self._above_usual_s
        slope = weights @ (above_s * wanted_s) / max(weights @ above_s**2, 1e-12)
        needed_s = np.clip(slope, 0, 1) * above_s
        return np.clip(needed_s + shrunk(wanted_s - needed_s, variances, seen), -1800, 1800)

    def _steady_losses_s(self, running: RunningDays) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By leg, with the stop before it: the mean loss, its variance, and whether it is known."""
        observer = self._observer
        steps_s = np.clip(observer.steps_s(running), -_STEADY_S, _STEADY_S)
        cases = np.isfinite(steps_s).sum(axis=0)
        counts = (cases > 0) & ~observer.kinds["start"]
        means_s = np.nansum(steps_s, axis=0) / np.maximum(cases, 1)
        scatter = np.nansum((steps_s - means_s) ** 2, axis=0) / np.maximum(cases - 1, 1)
        variances = (scatter + _ROUNDING_VARIANCE) / np.maximum(cases, 1)
        leg = observer.events // 2
        legs = len(self._timetable.legs)
        return (
            np.bincount(leg, means_s * counts, legs),
            np.bincount(leg, variances * counts, legs),
            np.bincount(leg, counts, legs) > 0,
        )
