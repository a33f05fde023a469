"""Each section's power by the second, and the energy that it draws, reuses and wastes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from ..clock import HOUR_S
from ..model.fleet import Composition
from ..model.plan import Plan
from ..study import Study
from .driven import DrivenTrains, driven_trains
from .loads import add_loads
from .sections import ARRIVALS, DEPARTURES, Supply
from .traction import Phases, Runs, Trains, add_power, driven, loaded_trains, phase_energies_kj
from .traction_inputs import tare_t

AnyTrains = Trains | DrivenTrains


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
        self._study = study
        self._legs = study.timetable.legs
        self._most_ms2 = study.settings.energy.max_acceleration_ms2
        sections = range(len(self.supply.efficiency))
        self._events = [np.flatnonzero(self.supply.section == section) for section in sections]

    def trains(self, compositions: Sequence[Composition], passengers: np.ndarray) -> AnyTrains:
        """Driven for least energy if the study says how, and else by the simple model."""
        if self._study.traction:
            return driven_trains(self._study, compositions, passengers)
        empty_t = tare_t(self._study, compositions)
        return loaded_trains(self._study.settings.energy, empty_t, passengers)

    def planned_trains(self, plan: Plan) -> AnyTrains:
        """With the mean day's passengers."""
        compositions = [plan.compositions[trip.id] for trip in plan.timetable.trips]
        return self.trains(compositions, self._study.ridership.loads.sum(axis=0))

    def phases(self, trains: AnyTrains, run_s: np.ndarray) -> Phases:
        """Each leg's energy in that running time."""
        if isinstance(trains, DrivenTrains):
            return trains.phases(run_s)
        runs = self.runs(run_s)
        up_kj, holding_kj, down_kj = phase_energies_kj(trains, runs, run_s)
        return Phases(up_kj, holding_kj, down_kj, runs.accelerating_s, runs.braking_s)

    def runs(self, run_s: np.ndarray) -> Runs:
        phases_s = self.supply.phase_s[DEPARTURES], self.supply.phase_s[ARRIVALS]
        return driven(1000 * self._legs.km, run_s, *phases_s, self._most_ms2)

    def curves(self, times_s: np.ndarray, trains: AnyTrains) -> Iterator[tuple[int, np.ndarray]]:
        """Each section in use, with its kW [(drawn, offered), second] in a reused array."""
        if isinstance(trains, DrivenTrains):
            add = add_loads
            moving = (trains.loads(times_s),)
        else:
            departure_s = times_s[DEPARTURES]
            arrival_s = times_s[ARRIVALS]
            dwell_s = np.where(self._legs.starts_trip, 0, departure_s - np.roll(arrival_s, 1))
            add = add_power
            moving = times_s, dwell_s, trains, self.runs(arrival_s - departure_s)
        power_kw = np.empty((2, times_s.max() + 1))
        for section, events in enumerate(self._events):
            if len(events):
                power_kw.fill(0)
                add(power_kw[0], power_kw[1], events, *moving)  # pyright: ignore[reportArgumentType, reportCallIssue]
                yield section, power_kw

    def balance(self, times_s: np.ndarray, trains: AnyTrains) -> Balance:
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
