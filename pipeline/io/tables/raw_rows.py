"""The raw rows of text files."""

import codecs
import csv
import datetime
import gzip
import io
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ... import limits
from ...clock import DAY_S, format_time
from ...errors import bad_input

RawRow = tuple[int, list[str]]  # row number and cells

DELIMITERS = (",", ";", "\t", "|")
NAME_ENCODING = 'Save it as UTF-8, or name its encoding in the study, as in encoding = "cp1250".'
_MOST_LINES_IN_CELL = 20
_GARBLED = re.compile(r"[^\x00-\x7f\xa0]{4}|[\xc2\xc3][\xa1-\xbf]|[\xa8\xb3\xb9][^\s\d]")

_ISO_DURATION = re.compile(r"PT(\d+)H(\d\d)M(\d\d(?:\.\d+)?)S")
_MAC_EPOCH = datetime.datetime(1904, 1, 1)


@dataclass(frozen=True)
class TableFile:
    """A file on disk or inside an archive."""

    name: str
    open: Callable[[], IO[bytes]]

    @classmethod
    def at(cls, path: Path) -> "TableFile":
        """The file at a path, which must exist."""
        if not path.is_file():
            raise bad_input(path, "there is no such file", "Check the path.")
        require_size(path, path.stat().st_size)
        return cls(str(path), lambda: path.open("rb"))

    def start(self) -> bytes:
        """The first bytes, which tell the kind of file."""
        with self.open() as stream:
            return stream.read(4096)

    def unpacked(self) -> "TableFile":
        """What a gzip file holds, or a zip file of one table; any other file as it is."""
        if self.start().startswith(b"PK\x03\x04"):
            return self._only_member()
        if not self.start().startswith(b"\x1f\x8b"):
            return self
        with self.open() as stream:
            packed = stream.read()
        size = 0
        with gzip.open(io.BytesIO(packed)) as stream:  # the size that it states wraps at 4 GiB
            while block := stream.read(1 << 20):
                size += len(block)
                require_size(self.name, size)
        return TableFile(self.name, lambda: io.BufferedReader(gzip.open(io.BytesIO(packed))))

    def _only_member(self) -> "TableFile":
        with self.open() as stream:
            archive = zipfile.ZipFile(io.BytesIO(stream.read()))
        files = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
        if len(files) != 1 or files[0].flag_bits & 1:  # a workbook has many; this bit is a password
            return self
        require_size(self.name, files[0].file_size)
        return TableFile(self.name, lambda: archive.open(files[0]))


def require_rows(file: str, rows: int, limit: int) -> None:
    """Refuses a table with too many rows."""
    if rows > limit:
        remedy = "Cut it to the routes and days that you study."
        raise bad_input(file, f"it has more than {limit:,} rows", remedy)


def require_size(file: Path | str, size: int) -> None:
    """Refuses a file that is too large once unpacked."""
    if size > limits.UNPACKED_BYTES:
        problem = f"it unpacks to {size:,} bytes, above the limit of {limits.UNPACKED_BYTES:,}"
        raise bad_input(file, problem, "Cut it to the routes and days that you study.")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes reveal, if they do."""
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(start) > 3 and start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def is_garbled(text: str) -> bool:
    """Whether text read as Windows-1252 looks like another script, or like UTF-8."""
    return bool(_GARBLED.search(text))


def text_records(source: TableFile, encoding: str, delimiter: str) -> Iterator[RawRow]:
    """The rows of a text file."""
    with io.TextIOWrapper(source.open(), encoding=encoding, newline="") as stream:
        # A line of limited length keeps a file without line ends from filling the memory.
        lines = iter(lambda: stream.readline(limits.LINE_CHARACTERS), "")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        number = 1
        try:
            for cells in reader:
                if reader.line_num > number and _swallowed_rows(cells, delimiter):
                    raise csv.Error("a quotation mark is never closed")
                yield number, cells
                number = reader.line_num + 1
        except csv.Error as error:
            remedy = "Check the quotation marks of this row."
            raise bad_input(source.name, f"it cannot be read ({error})", remedy, number) from None


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    return any(
        cell.count("\n") > _MOST_LINES_IN_CELL or delimiter in cell.partition("\n")[2]
        for cell in cells
    )


def sheet_cell_text(value: object) -> str:
    """A cell of a workbook, in which a time past 24:00 comes as a duration or as an early date."""
    if isinstance(value, str):
        duration = _ISO_DURATION.fullmatch(value)
        if not duration:
            return value
        hours, minutes, seconds = map(float, duration.groups())
        return cell_text(datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds))
    if isinstance(value, datetime.date) and value.year <= _MAC_EPOCH.year:
        if not isinstance(value, datetime.datetime):
            value = datetime.datetime.combine(value, datetime.time())
        if value.year == _MAC_EPOCH.year:
            return cell_text(value - _MAC_EPOCH)
    return cell_text(value)


def cell_text(value: object) -> str:
    """A typed cell of a workbook or Parquet file, as the text that a CSV file would hold."""
    if value is None:
        return ""
    if isinstance(value, bytes):  # some writers of Parquet do not mark text as text
        return value.decode(errors="backslashreplace")
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        return f"-{format_time(-seconds)}" if seconds < 0 else format_time(seconds)
    if isinstance(value, datetime.time):
        seconds = value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6
        return format_time(round(seconds))
    if isinstance(value, datetime.datetime):
        if value.year <= 1900:
            days = max((value.date() - datetime.date(1899, 12, 31)).days, 0)
            since_midnight = value - datetime.datetime.combine(value, datetime.time())
            return format_time(days * DAY_S + round(since_midnight.total_seconds()))
        rounded = value + datetime.timedelta(microseconds=500_000)
        return rounded.isoformat(" ", "seconds")
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)
