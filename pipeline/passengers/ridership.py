"""Who is on each leg on the mean day, when every train is on time and has room."""

from dataclasses import dataclass

import numpy as np

from ..demand import Demand, Flows, TripLoads
from ..settings.days import PassengerSettings
from ..timetable import Timetable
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


def cumulative_arrivals(journeys: np.ndarray, factors: np.ndarray | float = 1) -> np.ndarray:
    """[origin, period edge, destination]: journeys begun by each edge of a period."""
    arrived = np.zeros((journeys.shape[0], journeys.shape[1] + 1, journeys.shape[2]))
    np.multiply(journeys, factors, out=arrived[:, 1:])
    for edge in range(2, arrived.shape[1]):  # in place, and faster than cumsum on a middle axis
        arrived[:, edge] += arrived[:, edge - 1]
    return arrived


def _assign_flows(
    timetable: Timetable,
    flows: Flows,
    routes: RouteChoice,
    patience_s: int,
    loads: np.ndarray,
    boardings: np.ndarray,
) -> None:
    legs, stations = timetable.legs, len(timetable.stations)
    arrived = cumulative_arrivals(flows.journeys)
    periods = flows.journeys.shape[1]

    def arrived_by(origin: int, time_s: np.ndarray, bound_for: np.ndarray) -> np.ndarray:
        position = np.minimum(np.maximum(time_s / flows.period_s, 0), periods)
        period = np.minimum(position.astype(int), periods - 1)
        rate = flows.journeys[origin, period, bound_for]
        return arrived[origin, period, bound_for] + (position - period) * rate

    gone = np.zeros((stations, stations))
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
        origin, now = int(legs.origin[leg]), legs.departure_s[leg]
        bound_for = np.flatnonzero(routes.interval_s[leg] != NOT_BOARDED)
        too_early_s = now - patience_s - routes.interval_s[leg, bound_for].astype(int)
        gave_up = np.maximum(gone[origin, bound_for], arrived_by(origin, too_early_s, bound_for))
        gone[origin, bound_for] = arrived_by(origin, np.asarray(now), bound_for)
        boarding = gone[origin, bound_for] - gave_up + changing[origin, bound_for]
        changing[origin, bound_for] = 0
        train[bound_for] += boarding
        loads[leg], boardings[leg] = train.sum(), boarding.sum()
