"""A table that has been read: columns of text, turned into values with errors that name the row."""

import datetime
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from ...errors import InputError, bad_input
from ...files import without_text_mark
from ...notes import Notes
from ...settings.inputs import FileOptions
from . import cells
from .times import (
    EPOCH,
    SHEET_SERIAL,
    epoch_stamp,
    local_stamp,
    serial_stamp,
    time_parser,
    utc_offset,
)
from .workbooks import UNCOMPUTED, uncomputed

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct text is held, and parsed, once."""

    heading: str
    codes: np.ndarray
    texts: list[str]

    @classmethod
    def tidied(cls, heading: str, codes: np.ndarray, raw: Iterable[str]) -> "Column":
        """A column in which texts that differ only in their padding are one."""
        texts: dict[str, int] = {}
        stripped = (without_text_mark(text.strip().strip("\ufeff\u200b")) for text in raw)
        merged = np.array([texts.setdefault(text, len(texts)) for text in stripped], np.int32)
        return cls(heading, merged[codes], list(texts))

    @classmethod
    def of(cls, heading: str, cells: Sequence[str]) -> "Column":
        """A column with these cells."""
        return cls.tidied(heading, np.arange(len(cells)), cells)

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """For each row, whether its text passes."""
        return np.array([bool(test(text)) for text in self.texts], bool)[self.codes]

    def first_row(self, code: int) -> int:
        """The first row that has the text with this code."""
        return int(np.argmax(self.codes == code))

    def text(self, row: int) -> str:
        """The text of one row."""
        return self.texts[self.codes[row]]

    def take(self, rows: np.ndarray) -> "Column":
        """Only these rows."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.heading, codes, [self.texts[code] for code in used])


@dataclass(frozen=True, eq=False)
class TextTable:
    """Columns by name. Rows count from 0; `row_numbers` has their numbers in the file."""

    source: str
    row_numbers: np.ndarray
    columns: Mapping[str, Column]
    options: FileOptions
    usual_decimal: str | None  # what the kind of file implies, where the cells prove nothing
    others: tuple[str, ...] = ()  # the names of the file's columns that were not asked for
    sheets: tuple[str, ...] = ()  # of a workbook: its own, then others like it that were not read
    unlike_sheets: tuple[str, ...] = ()  # the workbook's other sheets
    row_advice: "Callable[[TextTable, int], str] | None" = None  # a further remedy for any row
    files: Column | None = None  # the file of each row, where several were joined

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def error(self, row: int, problem: str, remedy: str) -> InputError:
        """An error that names the file and the row."""
        file = self.files.text(row) if self.files else self.source
        if self.row_advice:
            remedy += self.row_advice(self, row)
        return bad_input(file, problem, remedy, int(self.row_numbers[row]))

    def row_name(self, row: int) -> str:
        """As in "row 7", with its file where there are several."""
        file = f" of {Path(self.files.text(row)).name}" if self.files else ""
        return f"row {self.row_numbers[row]}{file}"

    def cell_error(self, row: int, column: str, problem: str, remedy: str) -> InputError:
        """An error that also names the column and the cell's text."""
        held = self.columns[column]
        text = held.text(row)
        if text.startswith(UNCOMPUTED):
            cell = text.removeprefix(UNCOMPUTED)
            return uncomputed(self.source, cell, int(self.row_numbers[row]))
        found = f'{held.heading} "{text[:80]}" {problem}' if text else f"{held.heading} is empty"
        return self.error(row, found, remedy)

    def take(self, rows: np.ndarray) -> "TextTable":
        """Only these rows."""
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        files = self.files and self.files.take(rows)
        return replace(self, row_numbers=self.row_numbers[rows], columns=columns, files=files)

    def only(self, names: Iterable[str]) -> "TextTable":
        """Only those of these columns that it has."""
        return replace(self, columns={name: self.columns[name] for name in names if name in self})

    def with_columns(self, columns: Mapping[str, Column]) -> "TextTable":
        """With these columns added, or in place of those of the same names."""
        return replace(self, columns={**self.columns, **columns})

    def without(self, names: Collection[str]) -> "TextTable":
        """Without these columns."""
        columns = {name: column for name, column in self.columns.items() if name not in names}
        others = tuple(name for name in self.others if name not in names)
        return replace(self, columns=columns, others=others)

    def with_cells(self, name: str, rows: np.ndarray, text: str) -> "TextTable":
        """With this text in the cells of one column that `rows` marks."""
        column = self.columns[name]
        codes = np.where(rows, len(column.texts), column.codes)
        changed = Column.tidied(column.heading, codes, [*column.texts, text])
        return self.with_columns({name: changed.take(np.arange(len(self)))})

    def renamed(self, other: str, name: str) -> "TextTable":
        """With one of the other columns taken to be the column `name`."""
        columns = {key: column for key, column in self.columns.items() if key != other}
        others = tuple(key for key in self.others if key != other)
        return replace(self, columns=columns | {name: self.columns[other]}, others=others)

    def filled_down(self, name: str) -> "TextTable":
        """Where a label stands only in the first of its rows, as a merged cell does, in all."""
        if name not in self or not len(self):
            return self
        column = self.columns[name]
        filled = column.where(bool)
        # A label that was forgotten here and there is an error.
        if not filled[0] or (filled[:-1] & ~filled[1:]).sum() < max(0.8 * filled.sum(), 1):
            return self
        above = np.maximum.accumulate(np.arange(len(self)) * filled)
        whole = self.with_columns({name: replace(column, codes=column.codes[above])})
        return whole.take(np.arange(len(self)))

    def without_repeats(self) -> "TextTable":
        """Only the first of rows that are equal in every column read."""
        codes = [column.codes for column in self.columns.values()]
        order = np.lexsort(codes)
        repeats = order[1:][np.all([np.diff(code[order]) == 0 for code in codes], axis=0)]
        return self.take(np.delete(np.arange(len(self)), repeats)) if len(repeats) else self

    def rows_by(self, column: str) -> dict[str, int]:
        """The row of each id in a column in which none may repeat."""
        rows: dict[str, int] = {}
        for row, text in enumerate(self.texts(column, required=True)):
            first = rows.setdefault(text, row)
            if first != row:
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
        """Refuses an empty cell."""
        self.parse(column, _not_empty)

    def require_computed(self, column: str) -> None:
        """Refuses a formula whose value the workbook does not hold."""
        bare = self.columns[column].where(lambda text: text.startswith(UNCOMPUTED))
        if bare.any():
            raise self.cell_error(int(bare.argmax()), column, "", "")

    def parse(self, column: str, parser: Callable[[str], Value]) -> list[Value]:
        """The value of each distinct text, to be indexed by the column's codes."""
        held = self.columns[column]
        values = []
        for code, text in enumerate(held.texts):
            try:
                values.append(parser(text))
            except ValueError as error:
                remedy = "Correct the cell." if text else "Fill it in, or remove the row."
                row = held.first_row(code)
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
        """Seconds from the start of the day. `blank` is as for `numbers`."""
        if column not in self:
            return np.full(len(self), blank, np.int64)
        parse = time_parser(self.columns[column].texts)

        def seconds(text: str) -> int:
            return blank if blank is not None and not text else parse(text)

        return np.array(self.parse(column, seconds), np.int64)[self.columns[column].codes]

    def with_times_of_day(self, columns: Sequence[str]) -> "TextTable":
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
        return self.with_columns(changed)

    def with_epochs_as_stamps(self, name: str) -> "TextTable":
        """Seconds or milliseconds since 1970, and a spreadsheet's days, become timestamps."""
        texts = self.columns[name].texts if name in self else []
        figures = [text for text in texts if re.search(r"[1-9]", text)]
        if figures and all(map(EPOCH.fullmatch, figures)):
            stamps = {text: epoch_stamp(text) for text in figures}
            stamps |= {"0": "", "0.0": ""}  # a field that was not set
        elif all(map(SHEET_SERIAL.fullmatch, figures)) and re.search(
            r"[.,]\d\d", " ".join(figures)
        ):
            stamps = {text: serial_stamp(text) for text in figures}
        else:
            return self
        column = self.columns[name]
        changed = Column.tidied(column.heading, column.codes, [stamps.get(t, t) for t in texts])
        return self.with_columns({name: changed})

    def in_zone(self, zone: str | None, notes: Notes) -> "TextTable":
        """Timestamps that state an offset become those of the railway's clocks in `zone`."""
        changed = {}
        file = Path(self.source).name
        for name, column in self.columns.items():
            first = next((text for text in column.texts if re.search(r"\d", text)), "")  # not "NA"
            if name in self.others or utc_offset(first) is None:
                continue
            if all(cells.stamp(text) in (None, "00:00:00") for text in column.texts):
                continue  # dates, which a program has stored as midnights
            if zone:
                day_first = bool(self.options.day_first or cells.day_comes_first(column.texts))
                local = partial(local_stamp, zone=ZoneInfo(zone), day_first=day_first)
                changed[name] = Column.tidied(column.heading, column.codes, self.parse(name, local))
                notes.add("read", f"Timestamps of {file} are turned into the time of {zone}.")
            elif not any(map(utc_offset, column.texts)):
                remedy = 'Set timetable.timezone, as in "Europe/Madrid".'
                notes.add("warning", f"{file} has times in UTC, read as local times. {remedy}")
        return self.with_columns(changed)

    def unclear_number(self, column: str) -> int | None:
        """A row such as `1.200` that is read as 1.2, in a column with no other decimals."""
        held = self.columns[column]
        if self.options.decimal or cells.decimal_marks(held.texts):
            return None
        unclear = held.where(lambda text: "." in text and cells.reads_two_ways(text))
        return int(unclear.argmax()) if unclear.any() else None

    def dates(self, column: str) -> np.ndarray:
        """As day numbers, for `datetime.date.fromordinal`."""
        held = self.columns[column]
        day_first = self.options.day_first
        if day_first is None:
            day_first = cells.day_comes_first(held.texts)
        if day_first is None:
            remedy = "Write dates as 2026-03-18, or set day_first to true or false in the study."
            raise self.cell_error(0, column, "could start with the day or the month", remedy)
        dates = self.parse(column, lambda text: cells.parse_date(text, day_first))
        return np.array(list(map(datetime.date.toordinal, dates)), np.int64)[held.codes]

    def _decimal_mark(self, column: str) -> str:
        if self.options.decimal:
            return self.options.decimal
        held = self.columns[column]
        proven = cells.decimal_marks(held.texts)
        if len(proven) == 1:
            return proven.pop()
        unclear = [code for code, text in enumerate(held.texts) if cells.reads_two_ways(text)]
        if self.usual_decimal or not unclear:
            return self.usual_decimal or "."
        problem = "could have a decimal mark or a thousands separator"
        remedy = 'Set decimal to "," or "." in the study, beside the name of this file.'
        raise self.cell_error(held.first_row(unclear[0]), column, problem, remedy)


def _not_empty(text: str) -> str:
    if not text:
        raise ValueError("is empty")
    return text
