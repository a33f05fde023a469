"""The rows of a demand file that count, in long form, whatever the file's layout."""

from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError, bad_input
from ...model.timetable import Timetable
from ...notes import Notes
from ...settings.inputs import DemandSettings
from ..matching import StationMatcher
from ..tables.headings import lacking_column
from ..tables.reader import Wanted, read_table
from ..tables.selection import (
    rows_where,
    warn_of_other_sheets,
    without_empty_columns,
    without_totals,
    without_units_row,
)
from ..tables.text_table import TextTable
from . import elsewhere, layouts, recognition
from .columns import demand_columns
from .when import WHEN, taps_counted, with_times_found, with_whole_times


class LackingColumnError(InputError):
    """A demand file has no column for something that its kind needs."""


def chosen_rows(path: Path, wanted: Wanted, demand: DemandSettings, notes: Notes) -> TextTable:
    """The file as it is laid out, without the rows that `demand.where` leaves out."""
    table = without_empty_columns(read_table(path, wanted, notes, demand))
    warn_of_other_sheets(table, "demand.sheet", notes)
    table = require_some_rows(layouts.with_header_as_row(without_units_row(table, notes), notes))
    for name in ("station", "origin", "trip_id", "date"):
        table = table.filled_down(name)
    return require_some_rows(rows_where(table, demand.where, "demand.where", notes))


def require_some_rows(table: TextTable) -> TextTable:
    """The table, unless it is empty."""
    if not len(table):
        raise bad_input(table.source, "the table has no rows", "Add the counts.")
    return table


def station_rows(
    path: Path, demand: DemandSettings, timetable: Timetable, notes: Notes
) -> TextTable:
    """A row for each station and time, with boardings and perhaps alightings."""
    wanted = demand_columns(demand, [], ["station", "boardings", "alightings", "period", "date"])
    table = as_read = chosen_rows(path, wanted, demand, notes)
    stations = StationMatcher(timetable, demand.station_names)
    kind, timed = layouts.time_columns(table, demand)
    has_counts = demand.columns.boardings or "alightings" in table
    by_station = layouts.station_columns(table, stations)
    if by_station:
        table = elsewhere.without_faulty_columns(table, by_station, stations, notes)
        table = layouts.from_columns(table, "station", by_station, "boardings", notes)
    elif timed and ("boardings" not in table or (timed[1:] and not has_counts)):
        labelled = recognition.with_station_found(table, stations, Notes())
        outside = elsewhere.rows_elsewhere(labelled, ["station"], stations)
        table = elsewhere.without_faulty_counts(table, timed, outside, notes)
        table = table.only(name for name in table.columns if name != "alightings")
        table = layouts.from_columns(table, kind, timed, "boardings", notes)
    table = recognition.with_station_found(table, stations, notes)
    table = recognition.with_count_found(
        recognition.with_sides_found(table, notes), "boardings", notes
    )
    table = _timed(table, ["station"], "boardings", demand, timetable, notes)
    table = _without_faults_elsewhere(table, ["station"], demand, stations, notes)
    require_columns(table, as_read, ["station", "boardings"], wanted)
    table = layouts.with_blanks_as_none(layouts.with_sides_apart(table, notes), notes)
    return layouts.with_plain_counts(table, ["boardings", "alightings"], notes)


def journey_rows(
    path: Path, demand: DemandSettings, timetable: Timetable, notes: Notes
) -> TextTable | None:
    """A row for each origin, destination and time. None where the file holds station counts."""
    long_form = ["origin", "destination", "passengers"]
    wanted = demand_columns(demand, [], [*long_form, "period", "date"])
    table = as_read = chosen_rows(path, wanted, demand, notes)
    stations = StationMatcher(timetable, demand.station_names)
    if layouts.station_columns(table, stations):
        return None
    table = recognition.with_ends_found(table, stations, notes)
    kind, timed = layouts.time_columns(table, demand)
    is_matrix = layouts.is_matrix(table, demand, stations)
    if is_matrix and any(stations.likely(name) for name in table.others):
        origins, destinations = layouts.matrix_parts(table)
        outside = elsewhere.rows_elsewhere(table.without(destinations), [origins], stations)
        table = elsewhere.without_faulty_counts(table, destinations, outside, notes)
        table = elsewhere.without_faulty_columns(table, destinations, stations, notes)
        table = layouts.from_matrix(table, notes)
    elif timed and "passengers" not in table:
        if "destination" not in table:
            return None
        outside = elsewhere.rows_elsewhere(table, long_form[:2], stations)
        table = elsewhere.without_faulty_counts(table, timed, outside, notes)
        table = layouts.from_columns(table, kind, timed, "passengers", notes)
    elif is_matrix and "destination" not in table:
        problem = "it has no column of destinations, and no heading is a station of the timetable"
        remedy = "Name its columns in demand.columns, or its stations in demand.station_names."
        raise bad_input(path, problem, remedy)
    table = recognition.with_count_found(table, "passengers", notes)
    table = _timed(table, long_form[:2], "passengers", demand, timetable, notes)
    table = _without_faults_elsewhere(table, long_form[:2], demand, stations, notes)
    require_columns(table, as_read, long_form, wanted)
    return layouts.with_plain_counts(table, ["passengers"], notes)


def _without_faults_elsewhere(
    table: TextTable,
    ends: Sequence[str],
    demand: DemandSettings,
    stations: StationMatcher,
    notes: Notes,
) -> TextTable:
    outside = elsewhere.rows_elsewhere(table, ends, stations)
    counts = ["boardings", "alightings", "passengers"]
    table = elsewhere.without_faulty_counts(table, counts, outside, notes)
    return elsewhere.without_faulty_times(table, outside, demand.periods, notes)


def _timed(
    table: TextTable,
    ends: Sequence[str],
    counted: str,
    demand: DemandSettings,
    timetable: Timetable,
    notes: Notes,
) -> TextTable:
    table = without_totals(with_times_found(table, demand, notes), [*ends, *WHEN], notes)
    table = with_whole_times(require_some_rows(table), timetable.timezone, notes)
    return taps_counted(table, ends, counted, notes)


def require_columns(
    table: TextTable, as_read: TextTable, names: Sequence[str], wanted: Wanted
) -> None:
    """Refuses a table that lacks one of these columns, and lists those that its file has."""
    for name in names:
        if name not in table:
            header = [column.heading for column in as_read.columns.values()]
            error = bad_input(table.source, *lacking_column(name, header, wanted))
            raise LackingColumnError(str(error))
