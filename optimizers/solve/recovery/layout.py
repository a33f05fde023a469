"""What all days' second stages share: the linked variables in order, and the railway as arrays."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from functools import cache, cached_property
from itertools import permutations
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ....pipeline.clock import HOUR_S
from ....pipeline.model.fleet import Composition
from ....pipeline.study import Study
from ....pipeline.study.costs import composition_change_cost, empty_run_cost
from ..settings import RecoverySettings

Pool = tuple[str, str]  # a depot and a unit type

NIGHT_S = 10**9  # later than every count of stock
_MOST_UNITS_DROPPED = 2

_Thing = TypeVar("_Thing")


class RecoveryLayout:
    """The order of the linked variables: trips' compositions, pools' stock, pools' reserves.

    Depots, unit types and trains are numbered as the study lists them.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.depot_number = _numbered(study.rules.depots)
        self.type_number = _numbered(study.fleet.types)
        self._train_number = _numbered(study.fleet.compositions)
        # [train, type]
        self.units = np.array(
            [[train.count(name) for name in study.fleet.types] for train in self._train_number]
        )
        self._lay_out_choices()
        self._lay_out_stock()
        self._tabulate_trips()

    def _lay_out_choices(self) -> None:
        by_trip = enumerate(self.study.compositions_by_trip)
        self.choices = _numbered((trip, train) for trip, trains in by_trip for train in trains)
        # [choice]
        self.trip = np.array([trip for trip, _ in self.choices], int)
        self.train = np.array([self._train_number[train] for _, train in self.choices], int)

    def _lay_out_stock(self) -> None:
        """Stock is counted after each departure, and hourly where no trip leaves."""
        study = self.study
        trips = study.timetable.trips
        hourly = range(trips[0].departure_s, trips[-1].departure_s + 1, HOUR_S)
        self.times = {
            depot: sorted({trip.departure_s for trip in trips if trip.origin == depot} or hourly)
            for depot in study.rules.depots
        }
        self.first_stock: dict[Pool, int] = {}
        column = len(self.choices)
        for depot, times in self.times.items():
            for name in study.fleet.types:
                self.first_stock[depot, name] = column
                column += len(times)
        self.reserves = {pool: column + number for number, pool in enumerate(self.first_stock)}
        self.width = column + len(self.reserves)
        # All depots' counts in one row, each depot's closed by one for the night.
        by_depot = [np.array([*times, NIGHT_S]) for times in self.times.values()]
        self._counts = np.concatenate([2 * NIGHT_S * n + times for n, times in enumerate(by_depot)])
        self.first_count = np.cumsum([0, *map(len, by_depot)])  # [depot, and one more]

    def _tabulate_trips(self) -> None:
        study = self.study
        trips = study.timetable.trips
        self.origin = np.array([self.depot_number[trip.origin] for trip in trips])
        self.destination = np.array([self.depot_number[trip.destination] for trip in trips])
        self.departure_s = np.array([trip.departure_s for trip in trips])
        self.arrival_s = np.array([trip.arrival_s for trip in trips])
        runs_on = study.timetable.through.after
        turns_s = [
            0 if trip.id in runs_on else study.rules.turn_s(trip.destination) for trip in trips
        ]
        self.ready_s = self.arrival_s + turns_s

    def count_at(self, depots: ArrayLike, times_s: ArrayLike) -> np.ndarray:
        """The first count, among all depots', that sees what happens there and then."""
        keys = 2 * NIGHT_S * np.asarray(depots, np.int64) + np.asarray(times_s)
        return np.searchsorted(self._counts, keys)

    def own_count_at(self, depot: str, time_s: float) -> int:
        """The same among one depot's counts; one past the last if none sees it."""
        return bisect_left(self.times[depot], time_s)

    @cached_property
    def changes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The other trains that may run a choice: the choice, that train, and the cost to form it.

        A longer train's running is part of that cost. Nothing is saved by running a shorter one.
        """
        study = self.study
        rows = []
        lengthens = study.settings.of(RecoverySettings).longer_trains
        for (index, planned), choice in self.choices.items():
            trip = study.timetable.trips[index]
            shunting = composition_change_cost(study, trip.departure_s, trip.origin)
            for train in _neighbours(planned, study.compositions_by_trip[index]):
                if len(train) < len(planned) and study.settings.dispatcher.run_short:
                    rows.append((choice, self._train_number[train], shunting))
                elif (
                    len(train) > len(planned)
                    and lengthens
                    and study.rules.depot(trip.origin).coupling
                ):
                    per_km = study.fleet.cost_per_km(train) - study.fleet.cost_per_km(planned)
                    rows.append((choice, self._train_number[train], shunting + trip.km * per_km))
        choices, trains, costs = np.reshape(rows, (-1, 3)).T
        return choices.astype(int), trains.astype(int), costs

    @cached_property
    def night_runs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The runs that can fetch a unit back overnight: from, to, its type, and the cost."""
        study = self.study
        depot = self.depot_number
        rows = [
            (depot[start], depot[end], number, empty_run_cost(study, (name,), way.km, 0, end))
            for start, end in permutations(study.rules.depots, 2)
            if study.settings.operations.cyclic and (way := study.track.way(start, end))
            for name, number in self.type_number.items()
        ]
        origins, destinations, types, costs = np.reshape(rows, (-1, 4)).T
        return origins.astype(int), destinations.astype(int), types.astype(int), costs


@cache
def _neighbours(planned: Composition, allowed: tuple[Composition, ...]) -> list[Composition]:
    """The trains with a unit more, or a few less."""
    units = Counter(planned)
    return [
        train
        for train in allowed
        if (len(train) == len(planned) + 1 and units < Counter(train))
        or (len(train) >= len(planned) - _MOST_UNITS_DROPPED and Counter(train) < units)
    ]


def _numbered(things: Iterable[_Thing]) -> dict[_Thing, int]:
    return {thing: number for number, thing in enumerate(things)}
