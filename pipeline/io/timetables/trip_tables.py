"""A timetable from plain `trips` and `stop_times` tables."""

import datetime
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...clock import WEEKDAYS
from ...errors import InputError, bad_input, did_you_mean, some
from ...model.timetable import Station, Timetable, Trip
from ...notes import Notes
from ...plurals import counted
from ...settings.inputs import TimetableSettings
from ..tables.cells import plain
from ..tables.headings import heading_key, lacking_column
from ..tables.reader import Wanted, read_table
from ..tables.selection import (
    note_unused,
    rows_where,
    warn_of_other_sheets,
    without_empty_columns,
    without_totals,
    without_units_row,
)
from ..tables.text_table import TextTable
from . import recognition
from .calls import BLANK, Calls, build_trip, require_trip_count, rows_of_each_trip, runs_backwards
from .columns import timetable_columns
from .grid import grids_of, is_grid
from .grid_calls import calls_of_grids
from .next_trip import next_trips_in, with_next_trips_checked
from .running_days import has_running_days, running_on, with_days_found
from .skipping import built_trips, offering_to_skip, skipped_trips

_ENDS = ("origin", "departure", "destination", "arrival")
_TIMES = ("arrival", "departure")
_DETAILS = ("route", "km", "platform_m", "block_id", "next_trip")
_CALLS = ("trip_id", "station", *_TIMES, "route", "km", "sequence", "block_id", "next_trip")
_ONLY_ROUTE = "line"
_SMALL_HOURS_S = 3 * 3600
_WEDNESDAY = 2


@dataclass
class _Spellings:
    """The station of each name, by its plain form."""

    stations: dict[str, str]  # at first, those of `timetable.stations`
    seen: set[str] = field(default_factory=set)


class _Tables(NamedTuple):
    """A study has either, or both."""

    trips: TextTable | None
    calls: TextTable | None

    @property
    def given(self) -> list[TextTable]:
        return [table for table in self if table is not None]


def read_trip_tables(
    trips_path: Path | None, stop_times_path: Path | None, settings: TimetableSettings, notes: Notes
) -> Timetable:
    """The trips of the study's routes and days. Either table may be a printed grid."""
    source = trips_path or stop_times_path or ""
    tables = _tables(trips_path, stop_times_path, settings, notes)
    tables = _without_skipped(source, tables, settings, notes)
    merged = {plain(label): name for name, labels in settings.stations.items() for label in labels}
    spellings = _Spellings(merged)
    if any(map(has_running_days, tables.given)):
        days = _trips_by_day(source, tables, settings, notes, spellings)
    else:
        listed = _listed_trips(tables)
        days = [_trips_of_day(tables, listed, settings, notes, spellings)] * settings.days
    _require_merged_stations(source, settings, spellings)
    chosen = _on_chosen_routes(source, days, settings)
    _note_early_trips(chosen, notes)
    require_trip_count(source, sum(map(len, chosen)))
    called = sorted({station for trips in chosen for trip in trips for station in trip.stations})
    stations = {s: Station(s, s, aliases=settings.stations.get(s, ())) for s in called}
    return Timetable(stations, (), settings.date, 1, settings.timezone).over_days(chosen)


def _without_skipped(
    source: Path | str, tables: _Tables, settings: TimetableSettings, notes: Notes
) -> _Tables:
    """Trips are left out before they are built, so that a faulty one can be."""
    labels = {trip: [trip] for trip in tables.given[0].texts("trip_id")}
    skipped = skipped_trips(source, labels, settings.skip_trips, notes)

    def without(table: TextTable | None) -> TextTable | None:
        if table is None:
            return None
        if skipped:
            table = table.take(
                np.flatnonzero(~table.columns["trip_id"].where(skipped.__contains__))
            )
        return offering_to_skip(table)

    return _Tables(without(tables.trips), without(tables.calls))


def _listed_trips(tables: _Tables) -> set[str]:
    return set(tables.trips.texts("trip_id")) if tables.trips else set()


def _trips_by_day(
    source: Path | str,
    tables: _Tables,
    settings: TimetableSettings,
    notes: Notes,
    spellings: _Spellings,
) -> list[dict[str, Trip]]:
    """For tables that say on which days each trip runs."""
    first_weekday = _WEDNESDAY if settings.days == 1 else 0
    if settings.date:
        first_weekday = settings.date.weekday()
    day_name = WEEKDAYS[first_weekday].title()
    if not settings.date:
        notes.add("assumed", f"The day is a {day_name}; timetable.date sets it.")
    listed = _listed_trips(tables)
    days = []
    for day in range(settings.days):
        date = settings.date and settings.date + datetime.timedelta(day)
        weekday = (first_weekday + day) % 7
        running = _Tables(*(table and running_on(table, date, weekday) for table in tables))
        days.append(_trips_of_day(running, listed, settings, notes, spellings))
    if settings.days == 1:
        _note_idle_trips(tables.given[0], days[0], settings, notes)
        if not days[0] and len(tables.given[0]):
            problem = f"no trip runs on a {day_name}"
            raise bad_input(source, problem, "Set timetable.date to a day with trips.")
    return days


def _note_idle_trips(
    table: TextTable, running: Collection[str], settings: TimetableSettings, notes: Notes
) -> None:
    idle = [trip for trip in table.columns["trip_id"].texts if trip not in running]
    if idle:
        text = f"{counted(len(idle), 'trip')} not running on {settings.date or 'that day'}"
        notes.add("dropped", f"{text}: {some(idle)}.")


def _require_merged_stations(
    source: Path | str, settings: TimetableSettings, spellings: _Spellings
) -> None:
    for labels in settings.stations.values():
        for label in labels:
            if plain(label) not in spellings.seen:
                problem = f'timetable.stations has "{label}", at which no trip calls'
                raise bad_input(source, problem, did_you_mean(label, spellings.stations.values()))


def table_kind(path: Path, settings: TimetableSettings) -> str:
    """The key of `[timetable]` under which a table belongs: `trips` or `stop_times`."""
    table = read_table(path, timetable_columns(settings, [*_CALLS, *_ENDS]), None, settings)
    table = recognition.with_ends_found(without_empty_columns(table), Notes())
    has_ends = "origin" in table and "destination" in table
    return "stop_times" if is_grid(table) or ("station" in table or not has_ends) else "trips"


def _tables(
    trips_path: Path | None, stop_times_path: Path | None, settings: TimetableSettings, notes: Notes
) -> _Tables:
    trips = None
    calls = None
    if stop_times_path:
        calls = _read(stop_times_path, _CALLS, ["trip_id", "station"], settings, notes, trips_path)
    if trips_path:
        needed = ["trip_id"] if stop_times_path else ["trip_id", *_ENDS]
        trips = _read(trips_path, ["trip_id", *_ENDS, *_DETAILS], needed, settings, notes, None)
    if trips is not None and calls is None:
        if "station" not in trips:
            trips = recognition.calls_of_legs(trips) or trips
        if "station" in trips and "origin" not in trips:  # a grid, or legs
            return _Tables(None, trips)
    tables = _Tables(trips, calls)
    _require_named_columns(tables, settings)
    return tables


def _require_named_columns(tables: _Tables, settings: TimetableSettings) -> None:
    for name, heading in settings.columns.model_dump(exclude_none=True).items():
        found = [table.columns[name].heading for table in tables.given if name in table]
        if heading_key(heading) not in map(heading_key, found):
            problem = f'there is no column "{heading}", as timetable.columns.{name} asks'
            raise bad_input(tables.given[0].source, problem, "Correct the heading.")


def _read(
    path: Path,
    names: Sequence[str],
    needed: Sequence[str],
    settings: TimetableSettings,
    notes: Notes,
    chosen_by: Path | None,
) -> TextTable:
    wanted = timetable_columns(settings, names)
    table = read_table(path, wanted, notes, settings)
    header = [column.heading for column in table.columns.values()]
    if "next_trip" in table:
        table = with_next_trips_checked(without_units_row(table, notes))
    if len(table) and not chosen_by:
        table = rows_where(table, settings.where, "timetable.where", notes)
    table = recognition.in_kilometres(without_empty_columns(table), notes)
    if needed[1:] and is_grid(table):
        notes.add("read", f"{path.name} is a grid of stations and trains.")
        return calls_of_grids(_grid_sheets(path, table, wanted, settings), notes)
    warn_of_other_sheets(table, "timetable.sheet", notes)
    table = _with_columns_found(without_units_row(table, notes), needed, notes)
    if "station" in needed and not table.only(_TIMES).columns:
        needed = [*needed, *_TIMES]
    for name in needed:
        if name not in table:
            raise bad_input(path, *lacking_column(name, header, wanted))
    if "station" in needed:
        table = recognition.without_marks(table.filled_down("trip_id"), notes)
    table = with_days_found(table)
    note_unused(table, table.others, "timetable", notes)
    table = without_totals(table, ["trip_id"], notes).without(table.others)
    table = recognition.with_zeros_as_midnight(table.in_zone(settings.timezone, notes))
    _note_bare_times(table, notes)
    return _distinct(table, notes)


def _with_columns_found(table: TextTable, needed: Sequence[str], notes: Notes) -> TextTable:
    if "origin" in needed:
        table = recognition.with_ends_found(table, notes)
    elif "station" in needed:
        table = recognition.with_call_times_found(table, notes)
    if "trip_id" not in table:
        table = with_next_trips_checked(recognition.with_trip_ids(table, notes))
    return table


def _note_bare_times(table: TextTable, notes: Notes) -> None:
    for column in table.only(_TIMES).columns.values():
        for text in column.texts:
            if re.fullmatch(r"\d{3,4}|\d\d?[.,]\d\d", text):
                file = Path(table.source).name
                notes.add("assumed", f'Times such as "{text}" in {file} are hours and minutes.')
                return


def _grid_sheets(
    path: Path, first: TextTable, wanted: Wanted, settings: TimetableSettings
) -> list[TextTable]:
    """A workbook may have a sheet for each direction, or for each kind of day."""

    def grid_on(sheet: str) -> list[TextTable]:
        table = read_table(path, wanted, None, settings.model_copy(update={"sheet": sheet}))
        table = recognition.in_kilometres(without_empty_columns(table), Notes())
        return [table] if is_grid(table) else []

    def stations_of(table: TextTable) -> set[str]:
        return {label for grid in grids_of(table, Notes()) for label in grid.labels if label}

    grids = [first]
    for sheet in first.sheets[1:]:
        grids += grid_on(sheet)
    for sheet in first.unlike_sheets:
        with suppress(InputError):  # an empty sheet, or one of remarks
            grids += [g for g in grid_on(sheet) if len(stations_of(g) & stations_of(first)) > 1]
    names = [name for grid in grids for name in grid.sheets[:1]]
    # Each keeps its own name first. The name tells the days only where there are several.
    return [replace(g, sheets=tuple(dict.fromkeys([*g.sheets[:1], *names]))) for g in grids]


def _trips_of_day(
    tables: _Tables,
    listed_at_all: Collection[str],
    settings: TimetableSettings,
    notes: Notes,
    spellings: _Spellings,
) -> dict[str, Trip]:
    trips, calls = tables
    with_stops = {}
    if calls:
        with_stops = _from_stop_times(calls.with_times_of_day(_TIMES), settings, notes, spellings)
    if trips is None:
        return with_stops
    rest = [trip for trip in with_stops if trip not in listed_at_all]
    if rest:
        name = Path(trips.source).name
        notes.add("dropped", f"{counted(len(rest), 'trip')} not in {name}: {some(rest)}.")
    return _from_trips(trips.with_times_of_day(_TIMES), with_stops, settings, notes, spellings)


def _on_chosen_routes(
    source: Path | str, days: list[dict[str, Trip]], settings: TimetableSettings
) -> list[list[Trip]]:
    routes = {trip.route for trips in days for trip in trips.values()}
    chosen = settings.routes
    # A study from before "Line" was a known heading may choose the one route that it had.
    if chosen == (_ONLY_ROUTE,) and _ONLY_ROUTE not in routes:
        chosen = ()
    for route in chosen:
        if route not in routes:
            remedy = f"Routes with some: {some(sorted(routes), 40)}."
            raise bad_input(source, f'route "{route}" has no trips', remedy)
    if not routes:
        raise bad_input(source, "the table has no trips", "Add a row for each.")
    kept = set(chosen) or routes
    return [[trip for trip in trips.values() if trip.route in kept] for trips in days]


def _note_early_trips(days: list[list[Trip]], notes: Notes) -> None:
    early = [trip.id for trips in days for trip in trips if trip.departure_s < _SMALL_HOURS_S]
    if early:
        advice = "If they end the day, write their times as 24:15"
        listed = some(dict.fromkeys(early))
        notes.add("assumed", f"Trips before 03:00 start the day: {listed}. {advice}.")


def _distinct(table: TextTable, notes: Notes) -> TextTable:
    table.texts("trip_id", required=True)
    distinct = table.without_repeats()
    repeats = len(table) - len(distinct)
    if repeats:
        notes.add("dropped", f"{repeats:,} repeated rows of {Path(table.source).name}.")
    return distinct


def _stations(table: TextTable, column: str, spellings: _Spellings, notes: Notes) -> list[str]:
    """Names that differ only in case or accents are one station, as it was first spelled."""
    names = table.texts(column, required=True)
    spelled = {
        name: spellings.stations.setdefault(plain(name), name) for name in dict.fromkeys(names)
    }
    spellings.seen.update(map(plain, spelled))
    for name, first in spelled.items():
        if name != first:
            notes.add("matched", f'Station "{name}" is taken to be "{first}".')
    return [spelled[name] for name in names]


def _from_stop_times(
    table: TextTable, settings: TimetableSettings, notes: Notes, spellings: _Spellings
) -> dict[str, Trip]:
    stations = _stations(table, "station", spellings, notes)
    routes = table.texts("route")
    arrivals = table.times("arrival", BLANK)
    departures = table.times("departure", BLANK)
    kms = table.numbers("km", np.nan)
    blocks = table.texts("block_id")
    platforms_m = table.numbers("platform_m", 0).tolist()
    following = table.texts("next_trip")
    rows_of = rows_of_each_trip(table, "sequence" if "sequence" in table else None)

    def build(trip: str) -> Trip:
        rows = rows_of[trip]
        # A table in order of stations has the trains of one direction from their last stop.
        by_station = "sequence" not in table and rows[-1] - rows[0] >= len(rows)
        if by_station and runs_backwards(np.maximum(arrivals[rows], departures[rows])):
            rows = rows[::-1]
        called = [stations[row] for row in rows]
        if len(set(called)) < 2:
            problem = "has fewer than two stops"
            raise table.cell_error(rows[0], "trip_id", problem, "Add its stops, or remove it.")
        # Some tables write 00:00 for the departure that a train's last stop does not have.
        if departures[rows[-1]] == 0 and arrivals[rows[-1]] != BLANK:
            departures[rows[-1]] = BLANK
        leg_kms = np.abs(np.diff(kms[rows]))
        calls = Calls(table, rows, called, arrivals[rows], departures[rows], leg_kms)
        built = build_trip(trip, routes[rows[0]] or _ONLY_ROUTE, calls, settings, notes)
        return replace(
            built,
            next_trips=next_trips_in(*(following[row] for row in rows)),
            block=blocks[rows[0]],
            platform_m=platforms_m[rows[0]] or None,
        )

    return built_trips(rows_of, build)


def _from_trips(
    table: TextTable,
    with_stops: dict[str, Trip],
    settings: TimetableSettings,
    notes: Notes,
    spellings: _Spellings,
) -> dict[str, Trip]:
    rows = table.rows_by("trip_id")
    trips = dict(with_stops)
    routes, blocks, following = map(table.texts, ("route", "block_id", "next_trip"))
    bare = [row for trip, row in rows.items() if trip not in with_stops]
    if bare:
        trips |= _from_ends(table.take(np.array(bare)), settings, notes, spellings)
    platforms_m = table.numbers("platform_m", 0).tolist()
    return {
        trip: replace(
            trips[trip],
            route=routes[row] or trips[trip].route,
            block=blocks[row] or trips[trip].block,
            next_trips=next_trips_in(following[row]) or trips[trip].next_trips,
            platform_m=platforms_m[row] or None,
        )
        for trip, row in rows.items()
    }


def _from_ends(
    table: TextTable, settings: TimetableSettings, notes: Notes, spellings: _Spellings
) -> dict[str, Trip]:
    """Trips that have no stop times, and so run from end to end."""
    if not all(column in table for column in _ENDS):
        raise table.cell_error(0, "trip_id", "has no stop times", "Add or remove it.")
    origins = _stations(table, "origin", spellings, notes)
    destinations = _stations(table, "destination", spellings, notes)
    times = np.column_stack([table.times("departure"), table.times("arrival")])
    kms = table.numbers("km", np.nan)
    rows = table.rows_by("trip_id")

    def build(trip: str) -> Trip:
        row = rows[trip]
        if origins[row] == destinations[row]:
            remedy = "Give a loop's stops in a stop_times table."
            raise table.cell_error(row, "destination", "is also the origin", remedy)
        ends = [origins[row], destinations[row]]
        calls = Calls(table, np.array([row, row]), ends, times[row], times[row], kms[[row]])
        return build_trip(trip, _ONLY_ROUTE, calls, settings, notes)

    return built_trips(rows, build)
