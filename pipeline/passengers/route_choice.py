"""Which trains a passenger boards and stays on, for each destination."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..clock import HOUR_S
from ..model.timetable import Legs, Timetable
from ..settings.days import PassengerSettings
from .shared_rows import RowCollector, SharedRows

NOT_BOARDED = ALIGHTS = -1


@dataclass(frozen=True, eq=False)
class RouteChoice:
    """Tables of [leg, destination]."""

    # Time since the last train that they would have boarded, up to an hour; or NOT_BOARDED.
    interval_s: SharedRows
    stays: SharedRows  # whether those who arrive on this train stay on it for the leg
    # By the last leg of a trip that runs on: [destination], the trip to stay on, or ALIGHTS.
    onward: Mapping[int, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Reach:
    """Arrays of [origin, destination]."""

    travel_s: np.ndarray  # the quickest journey; infinite where there is none
    last_departure_s: np.ndarray


def quickest_routes(timetable: Timetable, habits: PassengerSettings) -> tuple[RouteChoice, Reach]:
    """Passengers take the earliest arrival, counting a penalty for each change of train.

    One scan over the legs, latest first, finds it for every destination at once.
    """
    legs = timetable.legs
    stations = len(timetable.stations)
    next_departure, first_connection = _following_departures(legs, habits.change_s)
    # Arrival times by destination, kept only while an earlier leg has yet to ask for them.
    from_platform: dict[int, np.ndarray] = {}
    askers = np.bincount(np.append(next_departure, first_connection)).tolist()
    never = np.full(stations, np.inf, np.float32)

    def arrivals_s(later_leg: int) -> np.ndarray:
        askers[later_leg] -= 1
        return (from_platform.get if askers[later_leg] else from_platform.pop)(later_leg, never)

    from_train = np.full((len(timetable.trips), stations), np.inf, np.float32)
    boards, stays = (RowCollector(len(legs), np.zeros(stations, bool)) for _ in range(2))
    travel_s = np.full((stations, stations), np.inf)
    last_departure_s = np.full((stations, stations), -np.inf)
    runs_on = _runs_on(timetable)
    onward = {}
    for leg in np.argsort(legs.departure_s, kind="stable")[::-1].tolist():
        origin = legs.origin[leg]
        staying = from_train[legs.trip[leg]]
        leaving = arrivals_s(int(first_connection[leg])) + habits.change_penalty_s
        leaving[legs.destination[leg]] = legs.arrival_s[leg]
        if not timetable.may_alight[leg]:
            leaving.fill(np.inf)
        if not legs.ends_trip[leg]:
            rides_on = (staying <= leaving) & (staying < np.inf)
            rides_on[legs.destination[leg]] &= not timetable.may_alight[leg]
            stays[leg + 1] = rides_on
        elif leg in runs_on:
            portions = from_train[runs_on[leg]]
            staying[:] = portions.min(axis=0)
            rides_on = (staying <= leaving) & (staying < np.inf)
            rides_on[legs.destination[leg]] &= not timetable.may_alight[leg]
            onward[leg] = np.where(rides_on, runs_on[leg][portions.argmin(axis=0)], ALIGHTS)
        np.minimum(staying, leaving, out=staying)
        waiting = arrivals_s(int(next_departure[leg]))
        boarding = staying if timetable.may_board[leg] else never
        suits = (boarding <= waiting) & (boarding < np.inf)
        suits[origin] = False
        boards[leg] = suits
        if askers[leg]:
            from_platform[leg] = np.minimum(boarding, waiting)
        np.minimum(travel_s[origin], boarding - legs.departure_s[leg], out=travel_s[origin])
        latest = last_departure_s[origin]
        latest[suits & (latest < 0)] = legs.departure_s[leg]
    np.fill_diagonal(travel_s, np.inf)
    choice = RouteChoice(_intervals(legs, boards.table()), stays.table(), onward)
    return choice, Reach(travel_s, last_departure_s)


def direct_routes(timetable: Timetable) -> RouteChoice:
    """Passengers take any train that calls at their destination."""
    legs = timetable.legs
    stations = len(timetable.stations)
    boards, stays = (RowCollector(len(legs), np.zeros(stations, bool)) for _ in range(2))
    ahead = np.zeros(stations, bool)
    others = np.arange(stations)
    for leg in reversed(range(len(legs))):
        ahead &= ~legs.ends_trip[leg]
        ahead[legs.destination[leg]] |= timetable.may_alight[leg]
        stays[leg] = calls_later = ahead & (others != legs.origin[leg])
        if timetable.may_board[leg]:
            boards[leg] = calls_later
    return RouteChoice(_intervals(legs, boards.table()), stays.table())


def calls_in_order(legs: Legs) -> list[tuple[int, int]]:
    """Every departure as (leg, 0) and every arrival as (leg, 1), in order of time."""
    # Event 2i boards leg i and event 2i + 1 ends it, so a stable sort keeps a trip's own order.
    event_times = np.column_stack([legs.departure_s, legs.arrival_s]).ravel()
    return [divmod(event, 2) for event in np.argsort(event_times, kind="stable").tolist()]


def promised_journeys_s(timetable: Timetable, routes: RouteChoice) -> SharedRows:
    """[leg, destination]: how long the journey takes those who board, if all trains are on time."""
    legs = timetable.legs
    stations = len(timetable.stations)
    table = RowCollector(len(legs), np.zeros(stations, np.int32))
    # Going back in time: when those who are now on a platform or a train will arrive.
    from_platform = np.zeros((stations, stations), np.int32)
    from_train = np.zeros((len(timetable.trips), stations), np.int32)
    for leg, arriving in reversed(calls_in_order(legs)):
        train = from_train[legs.trip[leg]]
        if arriving:
            station = legs.destination[leg]
            leaves = True if legs.ends_trip[leg] else ~routes.stays[leg + 1]
            from_platform[station, station] = legs.arrival_s[leg]
            np.copyto(train, from_platform[station], where=leaves)
            onward = routes.onward.get(leg)
            if onward is not None:
                np.copyto(train, from_train[onward, np.arange(stations)], where=onward != ALIGHTS)
        else:
            boards = routes.interval_s[leg] != NOT_BOARDED
            np.copyto(from_platform[legs.origin[leg]], train, where=boards)
            table[leg] = np.where(boards, train - int(legs.departure_s[leg]), 0)
    return table.table()


def _runs_on(timetable: Timetable) -> dict[int, np.ndarray]:
    """By the last leg of a through train's trip: the trips on which passengers may stay aboard."""
    index = timetable.trip_index
    found = {}
    for first, seconds in timetable.through.after.items():
        all_change = timetable.trip(first).all_change
        seated = [index[trip.id] for trip in seconds if trip.id not in all_change]
        if seated:
            found[int(timetable.legs.first[index[first] + 1]) - 1] = np.array(seated)
    return found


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


def _intervals(legs: Legs, boards: SharedRows) -> SharedRows:
    stations = boards.rows.shape[1]
    intervals = RowCollector(len(legs), np.full(stations, NOT_BOARDED, np.int16))
    for station in np.unique(legs.origin):
        leaving = np.flatnonzero(legs.origin == station)
        leaving = leaving[np.argsort(legs.departure_s[leaving], kind="stable")]
        departure_s = legs.departure_s[leaving, None]
        suits = boards[leaving]
        latest = np.maximum.accumulate(np.where(suits, departure_s, -HOUR_S))
        previous = np.vstack([np.full(stations, -HOUR_S), latest[:-1]])
        since = np.where(suits, np.minimum(departure_s - previous, HOUR_S), NOT_BOARDED)
        for leg, row in zip(leaving.tolist(), since.astype(np.int16), strict=True):
            intervals[leg] = row
    return intervals.table()
