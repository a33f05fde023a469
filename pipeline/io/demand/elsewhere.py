"""Faulty cells at stations and on trains outside the study, which must not stop the file."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import numpy as np

from ...notes import Notes
from ...plurals import counted
from ..matching import StationMatcher
from ..tables.cells import is_date, plain
from ..tables.periods import is_period
from ..tables.selection import is_total
from ..tables.text_table import Column, TextTable
from .columns import split_side
from .layouts import is_count

_NOBODY = "0e0"  # not "0", which would show that the file writes its zeros


def rows_elsewhere(table: TextTable, ends: Sequence[str], stations: StationMatcher) -> np.ndarray:
    """The rows with a label in `ends` that no station has, unless a name beside it may tell."""
    columns = list(table.only(ends).columns.values())
    if not columns:
        return np.zeros(len(table), bool)

    def may_be_ours(text: str) -> bool:
        return not text or is_total(text) or bool(stations.likely(text))

    def names_a_station(text: str) -> bool:
        return any(map(str.isalpha, text)) and bool(stations.likely(text))

    known = np.sum([column.where(may_be_ours) for column in columns], axis=0)
    if (known == len(columns)).all():
        return np.zeros(len(table), bool)
    beside = [table.columns[name].where(names_a_station) for name in table.others]
    return np.maximum(known, np.sum(beside, axis=0)) < len(columns)


def without_faulty_counts(
    table: TextTable, names: Collection[str], elsewhere: np.ndarray, notes: Notes
) -> TextTable:
    """In the rows that lie `elsewhere`, a cell of these columns that is no count counts nobody."""
    if not elsewhere.any() or elsewhere.all():
        return table
    return _cleared(table, names, elsewhere, notes)


def without_faulty_columns(
    table: TextTable, names: Collection[str], stations: StationMatcher, notes: Notes
) -> TextTable:
    """The same for the columns among these that are headed by a station outside the study."""
    elsewhere = [name for name in names if not stations.likely(split_side(name.strip())[1])]
    return _cleared(table, elsewhere, np.ones(len(table), bool), notes)


def without_faulty_times(
    table: TextTable, elsewhere: np.ndarray, period_names: Collection[str], notes: Notes
) -> TextTable:
    """Drops the rows that lie `elsewhere` and have no readable date or period."""
    if not elsewhere.any() or elsewhere.all():
        return table
    named = set(map(plain, period_names))
    tests: dict[str, Callable[[str], bool]] = {
        "date": is_date,
        "period": lambda text: plain(text) in named or is_period(text),
    }
    faulty = np.zeros(len(table), bool)
    for name, column in table.only(tests).columns.items():
        rows = elsewhere & ~column.where(tests[name])
        _note(table, column, rows, notes)
        faulty |= rows
    return table.take(np.flatnonzero(~faulty)) if faulty.any() else table


def _cleared(
    table: TextTable, names: Collection[str], elsewhere: np.ndarray, notes: Notes
) -> TextTable:
    for name, column in table.only(names).columns.items():
        filled = column.where(bool)
        # An empty cell is a fault only in a column that the study's own rows all fill.
        must_be_filled = filled[~elsewhere].all() and not elsewhere.all()
        faulty = elsewhere & ~column.where(is_count) & (filled | must_be_filled)
        if faulty.any():
            _note(table, column, faulty & filled, notes)
            table = table.with_cells(name, faulty, _NOBODY)
    return table


def _note(table: TextTable, column: Column, faulty: np.ndarray, notes: Notes) -> None:
    if faulty.any():
        row = int(faulty.argmax())
        notes.add(
            "dropped",
            f"{counted(faulty.sum(), 'cell')} of {Path(table.source).name} outside the study that "
            f'cannot be read, such as {column.heading} "{column.text(row)[:40]}" in '
            f"{table.row_name(row)}.",
        )
