"""From the files of a feed to a timetable."""

import datetime
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ... import limits
from ...clock import DAY_S, format_time
from ...errors import bad_input, did_you_mean, some
from ...model.timetable import Station, Timetable, Trip
from ...settings.inputs import TimetableSettings
from ..tables.cells import plain
from ..tables.text_table import Table
from ..timetables.calls import BLANK, Calls, build_trip, require_trip_count, rows_of_each_trip
from .distances import Distances
from .feed import Feed
from .services import ListedTrip, listed_trips, trips_by_day
from .stations import stations_by_stop

_SERVES = ("pickup_type", "drop_off_type")


def read_gtfs(feed: Feed, settings: TimetableSettings) -> Timetable:
    every = listed_trips(feed)
    date, days = trips_by_day(feed, every, settings)
    listed = {trip.id: trip for day in days for trip in day}
    require_trip_count(feed.path, len(listed))
    templates, stations = _read_trips(feed, _stop_times(feed, listed, every), listed, settings)
    starts = _frequency_starts(feed, templates)
    require_trip_count(feed.path, sum(len(starts.get(t.id, [0])) for day in days for t in day))
    trips = []
    for day, running in enumerate(days):
        suffix = f"@{date + datetime.timedelta(day)}" if len(days) > 1 else ""
        for template in (templates[trip.id] for trip in running if trip.id in templates):
            for trip in _runs_of(template, starts.get(template.id)):
                moved = trip.shifted(day * DAY_S) if day else trip
                trips.append(replace(moved, id=trip.id + suffix, day=day))
    if not trips:
        problem = f"no trip of {date} has two stops in stop_times.txt"
        raise bad_input(feed.path, problem, "Check that its trip ids are those of trips.txt.")
    called = {station for trip in trips for station in trip.stations}
    return Timetable({s: stations[s] for s in sorted(called)}, tuple(trips), date, len(days))


@dataclass(frozen=True)
class _AllBut:
    ids: set[str]

    def __contains__(self, trip_id: object) -> bool:
        return trip_id not in self.ids


def _stop_times(feed: Feed, listed: dict[str, ListedTrip], every: list[ListedTrip]) -> Table:
    """Those of the listed trips. The other days' and routes' are skipped while reading."""
    required = ["trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"]
    others = _AllBut({trip.id for trip in every} - set(listed))
    table = feed.table(
        "stop_times", required, ["shape_dist_traveled", *_SERVES], ("trip_id", others)
    )
    ids = table.columns["trip_id"]
    if not (unknown := {code: text for code, text in enumerate(ids.texts) if text not in listed}):
        return table
    alike = {plain(trip): trip for trip in listed}
    for code, text in unknown.items():
        if not text or plain(text) in alike:
            remedy = did_you_mean(text, listed) if text else "Fill it in."
            raise table.cell_error(
                int(np.argmax(ids.codes == code)), "trip_id", "is not in trips.txt", remedy
            )
    feed.notes.add("dropped", f"Stop times of trips not in trips.txt: {some(unknown.values())}.")
    return table.take(np.flatnonzero(~np.isin(ids.codes, list(unknown))))


def _read_trips(
    feed: Feed, table: Table, listed: dict[str, ListedTrip], settings: TimetableSettings
) -> tuple[dict[str, Trip], dict[str, Station]]:
    by_stop = stations_by_stop(feed, table, settings.merge_within_m)
    stations = np.array([by_stop[stop] for stop in table.texts("stop_id")], object)
    arrivals, departures = table.times("arrival_time", BLANK), table.times("departure_time", BLANK)
    travelled = table.numbers("shape_dist_traveled", np.nan, signed=True)
    distances = Distances(feed, {trip.shape for trip in listed.values()} - {""})
    closed, trips = np.all([table.numbers(column, 0) == 1 for column in _SERVES], axis=0), {}
    for trip_id, rows in rows_of_each_trip(table, "stop_sequence").items():
        if (passed := closed[rows[1:-1]]).any():
            feed.notes.add("dropped", "Calls on the way at which nobody may board or alight.")
            rows = rows[np.concatenate([[True], ~passed, [True]])]
        entry, called = listed[trip_id], stations[rows].tolist()
        if len({station.id for station in called}) < 2:
            continue
        kms = distances.leg_kms(called, travelled[rows], entry.shape)
        calls = Calls(table, rows, [s.id for s in called], arrivals[rows], departures[rows], kms)
        trip = build_trip(trip_id, entry.route.label, calls, settings, feed.notes)
        aliases = tuple(filter(None, (trip_id, entry.number)))
        trips[trip_id] = replace(trip, block=entry.block, aliases=aliases)
    if short := [trip for trip in listed if trip not in trips]:
        feed.notes.add("dropped", f"{len(short):,} trips with fewer than two stops: {some(short)}.")
    return trips, {station.id: station for station in by_stop.values()}


def _frequency_starts(feed: Feed, trips: dict[str, Trip]) -> dict[str, list[int]]:
    """Departures of the trips that are given as headways. `end_time` itself is left out."""
    if "frequencies" not in feed:
        return {}
    columns = ["trip_id", "start_time", "end_time", "headway_secs"]
    table = feed.table("frequencies", columns, keep=("trip_id", trips))
    first, end = table.times("start_time"), table.times("end_time")
    headway, starts, total = table.numbers("headway_secs"), defaultdict(set), 0
    for row, trip in enumerate(table.texts("trip_id")):
        if headway[row] < 1:
            raise table.cell_error(row, "headway_secs", "is below 1", "Give whole seconds.")
        if end[row] < first[row]:
            remedy = "Write times after midnight as 24:30:00."
            raise table.cell_error(row, "end_time", "is before start_time", remedy)
        times = range(first[row], end[row], int(headway[row]))
        if (total := total + len(times)) > limits.TRIPS:
            require_trip_count(table.source, total)
        starts[trip].update(times)
    if starts:
        feed.notes.add("read", f"frequencies.txt turns {len(starts):,} templates into trips.")
    return {trip: sorted(times) for trip, times in starts.items()}


def _runs_of(trip: Trip, starts: list[int] | None) -> list[Trip]:
    if starts is None:
        return [trip]
    return [
        replace(trip.shifted(s - trip.departure_s), id=f"{trip.id}~{format_time(s)}", block="")
        for s in starts
    ]
