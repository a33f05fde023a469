"""Rows of a demand file that count the same place and time, and so are added."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import some
from ...notes import Notes
from ...settings.inputs import DemandSettings
from ..tables.cells import plain
from ..tables.selection import column_called, note_unused
from ..tables.text_table import TextTable
from ..tables.words import Vocabulary
from .periods import Periods
from .when import WHEN

_DAY_HEADING = re.compile(r"\b(day|date|daytype|weekday|dow|month|year|dia|jour|tag)\b")
_DAY_NAME = re.compile(r"(week|mon|tues|wednes|thurs|fri|satur|sun)days?|weekends?")
_LINE = Vocabulary("line route ligne linea linie axe branch direction sens sentido 路線 호선 노선")
_ROW_NUMBERS = ("", "id", "index", "row", "objectid", "unnamed 0")


def check_repeats(
    table: TextTable, ends: Sequence[str], used: np.ndarray, demand: DemandSettings, notes: Notes
) -> None:
    """Warns where the `used` rows of one place and time may be other lines, days or copies."""
    chosen = list(filter(None, (column_called(table, heading) for heading in demand.where)))
    unknown = [name for name in table.others if name not in chosen]
    note_unused(table, unknown, "demand", notes)
    group = row_groups(table, [*ends, *WHEN, "side", *chosen])
    repeated = np.flatnonzero((np.bincount(group)[group] > 1) & used)
    lines = [name for name in line_columns(table) if name in unknown]
    if lines and used.any() and not len(repeated):
        # Each line of a station may be counted on a day of its own.
        table = table.take(np.flatnonzero(used))
        cell = [*ends, "period"]
        table = table.take(np.unique(row_groups(table, [*cell, *lines]), return_index=True)[1])
        group = row_groups(table, cell)
        unknown = lines
        repeated = np.flatnonzero(np.bincount(group)[group] > 1)
    if len(repeated):
        group = np.unique(group[repeated], return_inverse=True)[1]
        _explain_repeats(table.take(repeated), group, unknown, notes)


def _columns_that_tell_apart(table: TextTable, group: np.ndarray, names: list[str]) -> list[str]:
    """Those of `names` in which rows of one group differ, with the fewest values first."""
    return [
        name
        for name in sorted(names, key=lambda name: len(table.columns[name].texts))
        if plain(name) not in _ROW_NUMBERS and row_groups(table, [name], group).max() > group.max()
    ]


def _refuse_unread_days(table: TextTable, names: list[str]) -> None:
    for name in names:
        texts = map(plain, table.columns[name].texts)
        if _DAY_HEADING.search(plain(name)) or any(map(_DAY_NAME.fullmatch, texts)):
            remedy = "Name it in demand.columns.date if it holds dates; else choose one kind of "
            remedy += "day with demand.where."
            raise table.cell_error(0, name, "is one of several days in the file", remedy)


def _explain_repeats(table: TextTable, group: np.ndarray, unknown: list[str], notes: Notes) -> None:
    """`table` has only rows that share their `group` with another."""
    file = Path(table.source).name
    groups = int(group.max()) + 1
    telling = _columns_that_tell_apart(table, group, unknown)
    if "date" not in table:
        _refuse_unread_days(table, telling)
    added = f"Rows of {file} that repeat a place and time ({len(table) - groups:,}) are added"
    if telling:
        column = table.columns[telling[0]]
        notes.add(
            "warning",
            f"{added}, though they differ in {some(name.strip() for name in telling)}: "
            f"{column.heading} is {some(column.texts)}. Choose the rows that count, or list all "
            f'the values, as in demand.where = {{ "{column.heading}" = ["{column.texts[0]}"] }}.',
        )
    elif row_groups(table, list(table.columns)).max() < groups:
        rows = " and ".join(map(str, table.row_numbers[group == group[0]][:2]))
        notes.add("warning", f"{added}. They are copies, such as rows {rows}. Keep one of each.")
    else:
        notes.add("assumed", f"{added}.")


def line_columns(table: TextTable) -> list[str]:
    """The columns that tell a station's lines or directions apart."""
    return [name for name in table.others if _LINE.is_in(name)]


def check_overlaps(
    table: TextTable, ends: Sequence[str], day: np.ndarray, periods: Periods, notes: Notes
) -> None:
    """Warns where one period of a place holds part of another, as a subtotal does."""
    if "period" not in table or not periods.overlap_possible:
        return
    group = row_groups(table, [*ends, "side"], day)
    windows = periods.windows[periods.codes]
    order = np.lexsort([windows[:, 1], windows[:, 0], group])
    first = order[:-1]
    second = order[1:]
    overlap = (group[first] == group[second]) & (windows[second, 0] < windows[first, 1])
    overlap &= (windows[first] != windows[second]).any(axis=1)
    if overlap.any():
        period = table.columns["period"]
        numbers = table.row_numbers
        pairs = [
            f"rows {numbers[a]} ({period.text(a)}) and {numbers[b]} ({period.text(b)})"
            for a, b in zip(first[overlap][:3], second[overlap][:3], strict=True)
        ]
        notes.add(
            "warning",
            f"Periods of one place overlap in {Path(table.source).name}, and both counts are "
            f"added, as in {'; '.join(pairs)}. Remove the subtotals, or choose periods with "
            "demand.where.",
        )


def row_groups(
    table: TextTable, names: Sequence[str], within: np.ndarray | None = None
) -> np.ndarray:
    """A number from 0 that rows share where they are equal in these columns."""
    group = np.zeros(len(table), np.int64) if within is None else within.astype(np.int64)
    for column in (table.columns[name] for name in names if name in table):
        if group.max() > 2**31:
            group = np.unique(group, return_inverse=True)[1]
        group = group * len(column.texts) + column.codes
    return np.unique(group, return_inverse=True)[1]
