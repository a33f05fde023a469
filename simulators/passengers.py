"""The passengers of a simulated day."""

import numpy as np

from ..pipeline.model.demand import Flows
from ..pipeline.model.fleet import CRUSH
from ..pipeline.model.scenario import Scenario
from ..pipeline.model.segments import Counterparts, segments_by_ends
from ..pipeline.model.timetable import Legs
from ..pipeline.passengers.route_choice import ALIGHTS, RouteChoice, promised_journeys_s
from ..pipeline.passengers.shared_rows import SharedRows
from ..pipeline.study import Study
from . import boarding
from .booked import booked_passengers
from .compiling import table

_FOREVER_S = 2**40


class Travel:
    """What is the same on every day: route choice, habits and who comes for which train."""

    def __init__(self, study: Study, pairs: Counterparts) -> None:
        timetable = study.timetable
        legs = timetable.legs
        stations = len(timetable.stations)
        classes = len(study.fleet.classes)
        flows = study.demand if isinstance(study.demand, Flows) else None
        self.study = study
        self.habits = _habits(study, flows)
        self.class_shares = np.array(flows.class_shares if flows else [0] * classes, float)
        destinations = stations if study.demand else 0
        journeys = flows.journeys if flows else np.zeros((stations, 1, destinations))
        self.journeys = np.ascontiguousarray(journeys, float)
        self.entries = self.journeys.sum(axis=2)

        def blank(kind: type) -> SharedRows:
            return SharedRows(np.zeros((1, destinations), kind), np.zeros(len(legs), np.int32))

        routes = study.ridership.routes or RouteChoice(blank(np.int16), blank(bool))
        beyond_s = study.ridership.beyond_s or blank(np.int32)
        promised_s = promised_journeys_s(timetable, routes) if flows else blank(np.int32)
        self.intervals = routes.interval_s.rows
        self.stays = routes.stays.rows
        self.beyond_s = beyond_s.rows
        self.promised_s = promised_s.rows
        self.onward = np.array([np.full(destinations, ALIGHTS), *routes.onward.values()], np.int32)
        onward_row = np.zeros(len(legs), int)
        onward_row[list(routes.onward)] = np.arange(1, len(self.onward))
        self.booked = booked_passengers(study, pairs)
        self.first_out, next_out = _departure_lists(legs, stations)
        earliest_s, latest_s = _served_span_s(study)
        trip_of_carried, carried = np.nonzero(_carried(legs, routes))
        self.carried = np.ascontiguousarray(carried)
        boardings = table(
            boarding.Boarding,
            len(legs),
            trip=legs.trip,
            origin=legs.origin,
            destination=legs.destination,
            due_s=legs.departure_s,
            starts_trip=legs.starts_trip,
            ends_trip=legs.ends_trip,
            next_out=next_out,
            earliest_s=earliest_s,
            latest_s=latest_s,
            intervals_row=routes.interval_s.row_of,
            stays_row=routes.stays.row_of,
            beyond_row=beyond_s.row_of,
            promised_row=promised_s.row_of,
            onward_row=onward_row,
            first_carried=np.searchsorted(trip_of_carried, legs.trip),
            end_carried=np.searchsorted(trip_of_carried, legs.trip, "right"),
        )
        self.legs = table(boarding.Boarding, len(legs) + 1)
        self.legs[:-1] = boardings
        self.legs["first_booked"] = np.searchsorted(self.booked.leg, np.arange(len(legs) + 1))
        changes = int(_changes(legs, routes).sum()) if study.demand else 0
        set_down = int((self.onward != ALIGHTS).sum())
        self.most_groups = len(self.booked.leg) + (changes + set_down) * classes * boarding.LOTS + 1


def _habits(study: Study, flows: Flows | None) -> boarding.Habits:
    passengers = study.settings.passengers
    doors = study.settings.simulation
    return boarding.Habits(
        period_s=float(flows.period_s if flows else 1),
        patience_s=float(passengers.patience_s),
        timed_s=float(passengers.timed_above_s),
        seats_per_door=float(doors.seats_per_door),
        door_passenger_s=float(doors.door_passenger_s),
        slowdown=float(doors.crowding_slowdown),
    )


class Crowd:
    """One day's passengers."""

    def __init__(
        self, travel: Travel, scenario: Scenario, capacities: np.ndarray, unlimited: bool
    ) -> None:
        """`capacities` is [trip, level, class]. With `unlimited`, everybody gets on."""
        study = travel.study
        stations, _, destinations = travel.journeys.shape
        classes = len(study.fleet.classes)
        self._legs = study.timetable.legs
        booked = travel.booked.groups.copy()
        factors = np.zeros((stations, 1))
        if isinstance(study.demand, Flows):
            factors = scenario.demand_factors.astype(float).reshape(stations, -1)
        elif study.demand:
            booked["people"] *= scenario.demand_factors[travel.booked.factor]
        self._from_street = float((travel.entries * factors).sum())
        self._with_no_train = float(booked["people"][travel.legs["first_booked"][-1] :].sum())
        self.passengers = self._from_street + float(booked["people"].sum())
        queues = table(boarding.StreetQueue, (classes, stations, destinations))
        queues["front"] = travel.first_out[:, None]
        self.state = boarding.Passengers(
            legs=travel.legs,
            intervals=travel.intervals,
            stays=travel.stays,
            beyond_s=travel.beyond_s,
            promised_s=travel.promised_s,
            onward=travel.onward,
            carried=travel.carried,
            habits=travel.habits,
            class_shares=travel.class_shares,
            journeys=travel.journeys,
            factors=factors,
            booked=booked,
            capacities=capacities.copy(),
            most_aboard=capacities[:, CRUSH] + (np.inf if unlimited else 0),
            queues=queues,
            aboard=table(boarding.Riders, (len(capacities), classes, destinations, boarding.LOTS)),
            groups=table(boarding.Group, travel.most_groups),
            heads=np.zeros(stations + 2, np.int64),
            tally=table(boarding.LegTally, len(self._legs)),
            loads=np.zeros((classes, len(self._legs))),
        )

    def shorten(self, trip: int, capacity: np.ndarray) -> None:
        """A trip runs with a train of this capacity, by level and class."""
        self.state.capacities[trip] = capacity
        self.state.most_aboard[trip] = capacity[CRUSH]

    def cancel(self, trip: int) -> None:
        """Those who came for this trip will take another train."""
        if len(self.state.booked):
            for leg in range(*self._legs.first[trip : trip + 2]):
                boarding.release_booked(self.state, leg)

    def set_down(self, trip: int, now: int, cancelled: bool) -> None:
        """Before a through train's next trip: those whom it cannot take on wait for another."""
        boarding.set_down(self.state, int(self._legs.first[trip]), float(now), cancelled)

    def gave_up(self) -> float:
        """Those who lost patience, and those who still wait when the last train has gone."""
        state = self.state
        in_groups = state.groups["people"][1 : state.heads[boarding.HIGHEST] + 1].sum()
        in_queues = self._from_street - state.tally["left_queue"].sum()
        if in_queues < 1e-9 * self._from_street:  # only rounding
            in_queues = 0
        return float(state.tally["gave_up"].sum() + in_groups + in_queues + self._with_no_train)


def _staying_aboard(legs: Legs, routes: RouteChoice) -> np.ndarray:
    """[trip, destination]: whether passengers come with the train from its trip before."""
    comes_with = np.zeros((len(legs.first) - 1, routes.stays.rows.shape[1]), bool)
    for onward in routes.onward.values():
        riding = np.flatnonzero(onward != ALIGHTS)
        comes_with[onward[riding], riding] = True
    return comes_with


def _carried(legs: Legs, routes: RouteChoice) -> np.ndarray:
    """[trip, destination]: whether anybody who is bound for it may be on board."""
    boards = (routes.interval_s.rows >= 0)[routes.interval_s.row_of]
    return np.logical_or.reduceat(boards, legs.first[:-1]) | _staying_aboard(legs, routes)


def _changes(legs: Legs, routes: RouteChoice) -> np.ndarray:
    """[leg]: for how many destinations passengers may change trains after it."""
    changes = []
    comes_with = _staying_aboard(legs, routes)
    for trip, members in enumerate(np.split(np.arange(len(legs)), legs.first[1:-1])):
        stays = routes.stays[members]
        calls = np.arange(len(members))[:, None]
        boards = routes.interval_s[members] >= 0
        boards[0] |= comes_with[trip]
        # Somebody may be on board if the last chance to board came after they last had to leave.
        boarded = np.maximum.accumulate(np.where(boards, calls, -1))
        may_change = boarded >= np.maximum.accumulate(np.where(stays, 0, calls))
        may_change[np.arange(len(members)), legs.destination[members]] = False
        may_change[:-1] &= ~stays[1:]
        changes.append(may_change.sum(axis=1))
    return np.concatenate(changes)


def _departure_lists(legs: Legs, stations: int) -> tuple[np.ndarray, np.ndarray]:
    """The first leg out of each station, and the one that is due after each leg; -1 for none."""
    order = np.lexsort([legs.departure_s, legs.origin])
    first = np.full(stations, -1)
    following = np.full(len(legs), -1)
    served, starts = np.unique(legs.origin[order], return_index=True)
    first[served] = order[starts]
    same = np.diff(legs.origin[order]) == 0
    following[order[:-1][same]] = order[1:][same]
    return first, following


def _served_span_s(study: Study) -> tuple[np.ndarray, np.ndarray]:
    """[leg]: the earliest and latest demand that may come for it.

    Counts were taken under the published timetable, so it loses nobody. A plan's own timetable
    loses those whose train it drops, with no other on that segment within their patience.
    """
    legs = study.timetable.legs
    patience_s = study.settings.passengers.patience_s
    earliest_s = np.zeros(len(legs), int)
    latest_s = np.full(len(legs), _FOREVER_S)
    if not study.published:
        return earliest_s, latest_s
    published = segments_by_ends(study.published.legs)
    for ends, members in segments_by_ends(legs).items():
        if ends not in published:
            continue
        was_s = study.published.legs.departure_s[published[ends]]
        due_s = legs.departure_s[members]
        long_before_s = np.append(0, was_s)[np.searchsorted(was_s, due_s - patience_s)]
        dropped = long_before_s > np.append(-_FOREVER_S, due_s[:-1]) + patience_s
        earliest_s[members[dropped]] = long_before_s[dropped]
        if was_s[-1] > due_s[-1] + patience_s:
            latest_s[members] = due_s[-1]
    return earliest_s, latest_s
