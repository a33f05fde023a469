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
from ...pipeline.settings.days import IncidentSettings, PlaceSettings
from ...pipeline.study import Study
from ...pipeline.study.dwell import dwell_allowance_s, least_dwell_s, run_slack_s
from .features import Observer, known
from .shrinkage import GAIN, next_factors, shrunk

_UNHINDERED = 0.4  # the share of trains, the earliest, whose delay shows a steady offset
_BEHIND_S = 75  # a train that is this much later than those uses all its spare time
_OFFSETS = ("leaves_late_s", "arrives_late_s", "spare_dwell_s", "spare_run_s")
_FACTORS = ("delay_factor", "start_factor")
_LARGEST_OFFSET_S = 900
_PULL = 1 / 15  # of the records' step, in each round


@dataclass(frozen=True, eq=False)
class _Figures:
    """By segment, or by hour. A mean is NaN where there are no cases."""

    means: np.ndarray
    variances: np.ndarray  # of the means
    cases: np.ndarray


class PlaceFit:
    """Holds the values by segment and by hour, and moves them a step at a time."""

    def __init__(self, study: Study, observer: Observer, records: Records) -> None:
        timetable = study.timetable
        self._timetable = timetable
        self._observer = observer
        self._step_s = records.precision.step_s
        legs = timetable.legs
        real = records.running
        self._segments = legs_by_segment(legs)
        # The fit starts from the timetable's own times, by segment.
        run_s = legs.arrival_s - legs.departure_s
        dwell_s = np.where(legs.starts_trip, np.nan, least_dwell_s(study, dwell_allowance_s(study)))
        self._timetabled_run_s = self._medians(run_s)
        self._least_run_s = self._medians(run_s - run_slack_s(study))
        self._least_dwell_s = self._medians(dwell_s)
        self._unhindered_leaves_s = self._unhindered_s(real.delays_s[:, DEPARTURES])
        self._unhindered_arrives_s = self._unhindered_s(real.delays_s[:, ARRIVALS])
        self._real = self._figures(real)
        self._values = {name: np.zeros(len(self._segments)) for name in _OFFSETS}
        self._values |= {name: np.ones(len(self._segments)) for name in _FACTORS}
        self._values["hour_factors"] = np.ones(24)

    def go_on_from(self, other: "PlaceFit") -> None:
        """Start from the values that were fitted to other days."""
        self._values = dict(other._values)

    def step(self, simulated: RunningDays) -> None:
        """Move every value by what these days, simulated with the present ones, got wrong."""
        for name, figures in self._figures(simulated).items():
            real = self._real[name]
            if name in _OFFSETS:
                self._values[name] = self._offsets(name, real, figures)
            else:
                factors = self._values[name]
                self._values[name] = next_factors(factors, real.means, figures.means, real.cases)

    def applied(self, rates: IncidentSettings) -> IncidentSettings:
        """These rates with the present values."""
        places = tuple(map(self._place, range(len(self._segments))))
        hours = tuple(self._values["hour_factors"].round(2).tolist())
        hours = hours if set(hours) != {1} else ()
        return rates.model_copy(update={"places": places, "hour_factors": hours})

    def _place(self, segment: int) -> PlaceSettings:
        """With times that stand by themselves, and so hold under any other timetable."""
        legs = self._timetable.legs
        ids = list(self._timetable.stations)
        leg = self._segments[segment][0]
        value = {name: float(self._values[name][segment]) for name in (*_OFFSETS, *_FACTORS)}
        run_s = max(round(self._least_run_s[segment] - value["spare_run_s"]), 0)
        usual_s = self._timetabled_run_s[segment] + value["arrives_late_s"] - value["leaves_late_s"]
        dwell_s = self._least_dwell_s[segment] - value["spare_dwell_s"]
        return PlaceSettings(
            station=ids[legs.origin[leg]],
            towards=ids[legs.destination[leg]],
            run_s=run_s,
            usual_run_s=max(round(usual_s), run_s),
            dwell_s=None if np.isnan(dwell_s) else max(round(dwell_s), 0),
            leaves_late_s=round(value["leaves_late_s"]),
            arrives_late_s=round(value["arrives_late_s"]),
            delay_factor=round(value["delay_factor"], 2),
            start_factor=round(value["start_factor"], 2),
        )

    def _medians(self, by_leg: np.ndarray) -> np.ndarray:
        """By segment; NaN where no leg has a value."""
        values = (known(by_leg[its_legs]) for its_legs in self._segments)
        return np.array([np.median(each) if len(each) else np.nan for each in values])

    def _offsets(self, name: str, real: _Figures, simulated: _Figures) -> np.ndarray:
        """The next values of one of `_OFFSETS`: each moves by the gap in its mean."""
        values = self._values[name]
        gaps_s = real.means - simulated.means
        seen = np.isfinite(gaps_s)
        if not seen.any():
            return values
        if name.startswith("spare"):  # more spare time means less time lost
            wanted = values - GAIN * gaps_s
        else:
            wanted = values + GAIN * gaps_s
            # Of the offsets that round to the same times, the one nearest 0 is the likeliest.
            pull_s = np.clip(values, -_PULL * self._step_s, _PULL * self._step_s)
            if not seen.all():
                # Unrecorded segments share the offset, so one step too far would lose it on all.
                steps = np.round(np.array([values, values - pull_s]) / self._step_s)
                pull_s[(gaps_s == 0) & (steps[0] != steps[1])] = 0
            wanted -= pull_s
        if name == "arrives_late_s":
            # Where the running time decides the arrival, a lower offset would change nothing.
            wanted = np.maximum(wanted, np.minimum(real.means - _BEHIND_S, 0))
        values = shrunk(wanted, real.variances + simulated.variances, seen)
        least_s = 0 if name == "leaves_late_s" else -_LARGEST_OFFSET_S
        return np.clip(values, least_s, _LARGEST_OFFSET_S)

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
        leg = observer.events // 2
        starts = observer.kinds["start"]

        def shares(groups: np.ndarray, size: int, chosen: np.ndarray | bool) -> _Figures:
            struck, cases = observer.struck(running, groups, size, chosen)
            return _Figures(struck, np.zeros(size), cases)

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
