"""Who is on each leg on the mean day, when every train is on time and has room."""

from dataclasses import dataclass

import numpy as np

from ..model.demand import Demand, Flows, TripLoads
from ..model.timetable import Timetable
from ..settings.days import PassengerSettings
from .route_choice import NOT_BOARDED, RouteChoice, direct_routes, quickest_routes


@dataclass(frozen=True, eq=False)
class Ridership:
    loads: np.ndarray  # [class, leg]
    boardings: np.ndarray  # [leg], at its origin
    routes: RouteChoice | None = None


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
            if trip.id in demand.on_board:
                loads[:, timetable.legs.of(index)] = demand.on_board[trip.id]
                boardings[timetable.legs.of(index)] = demand.boardings[trip.id].sum(axis=0)
        return Ridership(loads, boardings, direct_routes(timetable))
    routes, _ = quickest_routes(timetable, habits)
    _assign_flows(timetable, demand, routes, habits.patience_s, loads[0], boardings)
    return Ridership(np.outer(demand.class_shares, loads[0]), boardings, routes)


def _begun(
    flows: Flows, origin: int, bound_for: np.ndarray, from_s: np.ndarray, to_s: int
) -> np.ndarray:
    """For each of these destinations, the journeys that start between its `from_s` and `to_s`."""
    first, last = int(from_s.min(initial=to_s)) // flows.period_s, to_s // flows.period_s
    journeys = flows.journeys[origin, first : last + 1][:, bound_for]
    starts_s = flows.period_s * np.arange(first, first + len(journeys))[:, None]
    within_s = np.minimum(starts_s + flows.period_s, to_s) - np.maximum(starts_s, from_s)
    return (journeys * np.maximum(within_s, 0)).sum(axis=0) / flows.period_s


def _assign_flows(
    timetable: Timetable,
    flows: Flows,
    routes: RouteChoice,
    patience_s: int,
    loads: np.ndarray,
    boardings: np.ndarray,
) -> None:
    legs, stations = timetable.legs, len(timetable.stations)
    last_train_s = np.zeros((stations, stations), int)
    changing = np.zeros((stations, stations))
    aboard = np.zeros((len(timetable.trips), stations))
    # Event 2i boards leg i and event 2i + 1 ends it, so a stable sort keeps a trip's own order.
    event_times = np.column_stack([legs.departure_s, legs.arrival_s]).ravel()
    for event in np.argsort(event_times, kind="stable").tolist():
        leg, arriving = divmod(event, 2)
        train = aboard[legs.trip[leg]]
        if arriving:
            leaving = train.copy() if legs.ends_trip[leg] else train * ~routes.stays[leg + 1]
            train -= leaving
            changing[legs.destination[leg]] += leaving
            continue
        origin, now = int(legs.origin[leg]), int(legs.departure_s[leg])
        interval_s = routes.interval_s[leg].astype(int)
        bound_for = np.flatnonzero(interval_s != NOT_BOARDED)
        too_early_s = now - patience_s - interval_s[bound_for]
        from_s = np.maximum(last_train_s[origin, bound_for], too_early_s)
        last_train_s[origin, bound_for] = now
        boarding = _begun(flows, origin, bound_for, from_s, now) + changing[origin, bound_for]
        changing[origin, bound_for] = 0
        train[bound_for] += boarding
        loads[leg], boardings[leg] = train.sum(), boarding.sum()
