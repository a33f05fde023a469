"""The energy of a simulated day, from the times, trains and loads with which it ran."""

import numpy as np

from ..pipeline.energy.balance import PowerGrid
from ..pipeline.energy.overlap import close_pairs
from ..pipeline.energy.sections import by_event
from ..pipeline.energy.traction import loaded_trains
from ..pipeline.energy.traction_inputs import tare_t
from ..pipeline.study import Study
from .day import Day


class EnergyMeter:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._grid = PowerGrid(study)

    def measure(self, day: Day) -> tuple[dict[str, float], np.ndarray]:
        """The figures of `ENERGY_MEASURES`, and the seconds of overlap in each section."""
        study = self._study
        supply = self._grid.supply
        times_s = by_event(day.departure_s, day.arrival_s)
        pairs = close_pairs(supply, times_s, running=~day.cancelled[supply.trip])
        sections = supply.section[pairs.braking]
        by_section = np.bincount(sections, pairs.overlap_s(), len(study.sections)).astype(float)
        empty_t = tare_t(study, day.compositions)
        trains = loaded_trains(study.settings.energy, empty_t, day.loads.sum(axis=0))
        figures = self._grid.balance(times_s, trains).figures()
        return {"overlap_s": by_section.sum(), **figures}, by_section
