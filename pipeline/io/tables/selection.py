"""The rows and columns of a table that count, and notes on the rest."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from ...errors import bad_input, did_you_mean, some
from ...notes import Notes
from ...plurals import counted
from .cells import bare_id, plain
from .headings import heading_key, path_keys
from .text_table import TextTable

_TOTALS = plain(
    "total totals totaal totale totales totaux subtotal sum summe gesamt insgesamt suma somme "
    "razem итого всего 合計 合计 总计 計 総計 小計 합계 총계 소계"
).split()


def is_total(text: str) -> bool:
    """Whether a label stands for a sum of other rows or columns."""
    words = plain(text).split()
    if "".join(words) in _TOTALS:  # Korean and Japanese tables space it out
        return True
    if words in (["all"], ["all", "stations"], ["all", "day"]):
        return True
    return 0 < len(words) <= 3 and (words[0] in _TOTALS or words[-1] in ("total", "totals"))


def without_totals(table: TextTable, labels: Collection[str], notes: Notes) -> TextTable:
    """Drops rows that say `Total` in one of these columns, or elsewhere and nothing in these."""
    totals = np.zeros(len(table), bool)
    unlabelled = np.zeros(len(table), bool)
    for column in table.only(labels).columns.values():
        totals |= column.where(is_total)
        unlabelled |= ~column.where(bool)
    if unlabelled.any():
        for column in table.columns.values():
            totals |= unlabelled & column.where(is_total)
    return _without_rows_of_totals(table, totals, notes)


def asked_columns_without_totals(
    table: TextTable, keys: Collection[str], notes: Notes
) -> TextTable:
    """Only the columns asked for, and no row that says `Total` and leaves one of `keys` empty."""
    unlabelled = np.any([~column.where(bool) for column in table.only(keys).columns.values()], 0)
    totals = unlabelled & np.any([column.where(is_total) for column in table.columns.values()], 0)
    return _without_rows_of_totals(table, totals, notes).without(table.others)


def _without_rows_of_totals(table: TextTable, totals: np.ndarray, notes: Notes) -> TextTable:
    if not totals.any():
        return table
    rows = some(np.unique(table.row_numbers[totals]))
    notes.add("dropped", f"The totals in {Path(table.source).name}: row {rows}.")
    return table.take(np.flatnonzero(~totals))


def rows_where(
    table: TextTable, where: Mapping[str, Collection[str]], key: str, notes: Notes
) -> TextTable:
    """The rows that have one of the given texts under each of the given headings."""
    for heading, values in where.items():
        name = column_called(table, heading)
        if name is None:
            remedy = did_you_mean(heading, (column.heading for column in table.columns.values()))
            raise bad_input(table.source, f'it has no column "{heading}", as {key} asks', remedy)
        column = table.columns[name]
        held = [_value_key(text) for text in column.texts]
        for value in values:
            if _value_key(value) not in held:
                problem = f'no row has {column.heading} "{value}", as {key} asks'
                raise bad_input(table.source, problem, did_you_mean(value, column.texts))
        chosen = np.isin(held, [_value_key(value) for value in values])[column.codes]
        if not chosen.all():
            left = f"{counted(np.count_nonzero(~chosen), 'row')} of {Path(table.source).name}"
            notes.add("dropped", f"{left} whose {column.heading} is not in {key}.")
            table = table.take(np.flatnonzero(chosen))
    return table


def rows_among(table: TextTable, where: Mapping[str, Collection[str]]) -> TextTable:
    """As `rows_where`, for one file of several, which need not have each of the texts."""
    chosen = np.ones(len(table), bool)
    for heading, values in where.items():
        name = column_called(table, heading)
        if name is not None:
            column = table.columns[name]
            held = [_value_key(text) for text in column.texts]
            chosen &= np.isin(held, [_value_key(value) for value in values])[column.codes]
    return table if chosen.all() else table.take(np.flatnonzero(chosen))


def column_called(table: TextTable, heading: str) -> str | None:
    """The name under which a table holds the column with this heading."""
    key = heading_key(heading)
    whole = [name for name, column in table.columns.items() if heading_key(column.heading) == key]
    ends = [name for name, column in table.columns.items() if key in path_keys(column.heading)]
    return next(iter(whole or ends), None)


def note_unused(table: TextTable, names: Collection[str], purpose: str, notes: Notes) -> None:
    """Lists columns that decide nothing, so that none is ignored in silence."""
    headings = [name.strip() for name in names if name.strip()]
    if headings:
        columns = f"Columns of {Path(table.source).name} that are not used for the {purpose}"
        notes.add("dropped", f"{columns}: {some(headings, 12)}.")


def without_empty_columns(table: TextTable) -> TextTable:
    """Drops the columns with neither a heading nor a cell, which spreadsheets leave behind."""
    unheaded = [name for name in table.others if not name.strip()]
    return table.without([name for name in unheaded if not any(table.columns[name].texts)])


def without_units_row(table: TextTable, notes: Notes) -> TextTable:
    """Drops a first row that only gives units, as `, hh:mm, pax` does."""
    cells = [column.text(0) for column in table.columns.values()] if len(table) > 1 else []
    if (
        not cells
        or cells[0][:1] not in ("", "(", "[", "-")
        or any(map(str.isdigit, "".join(cells)))
    ):
        return table
    row = f"Row {table.row_numbers[0]} of {Path(table.source).name}"
    notes.add("dropped", f"{row}, which holds units: {some(filter(None, cells))}.")
    return table.take(np.arange(1, len(table)))


def warn_of_other_sheets(table: TextTable, key: str, notes: Notes) -> None:
    """Warns where a workbook has further tables like the one that was read."""
    rest = table.sheets[1:]
    if rest:
        notes.add(
            "warning",
            f'Of {Path(table.source).name}, only the sheet "{table.sheets[0]}" is read, though '
            f"others are like it: {some(rest)}. Choose one with {key}, or put all the rows in one.",
        )


def _value_key(text: str) -> str:
    return bare_id(" ".join(text.split()))
