"""How much of a simulated day's braking meets acceleration in the same electrical section."""

import numpy as np

from ..pipeline.study import Study
from .day import Day


class EnergyMeter:
    def __init__(self, study: Study) -> None:
        self._study, legs = study, study.timetable.legs
        members = (
            [study.timetable.station_index[s] for s in section] for section in study.sections
        )
        self._sections = [
            (
                np.flatnonzero(np.isin(legs.destination, own)),
                np.flatnonzero(np.isin(legs.origin, own)),
            )
            for own in members
        ]

    def measure(self, day: Day) -> tuple[dict[str, float], np.ndarray]:
        """The figures of `ENERGY_MEASURES`, and the seconds of overlap in each section."""
        trip, energy = self._study.timetable.legs.trip, self._study.settings.energy
        ran, by_section = ~day.cancelled[trip], np.zeros(len(self._sections))
        for section, (braking, leaving) in enumerate(self._sections):
            braking, leaving = braking[ran[braking]], leaving[ran[leaving]]
            leaving = leaving[np.argsort(day.departure_s[leaving], kind="stable")]
            stops_s, starts_s = day.arrival_s[braking], day.departure_s[leaving]
            first = np.searchsorted(
                starts_s, stops_s - energy.braking_s - energy.accelerating_s, "right"
            )
            close = np.searchsorted(starts_s, stops_s) - first
            for nth in range(close.max(initial=0)):
                stop, start = np.flatnonzero(close > nth), first[close > nth] + nth
                begin_s = np.maximum(stops_s[stop] - energy.braking_s, starts_s[start])
                end_s = np.minimum(stops_s[stop], starts_s[start] + energy.accelerating_s)
                by_section[section] += (end_s - begin_s) @ (
                    trip[braking[stop]] != trip[leaving[start]]
                )
        return {"overlap_s": by_section.sum()}, by_section
