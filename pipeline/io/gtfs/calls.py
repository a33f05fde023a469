"""The rows of `stop_times.txt`, trip by trip."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from ..tables.text_table import TextTable
from ..timetables.calls import rows_of_each_trip

REQUIRED = ("trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence")
SERVES = ("pickup_type", "drop_off_type")


class StopTimes:
    """A feed's calls, and those of them at which passengers may not board or alight."""

    def __init__(self, table: TextTable) -> None:
        self.table = table
        self.rows = rows_of_each_trip(table, "stop_sequence")
        self.no_pickup, self.no_drop_off = (table.numbers(column, 0) == 1 for column in SERVES)
        self._closed = self.no_pickup & self.no_drop_off

    def served(self, rows: np.ndarray) -> np.ndarray:
        """Which of a trip's rows are its stops: all but the places that it only passes.

        A trip that is closed throughout runs empty, and has no other stops than these.
        """
        passed = self._closed[rows]
        if passed.all():
            return passed
        passed[0] = passed[-1] = False
        return ~passed


class Use:
    """The trips that call at some stops, their routes, and which of them start and end there."""

    def __init__(self) -> None:
        self.trips: set[str] = set()
        self.routes: set[str] = set()
        self.starting: set[str] = set()
        self.ending: set[str] = set()


class StopUses:
    """How trains use each stop. Few stops are ever asked about, so each is worked out on demand."""

    def __init__(self, calls: StopTimes, routes: Mapping[str, str]) -> None:
        self._calls = calls
        self._routes = routes

    def of(self, stops: Iterator[str]) -> Use:
        """The use of these stops together."""
        use = Use()
        trips = self._calls.table.columns["trip_id"]
        for row in (row for stop in stops for row in self._rows[stop].tolist()):
            trip = trips.text(row)
            use.trips.add(trip)
            use.routes.add(self._routes[trip])
            if row == self._calls.rows[trip][0]:
                use.starting.add(trip)
            if row == self._calls.rows[trip][-1]:
                use.ending.add(trip)
        return use

    @cached_property
    def _rows(self) -> dict[str, np.ndarray]:
        stops = self._calls.table.columns["stop_id"]
        groups = np.split(np.argsort(stops.codes), np.cumsum(np.bincount(stops.codes))[:-1])
        return dict(zip(stops.texts, groups, strict=True))
