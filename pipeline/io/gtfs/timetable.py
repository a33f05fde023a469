"""From the files of a feed to a timetable."""

import datetime
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ... import limits
from ...clock import DAY_S, format_time
from ...errors import bad_input, did_you_mean, some
from ...model.timetable import Station, Timetable, Trip
from ...plurals import counted
from ...settings.inputs import TimetableSettings
from ..tables.cells import plain
from ..tables.text_table import TextTable
from ..timetables.calls import BLANK, Calls, build_trip, require_trip_count
from ..timetables.skipping import built_trips, offering_to_skip
from .calls import REQUIRED, SERVES, StopTimes, StopUses
from .copies import warn_of_buses, without_copies
from .distances import Distances, Run
from .feed import Feed
from .services import ListedTrip, listed_trips, trips_by_day
from .stations import stations_by_stop

_MANY_SHORT = 0.05  # a share of the trips


def read_gtfs(feed: Feed, settings: TimetableSettings) -> Timetable:
    """The trips of the study's routes and days."""
    every = listed_trips(feed, settings)
    zone = settings.timezone or feed.time_zone()
    date, days = trips_by_day(feed, every, settings, zone)
    listed = {trip.id: trip for day in days for trip in day}
    require_trip_count(feed.path, len(listed))
    stop_times = offering_to_skip(_stop_times(feed, listed, every))
    templates, stations = _read_trips(feed, stop_times, listed, settings)
    starts = _frequency_starts(feed, templates)
    require_trip_count(feed.path, sum(len(starts.get(t.id, [0])) for day in days for t in day))
    trips = []
    for day, running in enumerate(days):
        runs = without_copies(_runs_of_day(running, templates, starts), listed, feed.notes)
        if len(days) > 1:
            runs = [_on_day(trip, day, date + datetime.timedelta(day)) for trip in runs]
        trips += runs
    if not trips:
        problem = f"no trip of {date} has two stops in stop_times.txt"
        raise bad_input(feed.path, problem, "Check that its trip ids are those of trips.txt.")
    called = {station for trip in trips for station in trip.stations}
    warn_of_buses([listed[trip] for trip in templates], stations, feed.notes)
    return Timetable({s: stations[s] for s in sorted(called)}, tuple(trips), date, len(days), zone)


def _runs_of_day(
    running: list[ListedTrip], templates: dict[str, Trip], starts: dict[str, list[int]]
) -> list[Trip]:
    built = (templates[trip.id] for trip in running if trip.id in templates)
    return [run for template in built for run in _runs_of(template, starts.get(template.id))]


def _on_day(trip: Trip, day: int, date: datetime.date) -> Trip:
    """A feed that railhedge wrote has the date in its ids already."""
    dated_id = f"{trip.id.removesuffix(f'@{date}')}@{date}"
    return replace(trip.shifted(day * DAY_S) if day else trip, id=dated_id, day=day)


@dataclass(frozen=True)
class _AllBut:
    ids: set[str]

    def __contains__(self, trip_id: object) -> bool:
        return trip_id not in self.ids


def _stop_times(feed: Feed, listed: dict[str, ListedTrip], every: list[ListedTrip]) -> TextTable:
    """Those of the listed trips. The other days' and routes' are skipped while reading."""
    others = _AllBut({trip.id for trip in every} - set(listed))
    table = feed.table(
        "stop_times", REQUIRED, ["shape_dist_traveled", *SERVES], ("trip_id", others)
    )
    ids = table.columns["trip_id"]
    unknown = {code: text for code, text in enumerate(ids.texts) if text not in listed}
    if not unknown:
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
    feed: Feed, table: TextTable, listed: dict[str, ListedTrip], settings: TimetableSettings
) -> tuple[dict[str, Trip], dict[str, Station]]:
    stop_times = StopTimes(table)
    stops = table.columns["stop_id"]
    uses = StopUses(stop_times, {trip.id: trip.route.label for trip in listed.values()})
    by_stop = stations_by_stop(feed, table, uses, settings)
    stations = np.array([by_stop[stop] for stop in stops.texts], object)[stops.codes]
    ids = np.array([by_stop[stop].id for stop in stops.texts], object)[stops.codes]
    arrivals = table.times("arrival_time", BLANK)
    departures = table.times("departure_time", BLANK)
    travelled = table.numbers("shape_dist_traveled", np.nan, signed=True)
    runs = {
        trip: Run(stations[rows].tolist(), travelled[rows], listed[trip].shape)
        for trip, rows in stop_times.rows.items()
    }
    distances = Distances(feed, runs.values())
    has_limits = stop_times.no_pickup.any() or stop_times.no_drop_off.any()

    def build(trip_id: str) -> Trip | None:
        rows = stop_times.rows[trip_id]
        stopping = rows[stop_times.served(rows)] if has_limits else rows
        called = ids[stopping].tolist()
        if len(set(called)) < 2:
            return None
        kms = distances.leg_kms(runs[trip_id])
        if len(stopping) < len(rows):
            feed.notes.add("dropped", "Calls on the way at which nobody may board or alight.")
            kms = np.add.reduceat(kms, np.flatnonzero(stop_times.served(rows))[:-1])
        entry = listed[trip_id]
        calls = Calls(table, stopping, called, arrivals[stopping], departures[stopping], kms)
        trip = build_trip(trip_id, entry.route.label, calls, settings, feed.notes)
        trip = replace(
            trip, block=entry.block, aliases=tuple(filter(None, (trip_id, entry.number)))
        )
        if not has_limits:
            return trip
        no_boarding = _closed(called, stop_times.no_pickup[stopping])
        no_alighting = _closed(called[::-1], stop_times.no_drop_off[stopping][::-1])
        return replace(trip, no_boarding=no_boarding, no_alighting=no_alighting)

    trips = built_trips(stop_times.rows, build)
    _note_limited_and_short(feed, trips, listed)
    return trips, {station.id: station for station in by_stop.values()}


def _note_limited_and_short(
    feed: Feed, trips: dict[str, Trip], listed: dict[str, ListedTrip]
) -> None:
    limited = sum(bool(trip.no_boarding or trip.no_alighting) for trip in trips.values())
    if limited:
        feed.notes.add(
            "read", f"{counted(limited, 'trip', 'limits')} where passengers may board or alight."
        )
    short = [trip for trip in listed if trip not in trips]
    if short:
        text = f"{len(short):,} trips with fewer than two stops: {some(short)}."
        feed.notes.add("dropped", text)
        if len(short) > _MANY_SHORT * len(listed):
            remedy = "Check that stop_times.txt is whole, or list them in timetable.skip_trips."
            feed.notes.add("warning", f"The feed has {text} They are dropped. {remedy}")


def _closed(called: list[str], barred: np.ndarray) -> tuple[str, ...]:
    """The stations at which every call is barred. The last stop does not count: all are so."""
    if not barred[:-1].any():
        return ()
    last = max(call for call, station in enumerate(called) if station != called[-1])
    calls = list(zip(called[: last + 1], barred.tolist(), strict=False))
    return tuple(sorted({s for s, bar in calls if bar} - {s for s, bar in calls if not bar}))


def _frequency_starts(feed: Feed, trips: dict[str, Trip]) -> dict[str, list[int]]:
    """Departures of the trips that are given as headways. `end_time` itself is left out."""
    if "frequencies" not in feed:
        return {}
    columns = ["trip_id", "start_time", "end_time", "headway_secs"]
    table = offering_to_skip(feed.table("frequencies", columns, keep=("trip_id", trips)))
    first = table.times("start_time")
    end = table.times("end_time")
    headway = table.numbers("headway_secs")
    starts = defaultdict(set)
    total = 0
    for row, trip in enumerate(table.texts("trip_id")):
        if headway[row] < 1:
            raise table.cell_error(row, "headway_secs", "is below 1", "Give whole seconds.")
        if end[row] < first[row]:
            remedy = "Write times after midnight as 24:30:00."
            raise table.cell_error(row, "end_time", "is before start_time", remedy)
        times = range(first[row], end[row], int(headway[row]))
        total += len(times)
        if total > limits.TRIPS:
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
