"""The passengers of a simulated day."""

import numpy as np

from ..pipeline.model.demand import Flows, TripLoads
from ..pipeline.model.scenario import Scenario
from ..pipeline.model.timetable import Legs
from ..pipeline.passengers.route_choice import ALIGHTS, RouteChoice, promised_journeys_s
from ..pipeline.passengers.shared_rows import SharedRows
from ..pipeline.study import Study
from . import boarding
from .line.segments import legs_by_segment, segments_by_ends

_FOREVER_S = 2**40


class Travel:
    """What is the same on every day: route choice, habits and who comes for which train."""

    def __init__(self, study: Study) -> None:
        timetable = study.timetable
        demand = study.demand
        ridership = study.ridership
        legs = timetable.legs
        stations = len(timetable.stations)
        rules = study.settings.simulation
        habits = study.settings.passengers
        flows = demand if isinstance(demand, Flows) else None
        self.study = study
        self.habits = np.array(
            [
                *(flows.period_s if flows else 1, habits.patience_s, habits.timed_above_s),
                *(rules.seats_per_door, rules.door_passenger_s, rules.crowding_slowdown),
                *(flows.class_shares if flows else [0] * len(study.fleet.classes)),
            ],
            float,
        )
        # With no demand, there are no destinations.
        width = stations if demand else 0
        journeys = flows.journeys if flows else np.zeros((stations, 1, width))
        self.journeys = np.ascontiguousarray(journeys, float)
        self.entries = self.journeys.sum(axis=2)

        def blank(kind: type) -> SharedRows:
            return SharedRows(np.zeros((1, width), kind), np.zeros(len(legs), np.int32))

        routes = ridership.routes or RouteChoice(blank(np.int16), blank(bool))
        promised_s = promised_journeys_s(timetable, routes) if flows else blank(np.int32)
        self.tables = (
            routes.interval_s,
            routes.stays,
            ridership.beyond_s or blank(np.int32),
            promised_s,
        )
        booked = np.zeros((0, 6))
        if isinstance(demand, TripLoads):
            booked = _booked_groups(study, demand)
        self.booked = booked[:, :4].copy()
        self.booked_factor = booked[:, 5].astype(int)
        changes = _changes(legs, routes) if demand else np.zeros(len(legs), int)
        self.first_out, next_out = _departure_lists(legs, stations)
        self.onward = np.array([np.full(width, ALIGHTS), *routes.onward.values()], np.int32)
        onward_row = np.zeros(len(legs), int)
        onward_row[list(routes.onward)] = np.arange(1, len(self.onward))
        columns = (
            *(legs.trip, legs.origin, legs.destination, legs.departure_s),
            *(legs.starts_trip, legs.ends_trip, next_out),
            *_served_span_s(study),
            *(table.row_of for table in self.tables),
            onward_row,
        )
        first_booked = np.searchsorted(booked[:, 4], np.arange(len(legs) + 1))
        self.legs = np.column_stack(
            [np.pad(np.column_stack(columns), ((0, 1), (0, 0))), first_booked]
        )
        kinds = len(study.fleet.classes) * boarding.LOTS
        set_down = int((self.onward != ALIGHTS).sum())
        self.most_groups = len(booked) + (int(changes.sum()) + set_down) * kinds + 1
        # [station]: whether a train's passengers depend on trains that go another way.
        self.meeting_places = np.full(stations, len(booked) > 0)
        if flows:
            self.meeting_places[legs.destination[changes > 0]] = True
            self.meeting_places[legs.destination[list(routes.onward)]] = True
            self.meeting_places |= _offers_two_ways(legs, routes)


class Crowd:
    """One day's passengers. `places` is [trip, level, class]; the last level limits boarding."""

    def __init__(self, travel: Travel, scenario: Scenario, places: np.ndarray) -> None:
        study = travel.study
        (stations, _, width) = travel.journeys.shape
        classes = len(study.fleet.classes)
        legs = len(study.timetable.legs)
        booked = travel.booked.copy()
        factors = np.zeros((stations, 1))
        if isinstance(study.demand, Flows):
            factors = scenario.demand_factors.astype(float).reshape(stations, -1)
        elif study.demand:
            booked[:, boarding.COUNT] *= scenario.demand_factors[travel.booked_factor]
        self._from_street = float((travel.entries * factors).sum())
        self.passengers = self._from_street + float(booked[:, boarding.COUNT].sum())
        queues = np.zeros((classes, stations, width, boarding.QUEUE_COLUMNS))
        queues[..., boarding.FRONT] = travel.first_out[:, None]
        intervals, stays, beyond_s, promised_s = (table.rows for table in travel.tables)
        self.state = boarding.Passengers(
            *(travel.legs, intervals, stays, beyond_s, promised_s),
            onward=travel.onward,
            habits=travel.habits,
            journeys=travel.journeys,
            factors=factors,
            booked=booked,
            places=places,
            queues=queues,
            aboard=np.zeros((len(places), classes, width, boarding.LOTS, 2)),
            groups=np.empty((travel.most_groups, boarding.GROUP_COLUMNS)),
            heads=np.zeros(stations + 2, np.int64),
            tally=np.zeros((legs, boarding.TALLY_COLUMNS)),
            loads=np.zeros((classes, legs)),
        )

    def cancel(self, legs: range) -> None:
        """Those who came for these legs will take another train."""
        for leg in legs if len(self.state.booked) else ():
            boarding.release_booked(self.state, leg)

    def set_down(self, leg: int, now: int, cancelled: bool) -> None:
        """Before a through train's next trip: those whom it cannot take on wait for another."""
        boarding.set_down(self.state, leg, float(now), cancelled)

    def gave_up(self) -> float:
        """Those who lost patience, and those who still wait when the last train has gone."""
        state = self.state
        totals = self.state.tally.sum(axis=0)
        in_groups = state.groups[1 : state.heads[boarding.HIGHEST] + 1, boarding.COUNT].sum()
        in_queues = self._from_street - totals[boarding.LEFT_QUEUE]
        if in_queues < 1e-9 * self._from_street:  # only rounding
            in_queues = 0
        return float(totals[boarding.GAVE_UP] + in_groups + in_queues)


def _changes(legs: Legs, routes: RouteChoice) -> np.ndarray:
    """[leg]: for how many destinations passengers may change trains after it."""
    changes = []
    comes_with = np.zeros((len(legs.first) - 1, routes.stays.rows.shape[1]), bool)
    for onward in routes.onward.values():
        riding = np.flatnonzero(onward != ALIGHTS)
        comes_with[onward[riding], riding] = True
    for trip, own in enumerate(np.split(np.arange(len(legs)), legs.first[1:-1])):
        stays = routes.stays[own]
        calls = np.arange(len(own))[:, None]
        boards = routes.interval_s[own] >= 0
        boards[0] |= comes_with[trip]
        # Somebody may be on board if the last chance to board came after they last had to leave.
        boarded = np.maximum.accumulate(np.where(boards, calls, -1))
        may_change = boarded >= np.maximum.accumulate(np.where(stays, 0, calls))
        may_change[np.arange(len(own)), legs.destination[own]] = False
        may_change[:-1] &= ~stays[1:]
        changes.append(may_change.sum(axis=1))
    return np.concatenate(changes)


def _offers_two_ways(legs: Legs, routes: RouteChoice) -> np.ndarray:
    """[station]: whether some destination is reached from it over more than one segment."""
    suits = routes.interval_s.rows >= 0
    stations = routes.interval_s.rows.shape[1]
    ways = np.zeros((stations, stations), int)
    for own in legs_by_segment(legs):
        ways[legs.origin[own[0]]] += suits[np.unique(routes.interval_s.row_of[own])].any(axis=0)
    return ways.max(axis=1) > 1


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
    for ends, own in segments_by_ends(legs).items():
        if ends not in published:
            continue
        was_s = study.published.legs.departure_s[published[ends]]
        due_s = legs.departure_s[own]
        long_before_s = np.append(0, was_s)[np.searchsorted(was_s, due_s - patience_s)]
        dropped = long_before_s > np.append(-_FOREVER_S, due_s[:-1]) + patience_s
        earliest_s[own[dropped]] = long_before_s[dropped]
        if was_s[-1] > due_s[-1] + patience_s:
            latest_s[own] = due_s[-1]
    return earliest_s, latest_s


def _booked_groups(study: Study, demand: TripLoads) -> np.ndarray:
    """Rows of (count, destination, class, promised arrival, leg, demand factor), in order of leg.

    At each stop, everyone on board is equally likely to be among those who alight.
    """
    timetable = study.timetable
    rows = []
    for factor, (trip_id, on_board) in enumerate(demand.on_board.items()):
        if trip_id not in timetable.trip_index:
            continue
        own = timetable.legs.of(timetable.trip_index[trip_id])
        if not timetable.may_board[own].any():
            continue
        origins = timetable.legs.origin[own].tolist()
        ends = timetable.legs.destination[own].tolist()
        for kind, (load, on) in enumerate(zip(on_board, demand.boardings[trip_id], strict=True)):
            staying = np.append((load[1:] - on[1:]) / np.maximum(load[:-1], 1e-12), 0).clip(0, 1)
            for start in np.flatnonzero(on).tolist():
                riding = on[start] * np.cumprod([1, *staying[start:]])
                for end, count in enumerate((-np.diff(riding)).tolist(), start):
                    # Nobody rides a loop back to where they boarded.
                    last = end - (ends[end] == origins[start])
                    if count > 0:
                        due_s = timetable.legs.arrival_s[own.start + last]
                        rows.append((count, ends[last], kind, due_s, own.start + start, factor))
    return np.array(sorted(rows, key=lambda row: row[4]), float).reshape(-1, 6)
