"""Which trains a passenger boards and stays on, for each destination."""

from dataclasses import dataclass

import numpy as np

from ..clock import HOUR_S
from ..settings.days import PassengerSettings
from ..timetable import Legs, Timetable

NOT_BOARDED = -1


@dataclass(frozen=True, eq=False)
class RouteChoice:
    """Arrays of [leg, destination]."""

    # Time since the last train that they would have boarded, up to an hour; or NOT_BOARDED.
    interval_s: np.ndarray
    stays: np.ndarray  # whether those who arrive on this train stay on it for the leg


@dataclass(frozen=True, eq=False)
class Reach:
    """Arrays of [origin, destination]."""

    travel_s: np.ndarray  # the quickest journey; infinite where there is none
    last_departure_s: np.ndarray


def quickest_routes(timetable: Timetable, habits: PassengerSettings) -> tuple[RouteChoice, Reach]:
    """Passengers take the earliest arrival, counting a penalty for each change of train.

    One scan over the legs, latest first, finds it for every destination at once.
    """
    legs, stations = timetable.legs, len(timetable.stations)
    next_departure, first_connection = _following_departures(legs, habits.change_s)
    # Arrival times by destination, kept only while an earlier leg has yet to ask for them.
    from_platform: dict[int, np.ndarray] = {}
    askers = np.bincount(np.append(next_departure, first_connection)).tolist()
    never = np.full(stations, np.inf, np.float32)

    def arrivals_s(later_leg: int) -> np.ndarray:
        askers[later_leg] -= 1
        return (from_platform.get if askers[later_leg] else from_platform.pop)(later_leg, never)

    from_train = np.full((len(timetable.trips), stations), np.inf, np.float32)
    boards = np.zeros((len(legs), stations), bool)
    stays = np.zeros((len(legs), stations), bool)
    travel_s = np.full((stations, stations), np.inf)
    last_departure_s = np.full((stations, stations), -np.inf)
    for leg in np.argsort(legs.departure_s, kind="stable")[::-1].tolist():
        origin, staying = legs.origin[leg], from_train[legs.trip[leg]]
        leaving = arrivals_s(int(first_connection[leg])) + habits.change_penalty_s
        leaving[legs.destination[leg]] = legs.arrival_s[leg]
        if not legs.ends_trip[leg]:
            stays[leg + 1] = (staying <= leaving) & (staying < np.inf)
            stays[leg + 1, legs.destination[leg]] = False
        np.minimum(staying, leaving, out=staying)
        waiting = arrivals_s(int(next_departure[leg]))
        boards[leg] = (staying <= waiting) & (staying < np.inf)
        boards[leg, origin] = False
        if askers[leg]:
            from_platform[leg] = np.minimum(staying, waiting)
        np.minimum(travel_s[origin], staying - legs.departure_s[leg], out=travel_s[origin])
        latest = last_departure_s[origin]
        latest[boards[leg] & (latest < 0)] = legs.departure_s[leg]
    np.fill_diagonal(travel_s, np.inf)
    return RouteChoice(_intervals(legs, boards), stays), Reach(travel_s, last_departure_s)


def direct_routes(timetable: Timetable) -> RouteChoice:
    """Passengers take any train that calls at their destination."""
    legs = timetable.legs
    calls_later = np.zeros((len(legs), len(timetable.stations)), bool)
    calls_later[np.arange(len(legs)), legs.destination] = True
    for trip in range(len(timetable.trips)):
        backwards = calls_later[legs.of(trip)][::-1]
        np.logical_or.accumulate(backwards, out=backwards)
    calls_later[np.arange(len(legs)), legs.origin] = False
    return RouteChoice(_intervals(legs, calls_later), calls_later)


def _following_departures(legs: Legs, change_s: int) -> tuple[np.ndarray, np.ndarray]:
    """For each leg, the next leg out of its origin and the first connection at its destination."""
    span = int(legs.arrival_s.max()) + change_s + 1
    place_and_time = legs.origin * span + legs.departure_s
    order = np.append(np.argsort(place_and_time, kind="stable"), len(legs))
    origin = np.append(legs.origin, -1)
    following = np.empty(len(legs), np.int64)
    following[order[:-1]] = order[1:]
    ready = legs.destination * span + legs.arrival_s + change_s
    connection = order[np.searchsorted(place_and_time[order[:-1]], ready)]
    return (
        np.where(origin[following] == legs.origin, following, len(legs)),
        np.where(origin[connection] == legs.destination, connection, len(legs)),
    )


def _intervals(legs: Legs, boards: np.ndarray) -> np.ndarray:
    intervals = np.full(boards.shape, NOT_BOARDED, np.int16)
    for station in np.unique(legs.origin):
        leaving = np.flatnonzero(legs.origin == station)
        leaving = leaving[np.argsort(legs.departure_s[leaving], kind="stable")]
        departure_s = legs.departure_s[leaving, None]
        latest = np.maximum.accumulate(np.where(boards[leaving], departure_s, -HOUR_S))
        previous = np.vstack([np.full(boards.shape[1], -HOUR_S), latest[:-1]])
        since = np.minimum(departure_s - previous, HOUR_S)
        intervals[leaving] = np.where(boards[leaving], since, NOT_BOARDED)
    return intervals
