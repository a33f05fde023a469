"""The user's own feed, as the writer needs it: every column, and the rows behind each trip."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...clock import DAY_S, format_time
from ...model.timetable import Station, Timetable, Trip
from ...notes import Notes
from ...study import Study
from ..study_file import StudyFile
from ..tables.text_table import TextTable
from ..timetables.calls import BLANK
from ..timetables.portions import whole_trips
from .calls import REQUIRED, SERVES, StopTimes, StopUses
from .feed import Feed
from .stations import stations_by_stop

Row = dict[str, str]
_DECIMALS = ("stop_lat", "stop_lon", "shape_pt_lat", "shape_pt_lon", "shape_dist_traveled")


@dataclass(frozen=True, eq=False)
class _Pattern:
    """A trip of the study, with the feed's rows for it."""

    trip: Trip
    rows: np.ndarray
    calls: np.ndarray  # for each row, the trip's stop; -1 at a place that it only passes


class SourceFeed:
    """What the feed says of a plan's trips, or of the published trips that new ones follow."""

    def __init__(self, study: Study) -> None:
        settings = study.settings.timetable
        published = study.published or study.timetable
        file = StudyFile(
            study.provenance.path or Path(), study.provenance.overrides, type(study.settings)
        )
        self.feed = Feed(file.resolve("timetable", "gtfs", settings.gtfs or ""), Notes(), settings)
        self._published = published
        self._adds_dwell = bool(settings.dwell_s)
        by_feed_id = {trip.aliases[0]: trip for trip, _ in whole_trips(published.trips)}
        self._trips = {row["trip_id"]: row for row in self.rows("trips", ("trip_id", by_feed_id))}
        optional = ["shape_dist_traveled", *SERVES]
        table = self.feed.table(
            "stop_times", REQUIRED, optional, ("trip_id", by_feed_id), others=True
        )
        self._calls = StopTimes(table)
        self._cells = list(_rows(table))
        self._times = np.column_stack([table.times(name, BLANK) for name in REQUIRED[1:3]])
        uses = StopUses(self._calls, {name: trip.route for name, trip in by_feed_id.items()})
        station_of = _in_study(stations_by_stop(self.feed, table, uses, settings), published)
        self._stop_of = {station: stop for stop, station in reversed(station_of.items())}
        stations = np.array([station_of[stop] for stop in table.texts("stop_id")], object)
        self._patterns = {name: self._pattern(trip, stations) for name, trip in by_feed_id.items()}
        self._by_stations = {
            (pattern.trip.route, pattern.trip.stations): pattern
            for pattern in reversed(self._patterns.values())
        }

    def rows(self, name: str, keep: tuple[str, Container[str]] | None = None) -> list[Row]:
        """A file's rows with all their columns; none if the feed lacks it."""
        if name not in self.feed:
            return []
        return list(_rows(self.feed.table(name, keep[:1] if keep else [], (), keep, others=True)))

    def trip_row(self, trip: Trip) -> Row:
        """Its row of `trips.txt`. A new trip takes the route and shape of one that it follows."""
        if trip.aliases and trip.aliases[0] in self._trips:
            return self._trips[trip.aliases[0]]
        found = self._followed(trip)
        if not found:
            of_route = (p.trip for p in self._patterns.values() if p.trip.route == trip.route)
            other = next(of_route, None)
            return {"route_id": self._trips[other.aliases[0]]["route_id"]} if other else {}
        model = found[0].trip
        row = dict(self._trips[model.aliases[0]])
        row.pop("trip_short_name", None)
        if model.destination != trip.destination and row.get("trip_headsign"):
            row["trip_headsign"] = self._published.name(trip.destination)
        return row

    def call_rows(self, trip: Trip) -> list[Row] | None:
        """Its rows of `stop_times.txt`, at its own times. None if no trip of the feed calls so."""
        found = self._followed(trip)
        if not found:
            return None
        pattern, first = found
        within = np.flatnonzero(np.isin(pattern.calls, (first, first + len(trip.stations) - 1)))
        part = slice(within[0], within[-1] + 1)
        rows = pattern.rows[part]
        calls = pattern.calls[part] - first
        times = _new_times(self._times[rows], calls, trip) - trip.day * DAY_S
        unchanged = _running_times(trip) == _running_times(pattern.trip) and not self._adds_dwell
        # A train that ends elsewhere than the one that it follows shows another destination.
        ends_elsewhere = pattern.trip.destination != trip.destination and not trip.next_trips
        written = []
        for row, call, pair in zip(rows.tolist(), calls.tolist(), times.tolist(), strict=True):
            cells = self._cells[row] | {"trip_id": trip.id}
            if ends_elsewhere and cells.get("stop_headsign"):
                cells["stop_headsign"] = self._published.name(trip.destination)
            # An untimed stop stays so, unless the plan gives it a time that says something new.
            if (self._times[row] != BLANK).any() or not (unchanged or call < 0):
                cells |= dict(zip(REQUIRED[1:3], map(format_time, pair), strict=True))
            written.append(cells)
        return written

    def platforms_and_signs(self, trip: Trip) -> list[Row]:
        """For each stop of a trip that follows no other: what like trains use and show there."""
        rows = [{"stop_id": self._stop_of.get(station, station)} for station in trip.stations]
        for pattern in self._by_stations.values():
            stations = pattern.trip.stations
            called = [stop for stop, station in enumerate(stations) if station in trip.stations]
            if tuple(stations[stop] for stop in called) != trip.stations:
                continue
            for row, stop in zip(rows, called, strict=True):
                cells = self._cells[pattern.rows[pattern.calls == stop][0]]
                row["stop_id"] = cells["stop_id"]
                if cells.get("stop_headsign"):
                    same_end = stations[-1] == trip.destination
                    end = self._published.name(trip.destination)
                    row["stop_headsign"] = cells["stop_headsign"] if same_end else end
            break
        return rows

    def _pattern(self, trip: Trip, stations: np.ndarray) -> _Pattern:
        rows = self._calls.rows[trip.aliases[0]]
        served = self._calls.served(rows)
        calls = np.full(len(rows), -1)
        called = stations[rows[served]]
        calls[served] = np.cumsum([False, *(called[1:] != called[:-1])])
        return _Pattern(trip, rows, calls)

    def _followed(self, trip: Trip) -> tuple[_Pattern, int] | None:
        """A published trip whose stops, from some one on, are this trip's."""
        itself = self._patterns.get(trip.aliases[0]) if trip.aliases else None
        same = self._by_stations.get((trip.route, trip.stations))
        for pattern in filter(None, (itself, same, *self._by_stations.values())):
            stations = pattern.trip.stations
            count = len(trip.stations)
            for first in range(len(stations) - count + 1):
                if stations[first : first + count] == trip.stations and (
                    pattern.trip.route == trip.route
                ):
                    return pattern, first
        return None


def _in_study(by_stop: dict[str, Station], timetable: Timetable) -> dict[str, str]:
    """Each stop's station. The study's decide; those that trains only pass are not among them."""
    known = {text: s.id for s in timetable.stations.values() for text in (*s.aliases, s.id)}
    return {
        stop: station.id if station.id in timetable.stations else known.get(stop, station.id)
        for stop, station in by_stop.items()
    }


def _rows(table: TextTable) -> Iterator[Row]:
    columns = {}
    for name, column in table.columns.items():
        heading = column.heading.lower().replace(" ", "_") if name in table.others else name
        texts = table.texts(name)
        if heading in _DECIMALS and table.usual_decimal is None:
            texts = [text.replace(",", ".") for text in texts]
        if heading:
            columns.setdefault(heading, texts)
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _running_times(trip: Trip) -> list[int]:
    return [time - trip.departure_s for time in (*trip.arrivals, *trip.departures)]


def _new_times(given: np.ndarray, calls: np.ndarray, trip: Trip) -> np.ndarray:
    """[row, (arrival, departure)]. What lies between the trip's own times keeps its proportions."""
    old = np.where(given == BLANK, given[:, ::-1], given).ravel()
    timed = np.flatnonzero(old != BLANK)
    if not len(timed):
        old = np.arange(len(old))
        timed = np.arange(len(old))
    unwrapped = old[timed] + DAY_S * np.cumsum(np.diff(old[timed], prepend=0) < 0)
    old = np.interp(np.arange(len(old)), timed, unwrapped)
    new = np.full(len(old), np.nan)
    for call, (arrival, departure) in enumerate(zip(trip.arrivals, trip.departures, strict=True)):
        rows = np.flatnonzero(calls == call)
        new[2 * rows[0]] = arrival
        new[2 * rows[-1] + 1] = departure
    # The study does not keep a train's wait before its first departure and after its last arrival.
    start = 2 * np.flatnonzero(calls == 0)[-1] + 1
    end = 2 * np.flatnonzero(calls == calls[-1])[0]
    new[: start + 1] = trip.departure_s + old[: start + 1] - old[start]
    new[end:] = trip.arrival_s + old[end:] - old[end]
    known = np.flatnonzero(~np.isnan(new))
    rising = old + 1e-6 * np.arange(len(old))
    filled = np.interp(rising, rising[known], new[known])
    return np.maximum(filled.round().astype(int), trip.day * DAY_S).reshape(-1, 2)
