"""Who is on each leg on the mean day, when every train is on time and has room."""

from dataclasses import dataclass

import numpy as np

from ..model.demand import Demand, Flows, TripLoads
from ..model.timetable import Timetable
from ..settings.days import PassengerSettings
from .intended_trains import intended_trains
from .route_choice import (
    ALIGHTS,
    NOT_BOARDED,
    RouteChoice,
    calls_in_order,
    direct_routes,
    quickest_routes,
)
from .shared_rows import SharedRows


@dataclass(frozen=True, eq=False)
class Ridership:
    """The mean day's passengers on each leg, and the choices that put them there."""

    loads: np.ndarray  # [class, leg]
    boardings: np.ndarray  # [leg], at its origin
    routes: RouteChoice | None = None
    beyond_s: SharedRows | None = None  # of `intended_trains`, where demand is journeys


def mean_ridership(
    timetable: Timetable, demand: Demand, habits: PassengerSettings, classes: int
) -> Ridership:
    """Assign the mean demand to one day's timetable."""
    loads = np.zeros((classes, len(timetable.legs)))
    boardings = np.zeros(len(timetable.legs))
    if demand is None:
        return Ridership(loads, boardings)
    if isinstance(demand, TripLoads):
        for index, trip in enumerate(timetable.trips):
            if trip.id in demand.on_board and timetable.may_board[timetable.legs.of(index)].any():
                loads[:, timetable.legs.of(index)] = demand.on_board[trip.id]
                boardings[timetable.legs.of(index)] = demand.boardings[trip.id].sum(axis=0)
        return Ridership(loads, boardings, direct_routes(timetable))
    routes, _ = quickest_routes(timetable, habits)
    beyond_s = intended_trains(timetable.legs, routes, demand, habits.timed_above_s)
    _assign_flows(timetable, demand, routes, beyond_s, loads[0], boardings)
    return Ridership(np.outer(demand.class_shares, loads[0]), boardings, routes, beyond_s)


def _begun(
    flows: Flows, origin: int, bound_for: np.ndarray, from_s: np.ndarray, to_s: np.ndarray
) -> np.ndarray:
    """For each of these destinations, the journeys that start between its `from_s` and `to_s`."""
    if not len(bound_for):
        return np.zeros(0)
    first = int(from_s.min()) // flows.period_s
    last = int(to_s.max()) // flows.period_s
    journeys = flows.journeys[origin, first : last + 1][:, bound_for]
    starts_s = flows.period_s * np.arange(first, first + len(journeys))[:, None]
    within_s = np.minimum(starts_s + flows.period_s, to_s) - np.maximum(starts_s, from_s)
    return (journeys * np.maximum(within_s, 0)).sum(axis=0) / flows.period_s


def _assign_flows(
    timetable: Timetable,
    flows: Flows,
    routes: RouteChoice,
    beyond_s: SharedRows,
    loads: np.ndarray,
    boardings: np.ndarray,
) -> None:
    legs = timetable.legs
    stations = len(timetable.stations)
    served_to_s = np.zeros((stations, stations), int)
    changing = np.zeros((stations, stations))
    aboard = np.zeros((len(timetable.trips), stations))
    for leg, arriving in calls_in_order(legs):
        train = aboard[legs.trip[leg]]
        if arriving:
            leaving = train.copy() if legs.ends_trip[leg] else train * ~routes.stays[leg + 1]
            train -= leaving
            onward = routes.onward.get(leg)
            if onward is not None:
                riding = np.flatnonzero(onward != ALIGHTS)
                aboard[onward[riding], riding] += leaving[riding]
                leaving[riding] = 0
            changing[legs.destination[leg]] += leaving
            continue
        origin = int(legs.origin[leg])
        bound_for = np.flatnonzero(routes.interval_s[leg] != NOT_BOARDED)
        from_s = served_to_s[origin, bound_for]
        to_s = legs.departure_s[leg] + beyond_s[leg][bound_for]
        served_to_s[origin, bound_for] = to_s
        boarding = _begun(flows, origin, bound_for, from_s, to_s) + changing[origin, bound_for]
        changing[origin, bound_for] = 0
        train[bound_for] += boarding
        loads[leg] = train.sum()
        boardings[leg] = boarding.sum()
