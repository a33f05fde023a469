"""The energy of a simulated day, from the times, trains and loads with which it ran."""

from typing import NamedTuple

import numpy as np

from ..pipeline.energy.balance import PowerGrid
from ..pipeline.energy.driven import DrivenTrains
from ..pipeline.energy.loads import MovingLoads
from ..pipeline.energy.network.supply import DcNetwork, NetworkDay
from ..pipeline.energy.overlap import close_pairs
from ..pipeline.energy.sections import by_event, event_times
from ..pipeline.model.plan import Plan
from ..pipeline.study import Study
from .day import Day


class Metered(NamedTuple):
    """One day's energy."""

    figures: dict[str, float]  # by the names of `ENERGY_MEASURES`
    overlap_by_section_s: np.ndarray
    network: dict[str, np.ndarray]  # by the names of `NETWORK_READINGS`, if there is a network


class EnergyMeter:
    """Meters the days of one plan. `study` has the plan's timetable."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self._study = study
        self._plan = plan
        self._grid = PowerGrid(study)
        self._network = DcNetwork(study) if study.has_network else None
        self._carries_timetable = False

    def measure(self, day: Day) -> Metered:
        """By the DC network if the study has one, and else by its sections."""
        supply = self._grid.supply
        times_s = by_event(day.departure_s, day.arrival_s)
        pairs = close_pairs(supply, times_s, running=~day.cancelled[supply.trip])
        sections = supply.section[pairs.braking]
        by_section = np.bincount(sections, pairs.overlap_s(), len(self._study.sections))
        by_section = by_section.astype(float)
        trains = self._grid.trains(day.compositions, day.loads.sum(axis=0))
        if self._network and isinstance(trains, DrivenTrains):
            figures, readings = self._on_network(self._network, trains.loads(times_s))
        else:
            figures = self._grid.balance(times_s, trains).figures()
            readings = {}
        return Metered({"overlap_s": by_section.sum(), **figures}, by_section, readings)

    def _on_network(
        self, network: DcNetwork, loads: MovingLoads
    ) -> tuple[dict[str, float], dict[str, np.ndarray]]:
        day = network.run(loads)
        if network.is_overloaded(day):
            self._require_timetable_carried(network)
        plain = network.run(loads, equipped=False) if network.has_equipment else day
        return day.figures(), _readings(day, plain)

    def _require_timetable_carried(self, network: DcNetwork) -> None:
        """Delays may bunch trains beyond what a network carries. The timetable itself may not."""
        if not self._carries_timetable:
            trains = self._grid.planned_trains(self._plan)
            assert isinstance(trains, DrivenTrains)
            network.require_carried(network.run(trains.loads(event_times(self._plan.timetable))))
            self._carries_timetable = True


def _readings(day: NetworkDay, without_equipment: NetworkDay) -> dict[str, np.ndarray]:
    readings = {
        "bought_kwh": day.bought,
        "returned_kwh": day.returned,
        "peak_quarter_kw": day.peak_quarter_kw,
        "lost_kwh": day.lost,
        "equipment_kwh": without_equipment.supplied - day.supplied,
        "withheld_kwh": day.withheld,
        "lowest_v": day.lowest_v,
        "lowest_at": day.lowest_at,
    }
    return {name: np.atleast_1d(values) for name, values in readings.items()}
