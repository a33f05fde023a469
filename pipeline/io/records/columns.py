"""The columns of records and logs, as numbers. A senseless cell is a gap, and is noted."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from ...errors import bad_input
from ...notes import Notes
from ...plurals import counted
from ...settings.records import IncidentLogSettings, RecordSettings
from ..tables import cells
from ..tables.durations import stated_duration_s
from ..tables.headings import Wanted, lacking_column
from ..tables.joining import read_joined
from ..tables.selection import rows_among, rows_where, without_totals, without_units_row
from ..tables.text_table import TextTable

Files = Path | Sequence[Path]  # each a table, a folder or a zip file

_BLANK = re.compile(r"[\W_]*|na|#?n/a|nan|nat|<na>|null|none|\\n", re.IGNORECASE)
_MOST_UNREADABLE = 0.05  # of a column's cells; more than that is no slip
_LARGE_ROWS = 100_000


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or has only a mark such as `-`, `_` or `NULL`."""
    return bool(_BLANK.fullmatch(text))


def read_columns(
    files: Files,
    usual: Mapping[str, tuple[str, ...]],
    required: Collection[str],
    rules: RecordSettings | IncidentLogSettings,
    key: str,
    where: Mapping[str, Collection[str]],
    notes: Notes,
) -> TextTable:
    """The files' columns, under their usual headings or those that the study's table `key` names.

    Large files may already have lost the rows that `where` does not choose.
    """
    given = rules.columns.model_dump(exclude_none=True)
    headings = {**usual, **{name: (heading,) for name, heading in given.items()}}
    needed = tuple(dict.fromkeys([*required, *given]))
    optional = [name for name in usual if name not in needed]
    wanted = Wanted(needed, optional, headings, others=True, named_in=f"{key}.columns", nested=True)
    rows_read = 0
    rows_left_out = 0
    unmatched = None

    def narrowed(table: TextTable) -> TextTable:
        nonlocal rows_read, rows_left_out, unmatched
        if "date" in table or "trip_id" in table:
            table = without_units_row(table, notes)
        table = without_totals(table, ["date", "trip_id"], notes)
        rows_read += len(table)
        if rows_read < _LARGE_ROWS:
            return table
        chosen = rows_among(table, where)
        if not len(chosen):
            unmatched = table
        rows_left_out += len(table) - len(chosen)
        return chosen

    paths = [files] if isinstance(files, Path) else files
    table = read_joined(paths, wanted, notes, rules, narrowed)
    if unmatched and not len(table):
        rows_where(unmatched, where, f"{key}.where", notes)  # refuses, and says which text is amiss
    if rows_left_out:
        notes.add("dropped", f"{counted(rows_left_out, 'row')} that {key}.where does not choose.")
    if not len(table):
        raise bad_input(
            table.source, "the table has no rows", "Give a file with rows below its header."
        )
    for name in needed:
        if name not in table:
            header = [column.heading for column in table.columns.values()]
            raise bad_input(table.source, *lacking_column(name, header, wanted))
    return table


def lenient(table: TextTable, name: str, parse: Callable[[str], float], notes: Notes) -> np.ndarray:
    """A column's values, with NaN for blanks and for a few cells that cannot be read."""
    if name not in table:
        return np.full(len(table), np.nan)
    column = table.columns[name]
    values = np.full(len(column.texts), np.nan)
    faults = {}
    for code, text in enumerate(column.texts):
        try:
            values[code] = np.nan if is_blank(text) else parse(text)
        except ValueError as error:
            faults[code] = str(error).partition(". ")[0]
    unread = np.flatnonzero(np.isin(column.codes, list(faults)))
    if len(unread):
        row = int(unread[0])
        if len(unread) > _MOST_UNREADABLE * len(table):
            remedy = f"Correct the {len(unread):,} cells like it, or leave them empty."
            raise table.cell_error(row, name, faults[column.codes[row]], remedy)
        first = f'as "{column.text(row)[:40]}" in {table.row_name(row)}'
        notes.add(
            "dropped", f"Cells of {column.heading} that cannot be read, {first}: {len(unread):,}."
        )
    return values[column.codes]


def lenient_durations(
    table: TextTable, name: str, last_part_s: int, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Lengths of time, and which are bare numbers. The others state a unit, and are in seconds.

    `last_part_s` is the unit of the 30 in `02:30`.
    """
    column = table.columns[name]
    stated_s = {text: stated_duration_s(text, last_part_s) for text in column.texts}
    stated_s |= {text: 0 for text in column.texts if text.casefold() == "on time"}
    marks = cells.decimal_marks(column.texts)
    decimal = table.options.decimal or ("," if marks == {","} else ".")

    def length(text: str) -> float:
        seconds = stated_s[text]
        return cells.parse_number(text, decimal) if seconds is None else seconds

    return lenient(table, name, length, notes), column.where(lambda text: stated_s[text] is None)
