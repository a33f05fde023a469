"""What the second stage is told of a day: loads, late arrivals and units out of service."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....pipeline.clock import DAY_S
from ....pipeline.io.stores.scenarios import ScenarioSet
from ....pipeline.model.scenario import Incident
from ....pipeline.study import Study


@dataclass(frozen=True)
class Outage:
    """One unit of a trip's planned train is out of service at a station."""

    trip: int
    pick: float  # in [0, 1): which unit
    station: str
    start_s: int
    end_s: int


@dataclass(frozen=True, eq=False)
class Conditions:
    loads: np.ndarray  # [class, leg]
    late_s: np.ndarray  # [trip], at its last stop
    outages: tuple[Outage, ...] = ()


def mean_conditions(study: Study) -> Conditions:
    return Conditions(study.ridership.loads, np.zeros(len(study.timetable.trips), int))


def stored_conditions(
    study: Study, sets: Mapping[int, ScenarioSet], indices: Sequence[int]
) -> Iterator[Conditions]:
    """Over several days, a scenario takes the stored day of its index from each day's set."""
    timetable = study.timetable
    legs = study.timetable.legs
    day_of_leg = np.array([trip.day for trip in timetable.trips])[legs.trip]
    for stored in zip(*(days.days(indices) for days in sets.values()), strict=True):
        loads = np.zeros((len(study.fleet.classes), len(legs)))
        delays_s = np.zeros(len(legs), int)
        for day, (_, reference) in zip(sets, stored, strict=True):
            loads[:, day_of_leg == day] = reference.loads
            delays_s[day_of_leg == day] = reference.delays_s
        late_s = np.maximum(delays_s[legs.ends_trip], 0)
        outages = (
            _outage(study, incident, day * DAY_S, late_s)
            for day, (scenario, _) in zip(sets, stored, strict=True)
            for incident in scenario.incidents
            if incident.kind in ("failure", "missing")
        )
        yield Conditions(loads, late_s, tuple(filter(None, outages)))


def _outage(study: Study, incident: Incident, midnight_s: int, late_s: np.ndarray) -> Outage | None:
    """It strikes the next train due, as in the simulator."""
    timetable = study.timetable
    legs = study.timetable.legs
    start_s = midnight_s + incident.start_s
    number = timetable.station_index
    meets = (legs.origin == number[incident.station]) & (legs.departure_s >= start_s)
    failure = incident.kind == "failure"
    meets &= legs.destination == number[incident.towards] if failure else legs.starts_trip
    due = np.flatnonzero(meets)
    if not len(due):
        return None
    index = int(legs.trip[due[legs.departure_s[due].argmin()]])
    trip = timetable.trips[index]
    station = incident.station
    if failure:
        station = trip.destination
        start_s = trip.arrival_s + int(late_s[index]) + study.rules.turn_s(station)
    return Outage(index, incident.pick, station, start_s, start_s + incident.duration_s)
