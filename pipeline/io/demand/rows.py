"""The rows of a demand file in long form, without totals, and checked for hidden days."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import bad_input, some
from ...notes import Notes
from ...settings.inputs import DemandSettings
from ..tables.cells import plain
from ..tables.reader import Wanted, read_table
from ..tables.text_table import Column, Table
from .columns import demand_columns

_WHEN = ("period", "date")
_TOTALS = ("total", "totals", "grand total")
_DAY_HEADING = re.compile(r"\b(day|date|daytype|weekday|dow|month|year|dia|jour|tag)\b")
_DAY_NAME = re.compile(r"(week|mon|tues|wednes|thurs|fri|satur|sun)days?")


def station_rows(path: Path, demand: DemandSettings, notes: Notes) -> Table:
    wanted = demand_columns(demand, ["station", "boardings", "alightings"], _WHEN)
    table = _without_totals(read_table(path, wanted, notes, demand), ["station"], notes)
    _check_repeats(path, table, ["station"], wanted, notes)
    return table


def journey_rows(path: Path, demand: DemandSettings, notes: Notes) -> Table:
    """A row for each origin and destination, also where the file is a matrix."""
    ends, long_form = ["origin", "destination"], ["origin", "destination", "passengers"]
    wanted = demand_columns(demand, [], [*long_form, *_WHEN], others=not demand.columns.origin)
    table = read_table(path, wanted, notes, demand)
    if len(table.columns) > 2 and not {"destination", "passengers", "period"} & {*table.columns}:
        form = "a row for each origin, a column for each destination"
        notes.add("read", f"{path.name} is a matrix: {form}.")
        table = _from_matrix(table)
    elif not all(column in table for column in long_form):
        read_table(path, demand_columns(demand, long_form, []), notes, demand)  # says which
    table = _without_totals(table, ends, notes)
    _check_repeats(path, table, ends, wanted, notes)
    return table


def _from_matrix(table: Table) -> Table:
    origins, *destinations = (name for name in table.columns if name != "date")
    counts = np.concatenate([table.numbers(name, blank=0) for name in destinations])
    distinct, codes = np.unique(counts, return_inverse=True)
    cell = np.arange(len(counts))
    rows = cell % max(len(table), 1)
    columns = {
        name: replace(table.columns[own], codes=table.columns[own].codes[rows])
        for name, own in (("origin", origins), ("date", "date"))
        if own in table
    }
    columns["destination"] = Column("destination", cell // max(len(table), 1), destinations)
    columns["passengers"] = Column("passengers", codes, list(map(repr, distinct.tolist())))
    options = table.options.model_copy(update={"decimal": "."})
    return Table(table.source, table.row_numbers[rows], columns, options, ".")


def _without_totals(table: Table, places: list[str], notes: Notes) -> Table:
    totals = np.zeros(len(table), bool)
    for column in (table.columns[name] for name in (*places, "period") if name in table):
        totals |= np.array([plain(text) in _TOTALS for text in column.texts], bool)[column.codes]
    if totals.any():
        notes.add("dropped", "The totals in the demand file.")
        table = table.take(np.flatnonzero(~totals))
    if not len(table):
        raise bad_input(table.source, "the table has no rows", "Add the counts.")
    return table


def _check_repeats(
    path: Path, table: Table, places: list[str], wanted: Wanted, notes: Notes
) -> None:
    """Rows for one place and time are added, unless another column shows them to be other days."""

    def distinct(of: Table, names: list[str]) -> int:
        columns = {name: of.columns[name] for name in names if name in of}
        return len(replace(of, columns=columns).without_repeats()) if columns else 0

    keys = [*places, *_WHEN]
    if not (repeats := len(table) - distinct(table, keys)):
        return
    whole = read_table(path, replace(wanted, others=True), None, table.options)
    others = [name for name in whole.columns if name not in (*wanted.required, *wanted.optional)]
    known = distinct(whole, keys)
    telling = [n for n in others if places[-1] in whole and distinct(whole, [*keys, n]) > known]
    for name in telling if "date" not in table else ():
        texts = map(plain, whole.columns[name].texts)
        if _DAY_HEADING.search(plain(name)) or any(map(_DAY_NAME.fullmatch, texts)):
            remedy = "Name it in demand.columns.date if it holds dates; else keep one kind of day."
            raise whole.cell_error(0, name, "is one of several days in the file", remedy)
    differing = f", though they differ in {some(telling)}" if telling else ""
    same = "rows of the demand file repeat another's place and time, and are added"
    notes.add("assumed", f"{repeats:,} {same}{differing}.")
