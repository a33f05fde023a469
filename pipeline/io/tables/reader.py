"""The one reader of tables: CSV in any dialect, Excel and Parquet."""

import zipfile
import zlib
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import bad_input, did_you_mean, some
from ...files import without_text_mark
from ...notes import Notes
from ...settings.inputs import FileOptions
from . import raw_rows as records
from .cells import plain
from .raw_rows import Record, Source
from .text_table import Column, Table

_HEADER_WITHIN_ROWS = 30
_CHUNK_ROWS = 50_000
_MISSPELT = 0.8  # likeness of two headings
_NO_OPTIONS = FileOptions()


@dataclass(frozen=True)
class Wanted:
    """The columns to read. `headings` has the file's own names for them, best first."""

    required: Collection[str] = ()
    optional: Collection[str] = ()
    headings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    others: bool = False  # also read every other column, under its heading
    keep: tuple[str, Container[str]] | None = None  # only rows with these texts in this column

    def find(self, header: list[str]) -> dict[str, int]:
        keys, found = [_heading_key(heading) for heading in header], {}
        for name in (*self.required, *self.optional):
            for key in map(_heading_key, self.headings.get(name, (name,))):
                if key in keys:
                    found.setdefault(name, keys.index(key))
        return found


def read_table(
    file: Source | Path,
    wanted: Wanted,
    notes: Notes | None = None,
    options: FileOptions = _NO_OPTIONS,
) -> Table:
    source = file if isinstance(file, Source) else Source.at(file)
    notes = Notes() if notes is None else notes
    try:
        source = source.unpacked()
        start = source.start()
        if start.startswith(b"PAR1"):
            return _read_parquet(source, wanted, options, notes)
        if start.startswith(b"PK\x03\x04"):
            return _read_workbook(source, wanted, options, notes)
        return _read_text(source, wanted, options, notes, start)
    except (OSError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        remedy = "Check its permissions, or get a whole copy."
        raise bad_input(source.name, f"it cannot be read ({error})", remedy) from None


def _heading_key(heading: str) -> str:
    return plain(heading).replace(" ", "")


def _read_text(
    source: Source, wanted: Wanted, options: FileOptions, notes: Notes, start: bytes
) -> Table:
    marked = records.marked_encoding(start)
    if not marked and (b"\0" in start or start.startswith(b"\xd0\xcf\x11\xe0")):
        raise bad_input(
            source.name, "it holds binary data, not a table", "Save it as CSV, .xlsx or Parquet."
        )
    encodings = [known] if (known := marked or options.encoding) else ["utf-8", "cp1252"]
    for encoding in encodings:
        readers = {
            d: partial(records.text_records, source, encoding, d) for d in records.DELIMITERS
        }
        try:
            delimiter, header_row = _best_header(source, readers, wanted)
            table = _collect(source, readers[delimiter](), header_row, wanted, notes)
        except UnicodeError:
            continue
        if encoding != encodings[0]:
            _require_western(source, *table)
            notes.add("assumed", f"{Path(source.name).name} is not UTF-8: read as Windows-1252.")
        return Table(source.name, *table, options, "." if delimiter == "," else None)
    raise bad_input(source.name, f"it is not in {' or '.join(encodings)}", records.NAME_ENCODING)


def _require_western(source: Source, row_numbers: np.ndarray, columns: dict[str, Column]) -> None:
    for column in columns.values():
        for code, text in enumerate(column.texts):
            if records.is_garbled(text):
                problem = f'the file is not UTF-8, and as Windows-1252 it has "{text[:40]}"'
                row = int(row_numbers[np.argmax(column.codes == code)])
                raise bad_input(source.name, problem, records.NAME_ENCODING, row)


def _read_workbook(source: Source, wanted: Wanted, options: FileOptions, notes: Notes) -> Table:
    names = records.sheet_names(source)
    if options.sheet and options.sheet not in names:
        problem = f'it has no sheet "{options.sheet}"'
        raise bad_input(source.name, problem, did_you_mean(options.sheet, names))
    choices = [options.sheet] if options.sheet else names
    readers = {name: partial(records.sheet_records, source, name) for name in choices}
    name, header_row = _best_header(source, readers, wanted)
    if len(choices) > 1:
        chosen = f'sheet "{name}" of {some(names)}; the key "sheet" picks another'
        notes.add("assumed", f"{Path(source.name).name}: {chosen}.")
    table = _collect(source, readers[name](), header_row, wanted, notes)
    return Table(source.name, *table, options, ".")


def _best_header(
    source: Source, readers: Mapping[str, Callable[[], Iterator[Record]]], wanted: Wanted
) -> tuple[str, int]:
    """The way of reading, and the row, that show most of the wanted headings."""
    best: tuple[tuple[int, int], str, int] | None = None
    for way, reader in readers.items():
        for number, row in islice(reader(), _HEADER_WITHIN_ROWS):
            filled = sum(bool(cell.strip()) for cell in row)
            # A matrix leaves its corner empty.
            width = filled + (filled > 1 and not (row[0].strip() and row[1].strip()))
            # One known word, as in a title "Date, 18 March", does not make a header.
            known = len(wanted.find(row))
            score = known * (known > 1 or bool(wanted.required)), width
            if filled and (best is None or score > best[0]):
                best = score, way, number
            if wanted.required and score[0] > 1 and set(wanted.required) <= set(wanted.find(row)):
                return way, number
    if best is None:
        raise bad_input(source.name, "the file is empty", "Give it a header and rows.")
    return best[1:]


def _locate(
    source: Source, header: list[str], row: int | None, wanted: Wanted, notes: Notes
) -> dict[str, int]:
    found, keys = wanted.find(header), [_heading_key(heading) for heading in header]
    for name in wanted.required:
        if name not in found:
            heading = wanted.headings.get(name, (name,))[0]
            remedy = f"Its columns are {some(filter(None, header), 12)}. Rename one"
            remedy += " or name it in the study's demand.columns." if wanted.headings else "."
            raise bad_input(source.name, f'there is no column "{heading}"', remedy, row)
    if wanted.others:
        rest = [index for index in range(len(header)) if index not in found.values()]
        found |= {header[index]: index for index in rest if header[index] or index == rest[0] < 2}
    lacking = {_heading_key(name): name for name in wanted.optional if name not in found}
    for index in sorted(set(range(len(header))) - set(found.values())):
        for close in get_close_matches(keys[index], lacking, 1, _MISSPELT):
            column = f'Column "{header[index]}" of {Path(source.name).name}'
            notes.add("dropped", f'{column} is not read. Did you mean "{lacking[close]}"?')
    for index in found.values():
        if keys[index] and keys.count(keys[index]) > 1:
            problem = f'two columns are called "{header[index]}"'
            raise bad_input(source.name, problem, "Rename or remove one.", row)
    return found


def _collect(
    source: Source, rows: Iterator[Record], header_row: int, wanted: Wanted, notes: Notes
) -> tuple[np.ndarray, dict[str, Column]]:
    header = next([cell.strip() for cell in row] for number, row in rows if number == header_row)
    found = _locate(source, header, header_row, wanted, notes)
    kept = _kept_rows(source, rows, len(header), wanted.keep and found[wanted.keep[0]], wanted)
    numbers: list[np.ndarray] = [np.zeros(0, np.int32)]
    codes = {name: [np.zeros(0, np.int32)] for name in found}
    texts: dict[str, dict[str, int]] = {name: {} for name in found}
    while chunk := list(islice(kept, _CHUNK_ROWS)):
        numbers.append(np.array([number for number, _ in chunk], np.int32))
        _require_rows(source, sum(map(len, numbers)), limits.KEPT_ROWS)
        for name, index in found.items():
            seen = texts[name]
            coded = [seen.setdefault(row[index], len(seen)) for _, row in chunk]
            codes[name].append(np.array(coded, np.int32))
    columns = {
        name: _tidy(header[index], np.concatenate(codes[name]), texts[name])
        for name, index in found.items()
    }
    return np.concatenate(numbers), columns


def _kept_rows(
    source: Source, rows: Iterator[Record], width: int, key: int | None, wanted: Wanted
) -> Iterator[Record]:
    keep, most_rows = wanted.keep[1] if wanted.keep else (), limits.ROWS
    for number, row in rows:
        if number > most_rows:
            _require_rows(source, number, most_rows)
        if len(row) != width:
            if any(map(str.strip, row[width:])):
                problem = f"the row has {len(row)} cells and the header {width}"
                remedy = "Put quotation marks round a cell that holds the separator."
                raise bad_input(source.name, problem, remedy, number)
            row += [""] * (width - len(row))
        if (key is None or row[key].strip() in keep) and any(map(str.strip, row)):
            yield number, row


def _require_rows(source: Source, rows: int, limit: int) -> None:
    if rows > limit:
        remedy = "Cut it to the routes and days that you study."
        raise bad_input(source.name, f"it has more than {limit:,} rows", remedy)


def _tidy(heading: str, codes: np.ndarray, raw: Iterable[str]) -> Column:
    texts: dict[str, int] = {}
    stripped = (without_text_mark(text.strip().strip("\ufeff\u200b")) for text in raw)
    merged = np.array([texts.setdefault(text, len(texts)) for text in stripped], np.int32)
    return Column(heading, merged[codes], list(texts))


def _read_parquet(source: Source, wanted: Wanted, options: FileOptions, notes: Notes) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with source.open() as stream:
            file = pq.ParquetFile(stream)
            _require_rows(source, file.metadata.num_rows, limits.KEPT_ROWS)
            header, columns = file.schema_arrow.names, {}
            for name, index in _locate(source, header, None, wanted, notes).items():
                values = file.read([header[index]])[0].combine_chunks()
                if pa.types.is_dictionary(values.type):
                    values = values.dictionary_decode()
                coded = values.dictionary_encode(null_encoding="encode")
                raw = map(records.cell_text, coded.dictionary.to_pylist())
                columns[name] = _tidy(header[index], coded.indices.to_numpy(), raw)
    except pa.ArrowException as error:
        problem = f"it is not a readable Parquet file ({error})"
        raise bad_input(source.name, problem, "Get a whole copy.") from None
    return Table(source.name, np.arange(1, file.metadata.num_rows + 1), columns, options, ".")
