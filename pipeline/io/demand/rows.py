"""The rows of a demand file that count, in long form, whatever the file's layout."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...errors import bad_input
from ...model.timetable import Timetable
from ...notes import Notes
from ...settings.inputs import DemandSettings
from ..matching import StationMatcher
from ..tables import cells
from ..tables.headings import lacking_column
from ..tables.periods import parse_period
from ..tables.reader import Wanted, read_table
from ..tables.selection import rows_where, without_totals
from ..tables.text_table import Table
from . import layouts
from .columns import demand_columns

WHEN = ("period", "date")
DAY_HEADING = re.compile(r"\b(day|date|daytype|weekday|dow|month|year|dia|jour|tag)\b")
_NOT_OF_TRAVEL = re.compile(r"updat|export|creat|modif|publish|extract|load|valid|as of")


def chosen_rows(path: Path, wanted: Wanted, demand: DemandSettings, notes: Notes) -> Table:
    """The file as it is laid out, without the rows that `demand.where` leaves out."""
    table = read_table(path, wanted, notes, demand)
    empty = [n for n in table.others if not n.strip() and not any(table.columns[n].texts)]
    table = table.only(name for name in table.columns if name not in empty)
    table = replace(table, others=tuple(name for name in table.others if name in table))
    return require_some_rows(
        rows_where(require_some_rows(table), demand.where, "demand.where", notes)
    )


def require_some_rows(table: Table) -> Table:
    """The table, unless it is empty."""
    if not len(table):
        raise bad_input(table.source, "the table has no rows", "Add the counts.")
    return table


def station_rows(path: Path, demand: DemandSettings, timetable: Timetable, notes: Notes) -> Table:
    """A row for each station and time, with boardings and perhaps alightings."""
    wanted = demand_columns(demand, [], ["station", "boardings", "alightings", *WHEN])
    table = as_read = chosen_rows(path, wanted, demand, notes)
    kind, timed = layouts.time_columns(table, demand)
    has_own_counts = demand.columns.boardings or "alightings" in table
    if timed and ("boardings" not in table or (timed[1:] and not has_own_counts)):
        table = table.only(name for name in table.columns if name != "alightings")
        table = layouts.from_time_columns(table, kind, timed, "boardings", notes)
    if "station" not in table:
        table = _with_station_column(table, StationMatcher(timetable, demand.station_names), notes)
    _require(table, as_read, ["station", "boardings"], wanted)
    table = layouts.with_sides_apart(without_totals(table, ["station", *WHEN], notes), notes)
    table = layouts.with_plain_counts(table, ["boardings", "alightings"], notes)
    return _with_times(table, demand, timetable, notes)


def journey_rows(
    path: Path, demand: DemandSettings, timetable: Timetable, notes: Notes
) -> Table | None:
    """A row for each origin, destination and time. None where the file holds station counts."""
    long_form = ["origin", "destination", "passengers"]
    wanted = demand_columns(demand, [], [*long_form, *WHEN])
    table = as_read = chosen_rows(path, wanted, demand, notes)
    kind, timed = layouts.time_columns(table, demand)
    stations = StationMatcher(timetable, demand.station_names)
    is_matrix = layouts.is_matrix(table, demand, stations)
    if is_matrix and any(stations.likely(name) for name in table.others):
        table = layouts.from_matrix(table, notes)
    elif timed and "passengers" not in table:
        if "destination" not in table:
            return None
        table = layouts.from_time_columns(table, kind, timed, "passengers", notes)
    elif is_matrix:
        problem = "it has no column of destinations, and no heading is a station of the timetable"
        remedy = "Name its columns in demand.columns, or its stations in demand.station_names."
        raise bad_input(path, problem, remedy)
    _require(table, as_read, long_form, wanted)
    table = without_totals(table, ["origin", "destination", *WHEN], notes)
    table = layouts.with_plain_counts(table, ["passengers"], notes)
    return _with_times(table, demand, timetable, notes)


def _require(table: Table, as_read: Table, names: Sequence[str], wanted: Wanted) -> None:
    for name in names:
        if name not in table:
            header = [column.heading for column in as_read.columns.values()]
            raise bad_input(table.source, *lacking_column(name, header, wanted))


def _with_station_column(table: Table, stations: StationMatcher, notes: Notes) -> Table:
    """Under an unknown heading, the column that names most stations. Numbers prove nothing."""
    named = {
        name: sum(bool(stations.likely(t)) for t in table.columns[name].texts if not t.isdigit())
        for name in table.others
    }
    if not any(named.values()):
        return table
    best = max(named, key=named.__getitem__)
    notes.add("assumed", f'The stations are in the column "{best.strip()}".')
    return table.renamed(best, "station")


def _with_times(table: Table, demand: DemandSettings, timetable: Timetable, notes: Notes) -> Table:
    """Finds dates and periods under unknown headings by what their cells hold."""
    table = require_some_rows(table)
    for name in table.others:
        texts, heading = table.columns[name].texts, cells.plain(name)
        if _NOT_OF_TRAVEL.search(heading):
            continue
        if all(map(_is_date, texts)):
            role = "period" if _have_times(texts) and "period" not in table else "date"
        elif all(re.search(r"[^\d.,]", text) and _is_period(text) for text in texts):
            role = "period"
        else:
            continue
        # One date or time for the whole file may as well say when it was made.
        telling = len(texts) > 1 or (role == "period" and not demand.profile)
        if role not in table and telling:
            notes.add("assumed", f'The {role}s are in the column "{name.strip()}".')
            table = table.renamed(name, role)
    if "date" in table and "period" not in table and _have_times(table.columns["date"].texts):
        table = table.renamed("date", "period")
    return table.in_zone(timetable.timezone, notes)


def _have_times(texts: Sequence[str]) -> bool:
    times = [cells.stamp(text) for text in texts]
    return (
        all(times)
        and any(re.search(r"[1-9]", time or "") for time in times)
        and not all(re.fullmatch(r"12:00(:00)? ?am", time or "", re.IGNORECASE) for time in times)
    )


def _is_date(text: str) -> bool:
    if re.fullmatch(r"\d{5}", text):  # a spreadsheet's date, or any other number
        return False
    try:
        return 1990 < cells.parse_date(text, bool(cells.day_comes_first([text]))).year < 2100
    except ValueError:
        return False


def _is_period(text: str) -> bool:
    try:
        return parse_period(text)[1] is not None or ":" in text
    except ValueError:
        return False
