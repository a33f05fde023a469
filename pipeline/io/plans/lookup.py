"""What the readers of a plan's tables share."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

from ...errors import bad_input, did_you_mean, some
from ...notes import Notes
from ...study import Study
from ..matching import StationMatcher
from ..tables.cells import bare_id
from ..tables.reader import Wanted, read_table
from ..tables.selection import asked_columns_without_totals, without_units_row
from ..tables.text_table import TextTable, Value
from .workbook import is_plan_workbook, workbook_table

_SUFFIXES = (".csv", ".xlsx", ".parquet")


def plan_table(folder: Path, name: str, wanted: Wanted, notes: Notes) -> TextTable | None:
    """From a plan's folder or workbook. None if it has no such table."""
    if is_plan_workbook(folder):
        table = workbook_table(folder, name, replace(wanted, others=True), notes)
        return None if table is None else _without_totals(table, wanted, notes)
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    found = [f for f in files if f.stem.lower() == name and f.suffix.lower() in _SUFFIXES]
    if len(found) > 1:
        problem = f"it holds {some(file.name for file in found)}"
        raise bad_input(folder, problem, "Remove the one that is out of date.")
    return plan_file(found[0], wanted, notes) if found else None


def plan_file(path: Path, wanted: Wanted, notes: Notes) -> TextTable:
    """One table of a plan, from a file of its own."""
    return _without_totals(read_table(path, replace(wanted, others=True), notes), wanted, notes)


def _without_totals(table: TextTable, wanted: Wanted, notes: Notes) -> TextTable:
    keys = [*wanted.required, *wanted.optional][:2]
    return without_units_row(asked_columns_without_totals(table, keys, notes), notes)


def parse_each(table: TextTable, column: str, parser: Callable[[str], Value]) -> list[Value]:
    """The value of each row."""
    values = table.parse(column, parser)
    return [values[code] for code in table.columns[column].codes.tolist()]


def place_parser(study: Study, outdated: bool) -> Callable[[str], str]:
    """Gives the id of a station or depot. An outdated plan may name some that are gone."""
    matcher = StationMatcher(study.timetable.with_places(study.rules.depots))
    return (lambda label: matcher.exactly(label) or label) if outdated else matcher.one


def spelled_as(known: Collection[str], what: str) -> Callable[[str], str]:
    """A parser that knows names again after a spreadsheet changed their case or zeros."""
    by_bare = {bare_id(name): name for name in known}

    def parse(text: str) -> str:
        if text in known:
            return text
        if bare_id(text) not in by_bare:
            raise ValueError(f"is not {what}. {did_you_mean(text, known).removesuffix('.')}")
        return by_bare[bare_id(text)]

    return parse
