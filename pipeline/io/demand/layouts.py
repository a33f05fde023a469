"""Matrices, and tables with a column for each hour or date, turned into a row for each count."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...notes import Notes
from ...settings.inputs import DemandSettings
from ..matching import StationMatcher
from ..tables import cells
from ..tables.periods import OPEN, parse_period
from ..tables.selection import is_total
from ..tables.text_table import Column, Table
from .columns import side_of, split_side

_NIL = ("-", "--", "\u2013", "\u2014", "\u2212")


def with_plain_counts(table: Table, names: Sequence[str], notes: Notes) -> Table:
    """Dashes become 0, and one decimal mark serves all these columns."""
    file, held = Path(table.source).name, {n: table.columns[n] for n in names if n in table}
    for name, column in held.items():
        if set(_NIL) & set(column.texts):
            notes.add("assumed", f"A dash in {file} is 0.")
            held[name] = replace(column, texts=["0" if t in _NIL else t for t in column.texts])
    table = table.with_columns(held)
    marks = cells.decimal_marks(text for column in held.values() for text in column.texts)
    if len(marks) == 1 and not table.options.decimal:
        return replace(table, options=table.options.model_copy(update={"decimal": marks.pop()}))
    for name, column in held.items() if table.usual_decimal else ():
        if (row := table.unclear_number(name)) is not None:
            text = column.text(row)
            notes.add(
                "warning",
                f'{file}, row {table.row_numbers[row]}: "{text}" is read as {float(text):g}. If '
                'the dot separates thousands, set demand.decimal = ","; if not, set it to ".".',
            )
            break
    return table


def time_columns(table: Table, demand: DemandSettings) -> tuple[str, list[str]]:
    """`period` or `date`, and the columns that are each headed by one."""
    named = set(map(cells.plain, demand.periods))
    periods, dates = [], []
    for name in table.others:
        heading = split_side(name.strip())[1]
        with suppress(ValueError):
            if cells.stamp(heading) in (None, "00:00:00") and not heading.isdigit():
                cells.parse_date(heading, bool(cells.day_comes_first([heading])))
                dates.append(name)
                continue
        with suppress(ValueError):
            start = OPEN if cells.plain(heading) in named else parse_period(heading)[0]
            if start == OPEN or start % 300 == 0:
                periods.append(name)
    if "period" not in table and len(periods) >= len(dates):
        return "period", periods
    return "date", [] if "date" in table else dates


def is_matrix(table: Table, demand: DemandSettings, stations: StationMatcher) -> bool:
    """Whether the columns stand for destinations. Hours can look like numbers of stations."""
    if {"destination", "passengers"} & {*table.columns}:
        return False
    origins, destinations = _matrix_parts(table)
    timed = time_columns(table, demand)[1]
    if 2 * len(timed) < len(destinations):
        return len(destinations) > 1
    headings = {cells.bare_id(name.strip()) for name in destinations}
    labels = {cells.bare_id(text) for text in table.columns[origins].texts if not is_total(text)}
    if len(headings & labels) >= 0.9 * len(headings | labels):
        return bool(destinations)
    by_station = "station" in cells.plain(table.columns[origins].heading)
    return bool(headings) and not by_station and all(map(stations.exactly, headings))


def _matrix_parts(table: Table) -> tuple[str, list[str]]:
    origins = "origin" if "origin" in table else next(iter(table.others), next(iter(table.columns)))
    # Some agencies head the sums of a matrix "Entries" and "Exits".
    return origins, [n for n in table.others if n != origins and n.strip() and not _is_sum(n)]


def _is_sum(label: str) -> bool:
    return is_total(label) or cells.plain(label) in ("entries", "exits", "boardings", "alightings")


def from_matrix(table: Table, notes: Notes) -> Table:
    """A row for each origin and destination."""
    origins, destinations = _matrix_parts(table)
    form = "a row for each origin, a column for each destination"
    notes.add("read", f"{Path(table.source).name} is a matrix: {form}.")
    sums = table.columns[origins].where(_is_sum)
    if sums.any() or any(map(_is_sum, table.others)):
        notes.add("dropped", f"The totals in {Path(table.source).name}.")
    table = table.renamed(origins, "origin").take(np.flatnonzero(~sums))
    labels, cleared = np.array(list(map(cells.plain, table.texts("origin")))), {}
    for name in destinations:  # the diagonal may be crossed out in any way
        texts = np.array(table.texts(name), object)
        crossed = table.columns[name].where(lambda text: not any(map(str.isdigit, text)))
        texts[crossed & (labels == cells.plain(name))] = ""
        cleared[name] = Column.of(name, texts.tolist())
    table = table.with_columns(cleared)
    table = replace(table.only(["origin", "date", "period", *destinations]), others=())
    columns = {name.strip(): name for name in destinations}
    if len(columns) < len(destinations):
        twice = next(name for name in destinations if name != name.strip()).strip()
        raise table.error(0, f'two columns are called "{twice}"', "Rename or remove one.")
    return _stacked(table, "destination", {"passengers": columns}, notes)


def from_time_columns(
    table: Table, kind: str, names: Sequence[str], counted: str, notes: Notes
) -> Table:
    """A row for each period or date. `counted` is what a column holds unless its heading says."""
    sides: dict[str, dict[str, str]] = {}
    for name in names:
        side, label = split_side(name.strip())
        side = side if side and counted != "passengers" else counted
        if sides.setdefault(side, {}).setdefault(label, name) != name:
            raise table.error(0, f'two columns are called "{name.strip()}"', "Remove one.")
    notes.add("read", f"{Path(table.source).name} has a column for each {kind}.")
    return _stacked(table, kind, sides, notes)


def _stacked(
    table: Table, label: str, columns: Mapping[str, Mapping[str, str]], notes: Notes
) -> Table:
    """`columns` has, for each new column of counts, the old column of each label."""
    old = [name for by_label in columns.values() for name in by_label.values()]
    table = with_plain_counts(table, old, notes)
    labels = list(dict.fromkeys(text for by_label in columns.values() for text in by_label))
    stacked = {label: Column(label, np.repeat(np.arange(len(labels)), len(table)), labels)}
    for name, by_label in columns.items():
        # A label that only the other side has names no column, and so counts 0.
        counts = [table.numbers(by_label.get(text, "\0"), blank=0) for text in labels]
        stacked[name] = _column_of_numbers(name, np.concatenate(counts))
    rest = table.only(name for name in table.columns if name not in old)
    return replace(
        rest.take(np.tile(np.arange(len(table)), len(labels))).with_columns(stacked),
        options=table.options.model_copy(update={"decimal": "."}),
        others=tuple(name for name in table.others if name not in old),
    )


def with_sides_apart(table: Table, notes: Notes) -> Table:
    """Where a column says of each row whether it counts entries or exits, each gets a column."""
    if "alightings" in table or "boardings" not in table:
        return table
    for name in table.others:
        column = table.columns[name]
        if set(map(side_of, column.texts)) == {"boardings", "alightings"}:
            notes.add("read", f"{column.heading} tells boardings from alightings.")
            table = with_plain_counts(table, ["boardings"], notes)
            counts = table.numbers("boardings")
            boards = column.where(lambda text: side_of(text) == "boardings")
            apart = {"boardings": counts * boards, "alightings": counts * ~boards}
            table = table.with_columns({n: _column_of_numbers(n, c) for n, c in apart.items()})
            options = table.options.model_copy(update={"decimal": "."})
            return replace(table.renamed(name, "side"), options=options)
    return table


def _column_of_numbers(heading: str, numbers: np.ndarray) -> Column:
    distinct, codes = np.unique(numbers, return_inverse=True)
    return Column(heading, codes, list(map(repr, distinct.tolist())))
