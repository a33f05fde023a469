"""A table that has been read: columns of text, turned into values with errors that name the row."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ...errors import InputError, bad_input
from ...settings.inputs import FileOptions
from . import cells

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct text is held, and parsed, once."""

    heading: str
    codes: np.ndarray
    texts: list[str]


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    row_numbers: np.ndarray
    columns: Mapping[str, Column]
    options: FileOptions
    usual_decimal: str | None  # what the kind of file implies, where the cells prove nothing

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def error(self, row: int, problem: str, remedy: str) -> InputError:
        return bad_input(self.source, problem, remedy, int(self.row_numbers[row]))

    def cell_error(self, row: int, column: str, problem: str, remedy: str) -> InputError:
        held = self.columns[column]
        text = held.texts[held.codes[row]]
        found = f'{held.heading} "{text[:80]}" {problem}' if text else f"{held.heading} is empty"
        return self.error(row, found, remedy)

    def take(self, rows: np.ndarray) -> "Table":
        columns = {}
        for name, column in self.columns.items():
            used, codes = np.unique(column.codes[rows], return_inverse=True)
            columns[name] = Column(column.heading, codes, [column.texts[code] for code in used])
        return replace(self, row_numbers=self.row_numbers[rows], columns=columns)

    def without_repeats(self) -> "Table":
        """Only the first of rows that are equal in every column read."""
        codes = [column.codes for column in self.columns.values()]
        order = np.lexsort(codes)
        repeats = order[1:][np.all([np.diff(code[order]) == 0 for code in codes], axis=0)]
        return self.take(np.delete(np.arange(len(self)), repeats)) if len(repeats) else self

    def rows_by(self, column: str) -> dict[str, int]:
        """The row of each id in a column in which none may repeat."""
        rows: dict[str, int] = {}
        for row, text in enumerate(self.texts(column, required=True)):
            if (first := rows.setdefault(text, row)) != row:
                problem = f"is also in row {self.row_numbers[first]}"
                raise self.cell_error(row, column, problem, "Keep one of the two rows.")
        return rows

    def texts(self, column: str, required: bool = False) -> list[str]:
        """Empty texts for a column that the file lacks."""
        if column not in self:
            return [""] * len(self)
        held = self.columns[column]
        if required:
            self.require_filled(column)
        return [held.texts[code] for code in held.codes.tolist()]

    def require_filled(self, column: str) -> None:
        self.parse(column, _not_empty)

    def parse(self, column: str, parser: Callable[[str], Value]) -> list[Value]:
        """The value of each distinct text, to be indexed by the column's codes."""
        held, values = self.columns[column], []
        for code, text in enumerate(held.texts):
            try:
                values.append(parser(text))
            except ValueError as error:
                remedy = "Correct the cell." if text else "Fill it in, or remove the row."
                row = int(np.argmax(held.codes == code))
                problem, _, advice = str(error).partition(". ")
                remedy = advice + "." * (not advice.endswith("?")) if advice and text else remedy
                raise self.cell_error(row, column, problem, remedy) from None
        return values

    def numbers(self, column: str, blank: float | None = None, signed: bool = False) -> np.ndarray:
        """`blank` stands for an empty cell or a missing column; with None, those are errors."""
        if column not in self:
            return np.full(len(self), blank, float)
        decimal = self._decimal_mark(column)

        def number(text: str) -> float:
            value = blank if blank is not None and not text else cells.parse_number(text, decimal)
            if value < 0 and not signed:
                raise ValueError("is negative")
            return value

        return np.array(self.parse(column, number), float)[self.columns[column].codes]

    def times(self, column: str, blank: int | None = None) -> np.ndarray:
        if column not in self:
            return np.full(len(self), blank, np.int64)

        def seconds(text: str) -> int:
            return blank if blank is not None and not text else cells.parse_cell_time(text)

        return np.array(self.parse(column, seconds), np.int64)[self.columns[column].codes]

    def with_times_of_day(self, columns: Sequence[str]) -> "Table":
        """Cells with a date and a time become times from the earliest date, for a one-day table."""
        held = {name: self.columns[name] for name in columns if name in self}
        stamps = [text for column in held.values() for text in column.texts if cells.stamp(text)]
        if not stamps:
            return self
        whole = Column(next(iter(held.values())).heading, np.arange(len(stamps)), stamps)
        rows = np.resize(self.row_numbers, len(stamps))
        days = replace(self, row_numbers=rows, columns={"date": whole}).dates("date")
        if days.max() - days.min() > 1:
            remedy = "Keep one day's trips, and repeat them with timetable.days."
            raise bad_input(self.source, "its times lie on several dates", remedy)
        times = {
            text: f"{day} days {cells.stamp(text)}"
            for text, day in zip(stamps, days - days.min(), strict=True)
        }
        changed = {n: replace(c, texts=[times.get(t, t) for t in c.texts]) for n, c in held.items()}
        return replace(self, columns={**self.columns, **changed})

    def dates(self, column: str) -> np.ndarray:
        """As day numbers, for `datetime.date.fromordinal`."""
        held, day_first = self.columns[column], self.options.day_first
        if day_first is None and (day_first := cells.day_comes_first(held.texts)) is None:
            remedy = "Write dates as 2026-03-18, or set day_first to true or false in the study."
            raise self.cell_error(0, column, "could start with the day or the month", remedy)
        dates = self.parse(column, lambda text: cells.parse_date(text, day_first))
        return np.array(list(map(datetime.date.toordinal, dates)), np.int64)[held.codes]

    def _decimal_mark(self, column: str) -> str:
        if self.options.decimal:
            return self.options.decimal
        held = self.columns[column]
        if len(proven := cells.decimal_marks(held.texts)) == 1:
            return proven.pop()
        unclear = [code for code, text in enumerate(held.texts) if cells.reads_two_ways(text)]
        if self.usual_decimal or not unclear:
            return self.usual_decimal or "."
        problem = "could have a decimal mark or a thousands separator"
        remedy = 'Set decimal to "," or "." in the study, beside the name of this file.'
        raise self.cell_error(int(np.argmax(held.codes == unclear[0])), column, problem, remedy)


def _not_empty(text: str) -> str:
    if not text:
        raise ValueError("is empty")
    return text
