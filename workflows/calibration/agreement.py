"""Simulated days beside real ones: their figures, and where they differ by more than chance."""

from typing import TypedDict

import numpy as np

from ...pipeline.clock import HOUR_S
from ...pipeline.energy.sections import event_times
from ...pipeline.io.records.running import RunningDays
from ...pipeline.study import Study
from ...simulators.calibration.features import LATE_S, Observer, daily_means, known, mean_by_day
from ...simulators.calibration.spreading import SPREADING, Spreading

# Of the delay at the last stop: each figure's label, and how far off a fit may leave it.
FIGURES = {
    "late": (f"Over {LATE_S} s late", 0.15),
    "mean_s": ("Mean, s", 0.15),
    "p90_s": ("90th percentile, s", 0.15),
    "p99_s": ("99th percentile, s", 0.3),
    "day_deviation_s": ("Deviation of a day's mean, s", 0.3),
    "cancelled": ("Cancelled", 0.3),
}
SHARES = ("late", "cancelled")
_RESAMPLES = 200
# A station or an hour disagrees if its mean is off by this many standard errors, and by enough to
# matter: this many seconds, and this share.
_ERRORS = 3
_MATTERS_S = 20
_MATTERS = 0.25


class Forecast(TypedDict):
    """A 90% range for a day's punctuality, and the share of some real days that lie in it."""

    low: float
    high: float
    covered: float


class GroupMeans(TypedDict):
    """The mean delay at one station, in one hour or of one trip, with early trains as 0."""

    label: str
    real_s: float
    simulated_s: float
    disagrees: bool


class Beside(TypedDict):
    """One of `SPREADING`."""

    real: float
    simulated: float | None
    cases: int  # in the records


class Agreement:
    """Some real days, and simulated ones with the same rounding and gaps."""

    def __init__(self, study: Study, real: RunningDays, simulated: RunningDays) -> None:
        self._study = study
        self._observer = Observer(study.timetable, real)
        self._spreading = Spreading(study.timetable)
        self.real = real
        self.simulated = simulated

    def final_s(self, running: RunningDays) -> np.ndarray:
        """[day, trip]: the delay at the last stop; 0 if early, NaN if unknown or cancelled."""
        return self._observer.final_s(running)

    def figures(self, running: RunningDays) -> dict[str, float]:
        """Those of `FIGURES`."""
        return _figures(self.final_s(running), running.cancelled.sum(axis=1))

    def punctuality(self, running: RunningDays) -> np.ndarray:
        """For each day; NaN where it has few records. A cancelled trip is not punctual."""
        final_s = self.final_s(running)
        on_time = np.where(
            np.isnan(final_s), np.nan, final_s <= self._study.settings.evaluation.on_time_s
        )
        return mean_by_day(np.hstack([on_time, np.where(running.cancelled, 0, np.nan)]))

    def forecast(self, days: RunningDays) -> Forecast:
        """The range that `days` give, tried on the real days."""
        low, high = np.nanquantile(self.punctuality(days), [0.05, 0.95]).tolist()
        real = known(self.punctuality(self.real))
        return Forecast(low=low, high=high, covered=float(np.mean((low <= real) & (real <= high))))

    def by_chance(self) -> dict[str, tuple[float, float]]:
        """The 95% range of each figure, over as many simulated days as there are real ones."""
        final_s = self.final_s(self.simulated)
        cancelled = self.simulated.cancelled.sum(axis=1)
        draws = np.random.default_rng(0).integers(len(final_s), size=(_RESAMPLES, len(self.real)))
        samples = [list(_figures(final_s[days], cancelled[days]).values()) for days in draws]
        low, high = np.quantile(samples, [0.025, 0.975], axis=0).tolist()
        return dict(zip(FIGURES, zip(low, high, strict=True), strict=True))

    def by_station(self) -> list[GroupMeans]:
        """Of arrivals and departures, with the stations in the order of the longest trips."""
        timetable = self._study.timetable
        legs = self._study.timetable.legs
        station = np.column_stack([legs.origin, legs.destination]).ravel()
        longest_first = sorted(timetable.trips, key=lambda trip: -len(trip.stations))
        ids = dict.fromkeys(stop for trip in longest_first for stop in trip.stations)
        return self._means(
            [(timetable.name(s), station == timetable.station_index[s]) for s in ids]
        )

    def by_hour(self) -> list[GroupMeans]:
        """By the hour in which they are due."""
        hour = event_times(self._study.timetable) // HOUR_S
        return self._means([(f"{each:02d}:00", hour == each) for each in np.unique(hour)])

    def by_trip(self) -> list[GroupMeans]:
        """At each trip's last recorded stop."""
        observer = self._observer
        trips = self._study.timetable.trips
        return self._means([(trips[observer.trip[end]].id, end[None]) for end in observer.finals])

    def trip_correlation(self, days: RunningDays) -> float | None:
        """How well the mean final delay of each trip on `days` tells that on the real days."""
        means_s = []
        for running in (self.real, days):
            final_s = self.final_s(running)
            cases = np.isfinite(final_s).sum(axis=0)
            means_s.append(np.nansum(final_s, axis=0) / np.where(cases, cases, np.nan))
        both_s = np.array(means_s)[:, np.isfinite(means_s).all(axis=0)]
        if both_s.shape[1] < 3 or not both_s.std(axis=1).all():
            return None
        return float(np.corrcoef(both_s)[0, 1])

    def spreading(self) -> dict[str, Beside]:
        """The figures on how delay passes from train to train that the records show."""
        real = self._spreading.figures(self.real)
        simulated = self._spreading.figures(self.simulated)
        return {
            name: Beside(
                real=real[name].value,
                simulated=simulated[name].value if name in simulated else None,
                cases=real[name].cases,
            )
            for name in SPREADING
            if name in real
        }

    def _means(self, groups: list[tuple[str, np.ndarray]]) -> list[GroupMeans]:
        means = []
        for label, events in groups:
            real, simulated = (
                daily_means(np.maximum(days.delays_s[:, events], 0))
                for days in (self.real, self.simulated)
            )
            if len(real) and len(simulated):
                # The trains of one day are late together, so days are the independent cases.
                error_s = max(real.std(), simulated.std()) / np.sqrt(len(real))
                limit_s = max(_ERRORS * error_s, _MATTERS_S, _MATTERS * real.mean())
                off = bool(abs(real.mean() - simulated.mean()) > limit_s)
                means.append(
                    GroupMeans(
                        label=label,
                        real_s=float(real.mean()),
                        simulated_s=float(simulated.mean()),
                        disagrees=off,
                    )
                )
        return means


def _figures(final_s: np.ndarray, cancelled: np.ndarray) -> dict[str, float]:
    all_s = known(final_s)
    if not len(all_s):
        return dict.fromkeys(FIGURES, 0.0)
    values = (
        np.mean(all_s > LATE_S),
        all_s.mean(),
        *np.percentile(all_s, [90, 99]),
        daily_means(final_s).std(),
        cancelled.sum() / (cancelled.sum() + len(all_s)),
    )
    return dict(zip(FIGURES, map(float, values), strict=True))
