"""The days of operation of a table's trips."""

import datetime
from pathlib import Path

import numpy as np

from ..tables.text_table import Column, TextTable
from ..tables.weekdays import named_days, names_days, parse_days, week_of

_RUNS: dict[str, bool] = dict.fromkeys(
    ("1", "x", "y", "yes", "true", "✓", "✔", "•", "●", "○", "ja", "oui"), True
)
_RUNS |= dict.fromkeys(("", "0", "n", "no", "false", "-", "nein", "non"), False)
VALIDITY = ("valid_from", "valid_to")


def with_days_found(table: TextTable) -> TextTable:
    """Finds a column for each day or kind of day, or one that holds only names of days."""
    if "days" in table:
        return table
    flags = _flag_columns(table)
    if flags:
        runs = np.zeros((len(table), 7), bool)
        for name, days in flags.items():
            marked = np.array(table.parse(name, _runs), bool)[table.columns[name].codes]
            runs |= np.outer(marked, [day in days for day in range(7)])
        # A row with no mark at all is a further stop of the trip above it.
        texts = ["".join(map(str, row)) for row in runs.astype(int).tolist()]
        given = np.any([table.columns[name].where(bool) for name in flags], axis=0)
        further = ~given & (np.diff(table.columns["trip_id"].codes, prepend=-1) == 0)
        days = Column.of("days", np.where(further, "", texts).tolist())
        return table.without(flags).with_columns({"days": days})
    named = (name for name in table.others if names_days(table.columns[name]))
    name = next(named, None)
    return table.renamed(name, "days") if name else table


def has_running_days(table: TextTable) -> bool:
    """Whether some of a table's trips may not run every day."""
    return any(name in table for name in ("days", "date", *VALIDITY))


def running_on(table: TextTable, date: datetime.date | None, weekday: int) -> TextTable:
    """The rows of the trips that run on a day. A table of one date or season serves for any."""
    runs = np.ones(len(table), bool)
    if "days" in table:
        column = table.columns["days"]
        listed = np.array([weekday in days for days in table.parse("days", parse_days)], bool)
        # A trip's days may stand in its first row only.
        filled = column.where(bool)
        trip = table.columns["trip_id"].codes
        starts = filled | (np.diff(trip, prepend=-1) != 0)
        runs &= listed[column.codes][np.maximum.accumulate(np.arange(len(table)) * starts)]
    dated = [name for name in ("date", *VALIDITY) if name in table]
    varied = [name for name in dated if len(table.columns[name].texts) > 1]
    if varied:
        if date is None:
            problem = f"is one of several dates in {Path(table.source).name}"
            raise table.cell_error(0, varied[0], problem, "Choose one with timetable.date.")
        tests = {"date": np.equal, "valid_from": np.less_equal, "valid_to": np.greater_equal}
        for name in varied:
            rows = np.flatnonzero(table.columns[name].where(bool) | (name == "date"))
            runs[rows] &= tests[name](table.take(rows).dates(name), date.toordinal())
    return table.take(np.flatnonzero(runs))


def _flag_columns(table: TextTable) -> dict[str, frozenset[int]]:
    names = list(table.others)
    for first in range(len(names) - 6):
        week = names[first : first + 7]
        if week_of(week):
            return {name: frozenset([day]) for day, name in enumerate(week)}
    named = {name: named_days(name.strip()) for name in names}
    flags = {name: days for name, days in named.items() if days}
    marked = [n for n in flags if {*map(str.casefold, table.columns[n].texts)} <= {*_RUNS}]
    return flags if len(marked) > 1 else {}


def _runs(text: str) -> bool:
    if text.casefold() not in _RUNS:
        raise ValueError("is neither 1 (runs) nor 0 (does not run)")
    return _RUNS[text.casefold()]
