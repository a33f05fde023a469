"""The rows of a file of records, as numbers. A cell that makes no sense is a gap, and is noted."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...clock import DAY_S
from ...errors import bad_input, some
from ...model.timetable import Timetable
from ...notes import Notes
from ...settings.base import Table as SettingsTable
from ...settings.inputs import FileOptions
from ...settings.records import RecordSettings
from ..tables import cells
from ..tables.reader import Wanted, read_table
from ..tables.selection import (
    column_called,
    note_unused,
    rows_where,
    without_totals,
    without_units_row,
)
from ..tables.text_table import TextTable
from ..tables.times import time_parser
from ..tables.words import words_of
from .forms import HEADINGS, SIDES, UNITS, delays_in_words, with_usual_cells

_REQUIRED = ("trip_id", "station")
_BLANK = {"", "-", "--", "na", "n/a", "nan", "nat", "null", "none", "\\n"}
_YES = {
    "1",
    "true",
    "t",
    "yes",
    "y",
    "x",
    "cancelled",
    "canceled",
    "ja",
    "wahr",
    "oui",
    "vrai",
    "si",
    "sí",
}
_NO = {"0", "false", "f", "no", "n", "nein", "falsch", "non", "faux", *_BLANK}
_MOST_UNREADABLE = 0.05  # of a column's cells; more than that is no slip
_MOST_STATUSES = 12
# If nine in ten of the delays that are not 0 lie under this, they are minutes.
_MINUTES_BELOW = 25


@dataclass(frozen=True, eq=False)
class RecordRows:
    """Times are of [row, side], as in `SIDES`, and NaN where a row has none."""

    table: TextTable
    dates: np.ndarray
    scheduled_s: np.ndarray
    actual_s: np.ndarray
    delays_s: np.ndarray  # as the file states them
    cancelled: np.ndarray | None  # None if the file does not say


def read_rows(path: Path, rules: RecordSettings, timetable: Timetable, notes: Notes) -> RecordRows:
    """The rows that `records.where` chooses."""
    table = read_columns(path, HEADINGS, _REQUIRED, rules.columns, "records", notes, rules)
    table = table.filled_down("date").filled_down("trip_id")
    table = rows_where(table, rules.where, "records.where", notes)
    table = with_usual_cells(table, timetable.timezone, notes)
    if "date" not in table:
        remedy = f"Name it in the study's records.columns, from: {some(table.others, 12)}."
        raise bad_input(path, 'there is no column "date"', remedy)
    if not any(f"actual_{side}" in table or f"{side}_delay" in table for side in SIDES):
        remedy = (
            "Give actual_arrival or actual_departure, or arrival_delay or departure_delay. "
            f"Name them in the study's records.columns, from: {some(table.others, 12)}."
        )
        raise bad_input(path, "it has no column of actual times or of delays", remedy)
    chosen_by = {column_called(table, heading) for heading in rules.where}
    note_unused(table, [name for name in table.others if name not in chosen_by], "fit", notes)
    scheduled_s, actual_s = (
        np.column_stack([_times_s(table, f"{kind}_{side}", notes) for side in SIDES])
        for kind in ("scheduled", "actual")
    )
    delays_s = np.column_stack([_delays_s(table, f"{side}_delay", rules, notes) for side in SIDES])
    if "cancelled" not in table:
        known = np.count_nonzero(~np.isnan(np.hstack([actual_s, delays_s])), axis=1)
        _note_statuses(table, np.asarray(known) == 0, notes)
    cancelled = _cancelled(table, rules) if "cancelled" in table else None
    return RecordRows(table, table.dates("date"), scheduled_s, actual_s, delays_s, cancelled)


def read_columns(
    path: Path,
    usual: Mapping[str, tuple[str, ...]],
    required: tuple[str, ...],
    own: SettingsTable,
    heading: str,
    notes: Notes,
    options: FileOptions,
) -> TextTable:
    """A file's columns under their usual headings, or those that the study's `heading` names."""
    named = {name: (given,) for name, given in own.model_dump(exclude_none=True).items()}
    needed = tuple(dict.fromkeys([*required, *named]))
    optional = [name for name in usual if name not in needed]
    wanted = Wanted(needed, optional, {**usual, **named}, True, named_in=f"{heading}.columns")
    table = without_units_row(read_table(path, wanted, notes, options), notes)
    table = without_totals(table, ["date", *required[:1]], notes)
    if not len(table):
        raise bad_input(path, "the table has no rows", "Give a file with rows below its header.")
    return table


def wrapped_s(seconds: np.ndarray) -> np.ndarray:
    """A difference of two times of day, of which either may lie past midnight."""
    return (seconds + DAY_S // 2) % DAY_S - DAY_S // 2


def lenient(table: TextTable, name: str, parse: Callable[[str], float], notes: Notes) -> np.ndarray:
    """A column's values, with NaN for blanks and for a few cells that cannot be read."""
    if name not in table:
        return np.full(len(table), np.nan)
    column = table.columns[name]
    values = np.full(len(column.texts), np.nan)
    faults = {}
    for code, text in enumerate(column.texts):
        try:
            values[code] = np.nan if text.casefold() in _BLANK else parse(text)
        except ValueError as error:
            faults[code] = str(error).partition(". ")[0]
    unread = np.flatnonzero(np.isin(column.codes, list(faults)))
    if len(unread):
        row = int(unread[0])
        if len(unread) > _MOST_UNREADABLE * len(table):
            remedy = f"Correct the {len(unread):,} cells like it, or leave them empty."
            raise table.cell_error(row, name, faults[column.codes[row]], remedy)
        first = f'as "{column.text(row)[:40]}" in row {table.row_numbers[row]}'
        notes.add(
            "dropped", f"Cells of {column.heading} that cannot be read, {first}: {len(unread):,}."
        )
    return values[column.codes]


def lenient_numbers(table: TextTable, name: str, notes: Notes) -> np.ndarray:
    """The same for a column of numbers."""
    marks = cells.decimal_marks(table.columns[name].texts) if name in table else set()
    decimal = table.options.decimal or ("," if marks == {","} else ".")
    return lenient(table, name, lambda text: cells.parse_number(text, decimal), notes)


def _times_s(table: TextTable, name: str, notes: Notes) -> np.ndarray:
    parse = time_parser(table.columns[name].texts if name in table else ())
    return lenient(table, name, lambda text: parse(cells.stamp(text) or text), notes)


def _delays_s(table: TextTable, name: str, rules: RecordSettings, notes: Notes) -> np.ndarray:
    if name not in table:
        return np.full(len(table), np.nan)
    column, stated = delays_in_words(table.columns[name])
    delays = lenient_numbers(table.with_columns({name: column}), name, notes)
    sizes = np.abs(delays[np.abs(delays) > 0])
    if not len(sizes):
        return delays
    heading = column.heading
    unit = stated or rules.delay_unit or UNITS.get(words_of(heading)[-1])
    if not unit:
        unit = "min" if np.percentile(sizes, 90) < _MINUTES_BELOW else "s"
        word = {"min": "minutes", "s": "seconds"}[unit]
        notes.add("assumed", f"{heading} is in {word}, by its size. records.delay_unit can say.")
    return delays * (60 if unit == "min" else 1)


def _cancelled(table: TextTable, rules: RecordSettings) -> np.ndarray:
    own = {cells.bare_id(value) for value in rules.cancelled_values}

    def means_cancelled(text: str) -> bool:
        if not own and cells.bare_id(text) not in _YES | _NO:
            raise ValueError(
                "is neither yes nor no. List those that mean cancelled in records.cancelled_values"
            )
        return cells.bare_id(text) in (own or _YES)

    return np.array(table.parse("cancelled", means_cancelled))[table.columns["cancelled"].codes]


def _note_statuses(table: TextTable, no_times: np.ndarray, notes: Notes) -> None:
    """Another column may tell why rows have no times."""
    for name in table.others:
        column = table.columns[name]
        if len(column.texts) <= _MOST_STATUSES:
            counts = Counter(column.codes[no_times].tolist())
            totals = np.bincount(column.codes, minlength=len(column.texts))
            telling = [column.texts[c] for c, n in counts.items() if n > totals[c] / 2]
            if telling:
                notes.add(
                    "warning",
                    f'Rows with no actual times have {some(sorted(telling))} under "{name}". If '
                    "some of these mean cancelled, set records.columns.cancelled and "
                    "records.cancelled_values.",
                )
