"""Each section's power by the second, and the energy that it draws, reuses and wastes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit

from ..clock import HOUR_S
from ..study import Study
from .sections import ARRIVALS, DEPARTURES, Supply
from .traction import Runs, Trains, add_power, driven


@dataclass(frozen=True, eq=False)
class Balance:
    """Arrays are by section, as `Supply` numbers them."""

    drawn_kwh: np.ndarray
    regenerated_kwh: np.ndarray
    reused_kwh: np.ndarray
    peak_kw: np.ndarray
    supplied_kw: np.ndarray  # [second], to all sections together

    @property
    def supplied_kwh(self) -> np.ndarray:
        return self.drawn_kwh - self.reused_kwh

    def figures(self) -> dict[str, float]:
        """The whole railway's, by the names of `ENERGY_MEASURES`."""
        return {
            "drawn_kwh": float(self.drawn_kwh.sum()),
            "regenerated_kwh": float(self.regenerated_kwh.sum()),
            "reused_kwh": float(self.reused_kwh.sum()),
            "wasted_kwh": float((self.regenerated_kwh - self.reused_kwh).sum()),
            "supplied_kwh": float(self.supplied_kwh.sum()),
            "peak_kw": float(self.supplied_kw.max()),
        }


class PowerGrid:
    """The study's trips on its electrical sections, at any times given by event."""

    def __init__(self, study: Study) -> None:
        self.supply = Supply(study)
        self._legs = study.timetable.legs
        self._most_ms2 = study.settings.energy.max_acceleration_ms2
        sections = range(len(self.supply.efficiency))
        self._events = [np.flatnonzero(self.supply.section == section) for section in sections]

    def runs(self, run_s: np.ndarray) -> Runs:
        phases_s = self.supply.phase_s[DEPARTURES], self.supply.phase_s[ARRIVALS]
        return driven(1000 * self._legs.km, run_s, *phases_s, self._most_ms2)

    def curves(self, times_s: np.ndarray, trains: Trains) -> Iterator[tuple[int, np.ndarray]]:
        """Each section in use, with its kW [(drawn, offered), second] in a reused array."""
        departure_s = times_s[DEPARTURES]
        arrival_s = times_s[ARRIVALS]
        dwell_s = np.where(self._legs.starts_trip, 0, departure_s - np.roll(arrival_s, 1))
        runs = self.runs(arrival_s - departure_s)
        power_kw = np.empty((2, times_s.max() + 1))
        for section, events in enumerate(self._events):
            if len(events):
                power_kw.fill(0)
                add_power(power_kw[0], power_kw[1], events, times_s, dwell_s, trains, runs)
                yield section, power_kw

    def balance(self, times_s: np.ndarray, trains: Trains) -> Balance:
        totals = np.zeros((len(self._events), 4))
        supplied_kw = np.zeros(times_s.max() + 1)
        for section, power_kw in self.curves(times_s, trains):
            efficiency = self.supply.efficiency[section]
            totals[section] = _settle(power_kw[0], power_kw[1], efficiency, supplied_kw)
        drawn, regenerated, reused = totals.T[:3] / HOUR_S
        return Balance(drawn, regenerated, reused, totals[:, 3], supplied_kw)


@njit(cache=True, fastmath=True)
def _settle(
    drawn_kw: np.ndarray, offered_kw: np.ndarray, efficiency: float, supplied_kw: np.ndarray
) -> tuple[float, float, float, float]:
    """reused = min(efficiency x offered, drawn) each second. Returns three sums and the peak."""
    drawn = offered = reused = peak = 0.0
    for second in range(len(drawn_kw)):
        taken = min(efficiency * offered_kw[second], drawn_kw[second])
        drawn += drawn_kw[second]
        offered += offered_kw[second]
        reused += taken
        supplied_kw[second] += drawn_kw[second] - taken
        peak = max(peak, drawn_kw[second] - taken)
    return drawn, offered, reused, peak
