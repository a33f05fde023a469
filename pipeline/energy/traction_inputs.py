"""What the traction model needs to know of trains and runs, and what it assumes."""

from collections.abc import Sequence

import numpy as np

from ..model.fleet import SEATS, Composition, UnitType
from ..plurals import counted
from ..study import Study

_TONNES_PER_METRE = 2.0
_TONNES_PER_SEAT = 0.7


def unit_mass_t(unit: UnitType) -> float:
    by_size = _TONNES_PER_METRE * (unit.length_m or 0) or _TONNES_PER_SEAT * sum(
        unit.capacity[SEATS]
    )
    return unit.mass_t or by_size or _TONNES_PER_SEAT * sum(unit.capacity[-1]) / 2


def tare_t(study: Study, compositions: Sequence[Composition]) -> np.ndarray:
    """[leg]: the mass of the empty train, given each trip's composition; 0 if that is empty."""
    units = {name: unit_mass_t(unit) for name, unit in study.fleet.types.items()}
    trains = {train: sum(units[name] for name in train) for train in set(compositions)}
    return np.array([trains[train] for train in compositions], float)[study.timetable.legs.trip]


def least_run_s(study: Study) -> np.ndarray:
    """[leg]: the time that it takes at full acceleration and full braking."""
    metres = 1000 * study.timetable.legs.km
    return 2 * np.sqrt(metres / study.settings.energy.max_acceleration_ms2)


def traction_assumptions(study: Study) -> list[str]:
    legs = study.timetable.legs
    texts = [
        f"For energy, unit type {unit.name}, which has no mass_t, weighs {unit_mass_t(unit):.0f} t."
        for unit in study.fleet.types.values()
        if unit.mass_t is None
    ]
    rushed = int((legs.arrival_s - legs.departure_s < least_run_s(study)).sum())
    if rushed:
        texts.append(
            f"{rushed:,} of {len(legs):,} runs between stops are timed faster than "
            "energy.max_acceleration_ms2 allows. Each takes the energy of the fastest possible run."
        )
    listed = {station for section in study.sections for station in section}
    outside = len(study.timetable.stations.keys() - listed)
    if outside:
        texts.append(
            f"{counted(outside, 'station', 'is')} in no electrical section, without reuse."
        )
    return texts
