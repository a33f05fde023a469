"""A timetable from plain `trips` and `stop_times` tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import bad_input, some
from ...model.timetable import Station, Timetable, Trip
from ...notes import Notes
from ...settings.inputs import TimetableSettings
from ..tables.cells import plain
from ..tables.reader import Wanted, read_table
from ..tables.text_table import Table
from .calls import BLANK, Calls, build_trip, require_trip_count, rows_of_each_trip

_ENDS = ("origin", "departure", "destination", "arrival")
_TIMES = ("arrival", "departure")
_DETAILS = ("route", "km", "platform_m", "block_id")
_ONLY_ROUTE = "line"
_SMALL_HOURS_S = 3 * 3600


def read_trip_tables(
    trips_path: Path | None, stop_times_path: Path | None, settings: TimetableSettings, notes: Notes
) -> Timetable:
    trips: dict[str, Trip] = {}
    spellings: dict[str, str] = {}
    if stop_times_path:
        wanted = Wanted(["trip_id", "station", "arrival", "departure"], ["route", "km", "sequence"])
        table = _distinct(read_table(stop_times_path, wanted, notes, settings), notes)
        trips = _from_stop_times(table.with_times_of_day(_TIMES), settings, notes, spellings)
    if trips_path:
        wanted = Wanted(["trip_id", *(() if stop_times_path else _ENDS)], [*_DETAILS, *_ENDS])
        table = _distinct(read_table(trips_path, wanted, notes, settings), notes)
        listed = _from_trips(table.with_times_of_day(_TIMES), trips, settings, notes, spellings)
        if rest := [trip for trip in trips if trip not in listed]:
            notes.add("dropped", f"{len(rest):,} trips not in {trips_path.name}: {some(rest)}.")
        trips = listed
    source, routes = trips_path or stop_times_path or "", {trip.route for trip in trips.values()}
    for route in settings.routes:
        if route not in routes:
            remedy = f"Routes with some: {some(sorted(routes), 40)}."
            raise bad_input(source, f'route "{route}" has no trips', remedy)
    daily = [t for t in trips.values() if not settings.routes or t.route in settings.routes]
    if not daily:
        raise bad_input(source, "the table has no trips", "Add a row for each.")
    if early := [trip.id for trip in daily if trip.departure_s < _SMALL_HOURS_S]:
        advice = "If they end the day, write their times as 24:15"
        notes.add("assumed", f"Trips before 03:00 start the day: {some(early)}. {advice}.")
    require_trip_count(source, len(daily) * settings.days)
    stations = {s: Station(s, s) for s in sorted({s for trip in daily for s in trip.stations})}
    return Timetable(stations, tuple(daily), settings.date).repeated(settings.days)


def _distinct(table: Table, notes: Notes) -> Table:
    table.texts("trip_id", required=True)
    distinct = table.without_repeats()
    if repeats := len(table) - len(distinct):
        notes.add("dropped", f"{repeats:,} repeated rows of {Path(table.source).name}.")
    return distinct


def _stations(table: Table, column: str, spellings: dict[str, str], notes: Notes) -> list[str]:
    """Names that differ only in case or accents are one station, as it was first spelled."""
    names = table.texts(column, required=True)
    spelled = {name: spellings.setdefault(plain(name), name) for name in dict.fromkeys(names)}
    for name, first in spelled.items():
        if name != first:
            notes.add("matched", f'Station "{name}" is taken to be "{first}".')
    return [spelled[name] for name in names]


def _from_stop_times(
    table: Table, settings: TimetableSettings, notes: Notes, spellings: dict[str, str]
) -> dict[str, Trip]:
    stations, routes = _stations(table, "station", spellings, notes), table.texts("route")
    arrivals, departures = table.times("arrival", BLANK), table.times("departure", BLANK)
    kms, trips = table.numbers("km", np.nan), {}
    for trip, rows in rows_of_each_trip(table, "sequence" if "sequence" in table else None).items():
        called = [stations[row] for row in rows]
        if len(set(called)) < 2:
            problem = "has fewer than two stops"
            raise table.cell_error(rows[0], "trip_id", problem, "Add its stops, or remove it.")
        leg_kms = np.abs(np.diff(kms[rows]))
        calls = Calls(table, rows, called, arrivals[rows], departures[rows], leg_kms)
        trips[trip] = build_trip(trip, routes[rows[0]] or _ONLY_ROUTE, calls, settings, notes)
    return trips


def _from_trips(
    table: Table,
    with_stops: dict[str, Trip],
    settings: TimetableSettings,
    notes: Notes,
    spellings: dict[str, str],
) -> dict[str, Trip]:
    rows, trips = table.rows_by("trip_id"), dict(with_stops)
    routes, blocks = table.texts("route"), table.texts("block_id")
    if bare := [row for trip, row in rows.items() if trip not in with_stops]:
        if not all(column in table for column in _ENDS):
            raise table.cell_error(bare[0], "trip_id", "has no stop times", "Add or remove it.")
        ends = table.take(np.array(bare))
        stations = [_stations(ends, end, spellings, notes) for end in ("origin", "destination")]
        times = np.column_stack([ends.times("departure"), ends.times("arrival")])
        kms = ends.numbers("km", np.nan)
        for row, (trip, *pair) in enumerate(zip(ends.texts("trip_id"), *stations, strict=True)):
            if pair[0] == pair[1]:
                remedy = "Give a loop's stops in a stop_times table."
                raise ends.cell_error(row, "destination", "is also the origin", remedy)
            calls = Calls(ends, np.array([row, row]), pair, times[row], times[row], kms[[row]])
            trips[trip] = build_trip(trip, _ONLY_ROUTE, calls, settings, notes)
    platforms_m = table.numbers("platform_m", 0).tolist()
    return {
        trip: replace(
            trips[trip],
            route=routes[row] or trips[trip].route,
            block=blocks[row],
            platform_m=platforms_m[row] or None,
        )
        for trip, row in rows.items()
    }
