"""The passengers of a simulated day."""

import numpy as np
from numba import typeof

from ..pipeline.model.demand import Flows, TripLoads
from ..pipeline.model.fleet import CRUSH, SEATS
from ..pipeline.model.scenario import Scenario
from ..pipeline.model.study import Study
from . import boarding


class Travel:
    """What is the same on every day: route choice, habits and who comes for which train."""

    def __init__(self, study: Study) -> None:
        legs, demand, routes = study.timetable.legs, study.demand, study.ridership.routes
        assert routes is not None
        self.study, self.routes = study, routes
        rules, flows = study.settings.simulation, demand if isinstance(demand, Flows) else None
        self.habits = np.array(
            [
                *(flows.period_s if flows else 1, study.settings.passengers.patience_s),
                *(rules.seats_per_door, rules.door_passenger_s, rules.crowding_slowdown),
                *(flows.class_shares if flows else [0] * len(study.fleet.classes)),
            ],
            float,
        )
        stations = len(study.timetable.stations)
        self.journeys = flows.journeys if flows else np.zeros((stations, 1, stations))
        self.entries = self.journeys.sum(axis=2)
        booked = (
            _booked_groups(study, demand) if isinstance(demand, TripLoads) else np.zeros((0, 5))
        )
        self.booked, self.booked_factor = booked[:, :3].copy(), booked[:, 4].astype(int)
        columns = (
            legs.trip,
            legs.origin,
            legs.destination,
            legs.departure_s,
            legs.starts_trip,
            legs.ends_trip,
            routes.interval_s.row_of,
            routes.stays.row_of,
        )
        first_booked = np.searchsorted(booked[:, 3], np.arange(len(legs) + 1))
        self.legs = np.column_stack(
            [np.pad(np.column_stack(columns), ((0, 1), (0, 0))), first_booked]
        )
        changes = self._changes()
        self.connects: list[bool] = (legs.ends_trip | (changes > 0)).tolist()
        self.most_groups = len(booked) + int(changes.sum()) * len(study.fleet.classes) + 1

    def mean_dwell_s(self, places: np.ndarray) -> np.ndarray:
        """[leg]: the dwell that the mean day needs, which the timetable is taken to hold."""
        legs, ridership = self.study.timetable.legs, self.study.ridership
        load = ridership.loads.sum(axis=0)
        alighting = np.where(legs.starts_trip, 0, np.roll(load, 1) + ridership.boardings - load)
        seats, crush = places[legs.trip][:, [SEATS, CRUSH]].sum(axis=2).T
        return boarding.needed_dwell_s(
            ridership.boardings + alighting, load, seats, crush, self.habits
        )

    def _changes(self) -> np.ndarray:
        """[leg]: for how many destinations passengers may change trains after it."""
        timetable, routes = self.study.timetable, self.routes
        legs, changes = timetable.legs, []
        for own in np.split(np.arange(len(legs)), legs.first[1:-1]):
            stays = routes.stays[own]
            may_change = (routes.interval_s[own] >= 0) | stays
            may_change[np.arange(len(own)), legs.destination[own]] = False
            may_change[:-1] &= ~stays[1:]
            changes.append(may_change.sum(axis=1))
        return np.concatenate(changes)


class Crowd:
    """One day's passengers. `places` is [trip, level, class]; the last level limits boarding."""

    def __init__(self, travel: Travel, scenario: Scenario, places: np.ndarray) -> None:
        study, self._travel = travel.study, travel
        stations, classes = len(study.timetable.stations), len(study.fleet.classes)
        legs, factors = len(study.timetable.legs), scenario.demand_factors.astype(float)
        self._booked = travel.booked.copy()
        if isinstance(study.demand, Flows):
            factors = factors.reshape(stations, -1)
        else:
            self._booked[:, boarding.COUNT] *= factors[travel.booked_factor]
            factors = np.zeros((stations, 1))
        self._from_street = float((travel.entries * factors).sum())
        self.passengers = self._from_street + float(self._booked[:, boarding.COUNT].sum())
        self.tally, self.loads = np.zeros((legs, 6)), np.zeros((classes, legs))
        self._queues = np.zeros((classes, stations, stations, boarding.QUEUE_COLUMNS))
        aboard = np.zeros((len(places), classes, stations))
        self._groups = np.empty((travel.most_groups, 5))
        self._heads = np.zeros(stations + 2, np.int64)
        routes, state = travel.routes, (aboard, self._groups, self._heads, self.tally)
        self.alighting = (travel.legs, routes.stays.rows, *state)
        self.exchanging = (
            *(travel.legs, routes.interval_s.rows, routes.stays.rows, travel.habits),
            *(travel.journeys, factors, self._booked, places, self._queues, *state, self.loads),
        )
        # The compiled function itself: choosing it anew for each call would cost more than it does.
        self.exchange = boarding.exchange.compile(tuple(map(typeof, (0, 0.0, *self.exchanging))))

    def cancel(self, legs: range) -> None:
        state = self._travel.legs, self._booked, self._groups, self._heads
        for leg in legs:
            boarding.release_booked(leg, *state)

    def gave_up(self) -> float:
        """Those who lost patience, and those who still wait when the last train has gone."""
        in_groups = self._groups[1 : self._heads[boarding.HIGHEST] + 1, boarding.COUNT].sum()
        in_queues = max(self._from_street - self._queues[..., boarding.GONE].sum(), 0)
        return float(self.tally[:, boarding.GAVE_UP].sum() + in_groups + in_queues)


def _booked_groups(study: Study, demand: TripLoads) -> np.ndarray:
    """Rows of (count, destination, class, leg, demand factor), in order of leg.

    At each stop, everyone on board is equally likely to be among those who alight.
    """
    timetable, rows = study.timetable, []
    for factor, (trip_id, on_board) in enumerate(demand.on_board.items()):
        if trip_id not in timetable.trip_index:
            continue
        own = timetable.legs.of(timetable.trip_index[trip_id])
        origins, ends = (
            timetable.legs.origin[own].tolist(),
            timetable.legs.destination[own].tolist(),
        )
        for kind, (load, on) in enumerate(zip(on_board, demand.boardings[trip_id], strict=True)):
            staying = np.append((load[1:] - on[1:]) / np.maximum(load[:-1], 1e-12), 0).clip(0, 1)
            for start in np.flatnonzero(on).tolist():
                riding = on[start] * np.cumprod([1, *staying[start:]])
                for end, count in enumerate((-np.diff(riding)).tolist(), start):
                    # Nobody rides a loop back to where they boarded.
                    bound_for = ends[end - (ends[end] == origins[start])]
                    rows += [(count, bound_for, kind, own.start + start, factor)] * (count > 0)
    return np.array(sorted(rows, key=lambda row: row[3]), float).reshape(-1, 5)
