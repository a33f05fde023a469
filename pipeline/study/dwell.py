"""The dwell that passengers need, and how much of it the published timetable holds."""

from typing import TypeVar

import numpy as np

from ..model.fleet import COMFORTABLE, CRUSH, SEATS
from . import Study

Amounts = TypeVar("Amounts", float, np.ndarray)


def needed_dwell_s(
    exchanged: Amounts,
    load: Amounts,
    seats: float,
    crush: float,
    seats_per_door: float,
    door_passenger_s: float,
    slowdown: float,
) -> Amounts:
    """Passengers pass the doors one by one, and slower as standing room fills."""
    standing = np.minimum(np.maximum(load - seats, 0) / max(crush - seats, 1), 1)
    doors = max(seats / seats_per_door, 1)
    return door_passenger_s * exchanged / doors * (1 + slowdown * standing**2)  # pyright: ignore[reportReturnType]


def dwell_allowance_s(study: Study) -> np.ndarray:
    """[leg]: the dwell for passengers that the study's timetable is taken to hold, for any plan.

    It is what the mean day needs with an adequate train: one that holds the trip's load in comfort,
    or else the one with most room. Of several adequate trains, the slowest counts.
    """
    legs = study.timetable.legs
    fleet = study.fleet
    rules = study.settings.simulation
    allowance_s = np.zeros(len(legs))
    if not study.demand:
        return allowance_s
    load = study.ridership.loads.sum(axis=0)
    boarding = study.ridership.boardings
    alighting = np.where(legs.starts_trip, 0, np.roll(load, 1) + boarding - load)
    places = np.array([fleet.capacity(train) for train in fleet.compositions])
    # [trip, composition]
    excess = np.maximum(study.peak_loads.T[:, None] - places[:, COMFORTABLE] - 1e-6, 0).sum(axis=2)
    lengths_m = np.array([fleet.length_m(train) for train in fleet.compositions])
    platforms_m = np.array([study.rules.platform_m(trip) for trip in study.timetable.trips])
    excess[lengths_m > platforms_m[:, None] + 1e-6] = np.inf
    adequate = excess <= excess.min(axis=1, keepdims=True)
    doors = rules.seats_per_door, rules.door_passenger_s, rules.crowding_slowdown
    for column, held in enumerate(places.sum(axis=2)):
        need_s = needed_dwell_s(boarding + alighting, load, held[SEATS], held[CRUSH], *doors)
        np.maximum(allowance_s, need_s, out=allowance_s, where=adequate[legs.trip, column])
    return allowance_s


def least_dwell_s(study: Study, allowance_s: np.ndarray) -> np.ndarray:
    """[leg]: the part of each timetabled dwell that is not spare."""
    needed_s = np.maximum(allowance_s, study.settings.simulation.min_dwell_s)
    return np.minimum(study.timetable.legs.dwell_s, needed_s).astype(np.int64)


def run_slack_s(study: Study) -> np.ndarray:
    """[leg]: the part of each timetabled running time that a late train can save."""
    legs = study.timetable.legs
    run_s = legs.arrival_s - legs.departure_s
    if study.traction:
        from .driving import fastest_run_s

        return np.maximum(run_s - fastest_run_s(study), 0)
    return (study.settings.simulation.run_slack * run_s).astype(int)
