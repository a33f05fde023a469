"""A timetable from plain `trips` and `stop_times` tables."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...clock import WEEKDAYS
from ...errors import bad_input, did_you_mean, some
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
from .grid import is_grid
from .grid_calls import calls_of_grids
from .next_trip import next_trips_in, with_next_trips_checked
from .running_days import has_running_days, running_on, with_days_found
from .skipping import skipped_trips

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


def read_trip_tables(
    trips_path: Path | None, stop_times_path: Path | None, settings: TimetableSettings, notes: Notes
) -> Timetable:
    """The trips of the study's routes and days. Either table may be a printed grid."""
    trips, calls = _tables(trips_path, stop_times_path, settings, notes)
    given = {plain(label): name for name, own in settings.stations.items() for label in own}
    spellings = _Spellings(given)
    source = trips_path or stop_times_path or ""
    by_day = any(table is not None and has_running_days(table) for table in (trips, calls))
    first = settings.date.weekday() if settings.date else _WEDNESDAY * (settings.days == 1)
    if by_day and not settings.date:
        notes.add("assumed", f"The day is a {WEEKDAYS[first].title()}; timetable.date sets it.")
    empty = Timetable({}, (), settings.date, 1, settings.timezone)
    days = []
    for day in range(settings.days if by_day else 1):
        when = empty.date_of(day), (first + day) % 7
        today = [table and running_on(table, *when) for table in (trips, calls)]
        resting = {*trips.texts("trip_id")} if trips and calls else set()
        days.append(_trips_of_day(today[0], today[1], resting, settings, notes, spellings))
    if by_day and settings.days == 1 and (table := trips or calls):
        idle = [trip for trip in table.columns["trip_id"].texts if trip not in days[0]]
        if idle:
            text = f"{counted(len(idle), 'trip')} not running on {settings.date or 'that day'}"
            notes.add("dropped", f"{text}: {some(idle)}.")
        if not days[0]:
            problem = f"no trip runs on a {WEEKDAYS[first].title()}"
            raise bad_input(source, problem, "Set timetable.date to a day with trips.")
    unknown = [
        x for own in settings.stations.values() for x in own if plain(x) not in spellings.seen
    ]
    if unknown:
        problem = f'timetable.stations has "{unknown[0]}", at which no trip calls'
        raise bad_input(source, problem, did_you_mean(unknown[0], spellings.stations.values()))
    chosen = _chosen(source, days, settings, notes)
    require_trip_count(source, sum(map(len, chosen)) * (1 if by_day else settings.days))
    called = sorted({s for own in chosen for trip in own for s in trip.stations})
    stations = {s: Station(s, s, aliases=settings.stations.get(s, ())) for s in called}
    timetable = replace(empty, stations=stations)
    return timetable.over_days(chosen if by_day else chosen * settings.days)


def table_kind(path: Path, settings: TimetableSettings) -> str:
    """The key of `[timetable]` under which a table belongs: `trips` or `stop_times`."""
    table = read_table(path, timetable_columns(settings, [*_CALLS, *_ENDS]), None, settings)
    table = recognition.with_ends_found(without_empty_columns(table), Notes())
    has_ends = "origin" in table and "destination" in table
    return "stop_times" if is_grid(table) or ("station" in table or not has_ends) else "trips"


def _tables(
    trips_path: Path | None, stop_times_path: Path | None, settings: TimetableSettings, notes: Notes
) -> tuple[TextTable | None, TextTable | None]:
    trips = calls = None
    if stop_times_path:
        calls = _read(stop_times_path, _CALLS, ["trip_id", "station"], settings, notes, trips_path)
    if trips_path:
        needed = ["trip_id", *(() if stop_times_path else _ENDS)]
        trips = _read(trips_path, ["trip_id", *_ENDS, *_DETAILS], needed, settings, notes, None)
        if calls is None and "station" not in trips:
            trips = recognition.calls_of_legs(trips) or trips
        if calls is None and "station" in trips and "origin" not in trips:  # a grid, or legs
            return None, trips
    for name, heading in settings.columns.model_dump(exclude_none=True).items():
        found = [t.columns[name].heading for t in (trips, calls) if t is not None and name in t]
        if heading_key(heading) not in map(heading_key, found):
            problem = f'there is no column "{heading}", as timetable.columns.{name} asks'
            raise bad_input(trips_path or stop_times_path or "", problem, "Correct the heading.")
    return trips, calls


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
    table = with_next_trips_checked(table)
    if len(table) and not chosen_by:
        table = rows_where(table, settings.where, "timetable.where", notes)
    table = recognition.in_kilometres(without_empty_columns(table), notes)
    if needed[1:] and is_grid(table):
        notes.add("read", f"{path.name} is a grid of stations and trains.")
        return calls_of_grids([table, *_further_grids(path, table, wanted, settings)], notes)
    warn_of_other_sheets(table, "timetable.sheet", notes)
    table = without_units_row(table, notes)
    if "origin" in needed:
        table = recognition.with_ends_found(table, notes)
    elif "station" in needed:
        table = recognition.with_call_times_found(table, notes)
    if "trip_id" not in table:
        table = with_next_trips_checked(recognition.with_trip_ids(table, notes))
    has_times = "station" not in needed or any(name in table for name in _TIMES)
    for name in (*needed, *(() if has_times else _TIMES)):
        if name not in table:
            raise bad_input(path, *lacking_column(name, header, wanted))
    if "station" in needed:
        table = recognition.without_marks(table.filled_down("trip_id"), notes)
    table = with_days_found(table)
    note_unused(table, table.others, "timetable", notes)
    table = without_totals(table, ["trip_id"], notes)
    table = table.only(name for name in table.columns if name not in table.others)
    table = table.in_zone(settings.timezone, notes)
    for column in (table.columns[name] for name in _TIMES if name in table):
        bare = next((t for t in column.texts if re.fullmatch(r"\d{3,4}|\d\d?[.,]\d\d", t)), "")
        if bare:
            notes.add("assumed", f'Times such as "{bare}" in {path.name} are hours and minutes.')
            break
    return _distinct(table, notes)


def _further_grids(
    path: Path, first: TextTable, wanted: Wanted, settings: TimetableSettings
) -> Iterator[TextTable]:
    """A workbook may have a sheet for each direction, or for each kind of day."""
    for sheet in first.sheets[1:]:
        table = read_table(path, wanted, None, settings.model_copy(update={"sheet": sheet}))
        table = recognition.in_kilometres(without_empty_columns(table), Notes())
        if is_grid(table):
            yield replace(table, sheets=(sheet, *first.sheets))


def _trips_of_day(
    trips: TextTable | None,
    calls: TextTable | None,
    listed_at_all: Collection[str],
    settings: TimetableSettings,
    notes: Notes,
    spellings: _Spellings,
) -> dict[str, Trip]:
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


def _chosen(
    source: Path | str, days: list[dict[str, Trip]], settings: TimetableSettings, notes: Notes
) -> list[list[Trip]]:
    every = {trip.id: trip for own in days for trip in own.values()}
    routes = {trip.route for own in days for trip in own.values()}
    # A study from before "Line" was a known heading may choose the one route that it had.
    chosen = (
        () if settings.routes == (_ONLY_ROUTE,) and _ONLY_ROUTE not in routes else settings.routes
    )
    for route in chosen:
        if route not in routes:
            remedy = f"Routes with some: {some(sorted(routes), 40)}."
            raise bad_input(source, f'route "{route}" has no trips', remedy)
    if not every:
        raise bad_input(source, "the table has no trips", "Add a row for each.")
    skipped = skipped_trips(source, {trip: [trip] for trip in every}, settings.skip_trips, notes)
    kept = [
        [t for t in own.values() if t.id not in skipped and (not chosen or t.route in chosen)]
        for own in days
    ]
    if not any(kept):
        raise bad_input(source, "timetable.skip_trips leaves no trip", "Name fewer.")
    early = {t.id: None for own in kept for t in own if t.departure_s < _SMALL_HOURS_S}
    if early:
        advice = "If they end the day, write their times as 24:15"
        notes.add("assumed", f"Trips before 03:00 start the day: {some(early)}. {advice}.")
    return kept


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
    trips = {}
    blocks = table.texts("block_id")
    platforms_m = table.numbers("platform_m", 0).tolist()
    following = table.texts("next_trip")
    for trip, rows in rows_of_each_trip(table, "sequence" if "sequence" in table else None).items():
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
        built = replace(built, next_trips=next_trips_in(*(following[row] for row in rows)))
        trips[trip] = replace(built, block=blocks[rows[0]], platform_m=platforms_m[rows[0]] or None)
    return trips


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
            block=blocks[row] or trips[trip].block,
            next_trips=next_trips_in(following[row]) or trips[trip].next_trips,
            platform_m=platforms_m[row] or None,
        )
        for trip, row in rows.items()
    }
