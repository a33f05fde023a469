"""The one reader of tables: CSV in any dialect, workbooks and Parquet."""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Container, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count, dropwhile, islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError, bad_input, did_you_mean, some
from ...notes import Notes
from ...settings.inputs import FileOptions
from . import raw_rows as records
from . import workbooks
from .headings import Header, Wanted, best_header, locate
from .nested import is_nested, nested_rows
from .parquet import read_parquet
from .raw_rows import RawRow, TableFile, require_rows
from .text_table import Column, TextTable
from .words import is_unspaced

__all__ = ["Wanted", "read_table"]

_CHUNK_ROWS = 500  # few enough to be freed before the garbage collector looks at them

_WIDTH_ROWS = 100
_NO_OPTIONS = FileOptions()
_REMARK = re.compile(r"[#*(].*|.*\w: .*|(\S+ ){3}.*", re.DOTALL)


def read_table(
    file: TableFile | Path,
    wanted: Wanted,
    notes: Notes | None = None,
    options: FileOptions = _NO_OPTIONS,
) -> TextTable:
    """The wanted columns of a file, whose kind is known by its content."""
    notes = Notes() if notes is None else notes
    if isinstance(file, Path) and file.is_dir():
        return read_parquet(file, wanted, options, notes)
    source = file if isinstance(file, TableFile) else TableFile.at(file)
    try:
        source = source.unpacked()
        start = source.start()
        if start.startswith(b"PAR1"):
            return read_parquet(source, wanted, options, notes)
        if start.startswith(workbooks.SIGNATURES):
            return _read_workbook(source, wanted, options, notes)
        if wanted.nested and is_nested(start):
            return _read_nested(source, wanted, options, notes)
        return _read_text(source, wanted, options, notes, start)
    except (OSError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        remedy = "Check its permissions, or get a whole copy."
        raise bad_input(source.name, f"it cannot be read ({error})", remedy) from None


def _read_nested(
    source: TableFile, wanted: Wanted, options: FileOptions, notes: Notes
) -> TextTable:
    """Its columns are those that some row fills, so a file of several may lack any."""
    (_, headings), *rows = nested_rows(source, wanted)
    any_of = replace(wanted, required=(), optional=[*wanted.required, *wanted.optional])
    return _collect(source, iter(rows), Header("", 0, headings), any_of, options, notes)


def _read_text(
    source: TableFile, wanted: Wanted, options: FileOptions, notes: Notes, start: bytes
) -> TextTable:
    marked = records.marked_encoding(start)
    if not marked and b"\0" in start:
        raise bad_input(
            source.name, "it holds binary data, not a table", "Save it as CSV, .xlsx or Parquet."
        )
    known = marked or options.encoding
    encodings = [known] if known else ["utf-8", _eastern_encoding(start, wanted) or "cp1252"]
    for encoding in encodings:
        readers = {
            d: partial(records.text_records, source, encoding, d) for d in records.DELIMITERS
        }
        try:
            header = best_header(source.name, readers, wanted)
            table = _collect(source, readers[header.way](), header, wanted, options, notes)
        except UnicodeError:
            continue
        if encoding != encodings[0]:
            if encoding == "cp1252":
                _require_western(table)
            read_as = encoding.replace("cp", "Windows-")
            notes.add("assumed", f"{Path(source.name).name} is not UTF-8: read as {read_as}.")
        return table if header.way == "," else replace(table, usual_decimal=None)
    raise bad_input(source.name, f"it is not in {' or '.join(encodings)}", records.NAME_ENCODING)


def _eastern_encoding(start: bytes, wanted: Wanted) -> str | None:
    """The Japanese, Korean or Chinese encoding in which a file shows two of the usual headings."""
    words = {word for usual in wanted.headings.values() for word in usual if is_unspaced(word)}
    for encoding in ("cp932", "cp949", "gb18030", "cp950"):
        text = start.decode(encoding, errors="replace")
        if sum(word in text for word in words if len(word) > 1) > 1:
            return encoding
    return None


def _require_western(table: TextTable) -> None:
    asked = [name for name in table.columns if name not in table.others]
    # A matrix or a grid has its names in columns that nobody could ask for.
    for column in (table.columns[name] for name in (asked if asked[1:] else table.columns)):
        for code, text in enumerate(column.texts):
            if records.is_garbled(text):
                problem = f'the file is not UTF-8, and as Windows-1252 it has "{text[:40]}"'
                raise table.error(column.first_row(code), problem, records.NAME_ENCODING)


def _read_workbook(
    source: TableFile, wanted: Wanted, options: FileOptions, notes: Notes
) -> TextTable:
    book = workbooks.open_workbook(source)
    choices = _sheets_to_read(source.name, book, options, notes)
    readers = {name: partial(book.records, name) for name in choices}
    header = best_header(source.name, readers, wanted)
    # A sheet's header row ends with its last heading, and columns with none may follow.
    width = max(len(row) for _, row in islice(readers[header.way](), header.row + _WIDTH_ROWS))
    header = replace(header, cells=header.cells + [""] * (width - len(header.cells)))
    if len(choices) > 1:
        chosen = f'sheet "{header.way}" of {some(choices)}; the key "sheet" picks another'
        notes.add("assumed", f"{Path(source.name).name}: {chosen}.")
    table = _collect(source, readers[header.way](), header, wanted, options, notes)
    for name in table.columns:
        if name not in table.others:
            table.require_computed(name)
    alike = [header.way]
    for sheet in choices:
        with suppress(InputError):  # an empty sheet
            other = best_header(source.name, {sheet: readers[sheet]}, wanted)
            if sheet != header.way and header.is_like(other, wanted):
                alike.append(sheet)
    unlike = tuple(sheet for sheet in choices if sheet not in alike)
    return replace(table, sheets=tuple(alike), unlike_sheets=unlike)


def _sheets_to_read(
    file: str, book: workbooks.ExcelBook | workbooks.OtherBook, options: FileOptions, notes: Notes
) -> list[str]:
    """The one that the study names, or else those that a spreadsheet shows."""
    if options.sheet:
        if options.sheet not in book.sheets:
            problem = f'it has no sheet "{options.sheet}"'
            raise bad_input(file, problem, did_you_mean(options.sheet, book.sheets))
        return [options.sheet]
    shown = [sheet for sheet in book.sheets if sheet not in book.hidden]
    if shown and book.hidden:
        notes.add("dropped", f"Hidden sheets of {Path(file).name}: {some(book.hidden)}.")
    return shown or book.sheets


def _collect(
    source: TableFile,
    rows: Iterator[RawRow],
    header: Header,
    wanted: Wanted,
    options: FileOptions,
    notes: Notes,
) -> TextTable:
    found, others = locate(source.name, header.cells, header.row, wanted, notes)
    read = dict(sorted((found | others).items(), key=itemgetter(1))) if wanted.others else found
    below = dropwhile(lambda record: record[0] <= header.row, rows)
    keep = wanted.keep and (found[wanted.keep[0]], wanted.keep[1])
    kept = _of_width(source, below, len(header.cells), keep)
    kept = _data_rows(Path(source.name).name, kept, header.cells, notes)
    numbers = [np.zeros(0, np.int32)]
    total = 0
    codes = {name: [np.zeros(0, np.int32)] for name in read}
    texts: dict[str, dict[str, int]] = {name: defaultdict(count().__next__) for name in read}
    while chunk := list(islice(kept, _CHUNK_ROWS)):
        row_numbers, cells = zip(*chunk, strict=True)
        numbers.append(np.array(row_numbers, np.int32))
        total += len(chunk)
        require_rows(source.name, total, limits.KEPT_ROWS)
        for name, index in read.items():
            coded = map(texts[name].__getitem__, map(itemgetter(index), cells))
            codes[name].append(np.fromiter(coded, np.int32, len(chunk)))
    columns = {
        name: Column.tidied(header.cells[index], np.concatenate(codes[name]), texts[name])
        for name, index in read.items()
    }
    return TextTable(source.name, np.concatenate(numbers), columns, options, ".", tuple(others))


def _of_width(
    source: TableFile, rows: Iterator[RawRow], width: int, keep: tuple[int, Container[str]] | None
) -> Iterator[RawRow]:
    """The rows, each as wide as the header. `keep` is a column, and the texts to keep."""
    key, chosen = keep or (None, ())
    most_rows = limits.ROWS
    for record in rows:
        number, row = record
        if number > most_rows:
            require_rows(source.name, number, most_rows)
        if len(row) != width:
            if any(map(str.strip, row[width:])):
                problem = f"the row has {len(row)} cells and the header {width}"
                remedy = "Put quotation marks round a cell that holds the separator."
                raise bad_input(source.name, problem, remedy, number)
            row[:] = row[:width] + [""] * (width - len(row))
        if key is None or row[key].strip() in chosen:
            yield record


def _data_rows(
    file: str, rows: Iterator[RawRow], header: list[str], notes: Notes
) -> Iterator[RawRow]:
    """Without empty rows, repeats of the header, and the remarks below the table."""
    remarks: list[RawRow] = []
    may_have_remarks = sum(map(bool, header)) > 2
    for record in rows:
        row = record[1]
        if may_have_remarks and not row[1].strip() and not any(map(str.strip, row[2:])):
            text = row[0].strip()
            if not text:
                continue
            if remarks or _REMARK.fullmatch(text):
                remarks.append(record)
            else:
                yield record
        elif row == header:  # files that were joined, or a page's heading
            notes.add("dropped", f"Rows of {file} that repeat its header.")
        elif may_have_remarks or any(map(str.strip, row)):
            if remarks:  # amid the data, they may be rows that lack their figures
                yield from _without_comments(remarks)
                remarks = []
            yield record
    if remarks:
        number, row = remarks[0]
        notes.add("dropped", f'Remarks at the end of {file}, from row {number}: "{row[0][:60]}".')


def _without_comments(rows: list[RawRow]) -> list[RawRow]:
    return [(number, row) for number, row in rows if not row[0].startswith("#")]
