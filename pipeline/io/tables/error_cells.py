"""Cells such as `#N/A` in `.xls` and `.xlsb` files, which calamine reports as empty.

The layouts are those of Microsoft's specifications [MS-CFB], [MS-XLS] and [MS-XLSB].
"""

import posixpath
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

ErrorCells = dict[tuple[int, int], str]  # by row and column, from 0

_ERRORS = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
_OTHER_ERROR = "#ERROR"

_XLS_FORMULA = 0x0006
_XLS_SHEET = 0x0085
_XLS_BOOLEAN_OR_ERROR = 0x0205
_XLS_BEGIN = 0x0809
_XLS_END = 0x000A

_XLSB_ROW = 0
_XLSB_ERRORS = (3, 11)  # as a value, and as a formula's result
_XLSB_SHEET = 156

_FIRST_SPECIAL_SECTOR = 0xFFFFFFFA
_SMALL_SECTOR_BYTES = 64
_ENTRY_BYTES = 128


def errors_of_xls(content: bytes) -> list[ErrorCells]:
    """For each sheet, in the workbook's order."""
    stream = _workbook_stream(content)
    starts = [
        int.from_bytes(data[:4], "little")
        for kind, data in _xls_records(stream, 0)
        if kind == _XLS_SHEET
    ]
    return [_errors_of_xls_sheet(stream, start) for start in starts]


def errors_of_xlsb(archive: zipfile.ZipFile) -> list[ErrorCells]:
    """For each sheet, in the workbook's order."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    sheets = []
    for kind, data in _xlsb_records(archive.read("xl/workbook.bin")):
        if kind == _XLSB_SHEET:
            letters = int.from_bytes(data[8:12], "little")
            link = data[12 : 12 + 2 * letters].decode("utf-16-le")
            part = posixpath.join("xl", targets[link]).lstrip("/")
            sheets.append(_errors_of_xlsb_sheet(archive.read(part)))
    return sheets


def _errors_of_xls_sheet(stream: bytes, start: int) -> ErrorCells:
    errors = {}
    for kind, data in _xls_records(stream, start):
        if kind == _XLS_BOOLEAN_OR_ERROR and data[7]:
            code = data[6]
        elif kind == _XLS_FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff":
            code = data[8]
        else:
            continue
        errors[struct.unpack_from("<HH", data)] = _ERRORS.get(code, _OTHER_ERROR)
    return errors


def _errors_of_xlsb_sheet(part: bytes) -> ErrorCells:
    errors = {}
    row = 0
    for kind, data in _xlsb_records(part):
        if kind == _XLSB_ROW:
            row = int.from_bytes(data[:4], "little")
        elif kind in _XLSB_ERRORS:
            column = int.from_bytes(data[:4], "little")
            errors[row, column] = _ERRORS.get(data[8], _OTHER_ERROR)
    return errors


def _xls_records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The records of one sheet, or of the workbook's opening part. A chart nests its own."""
    depth = 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        position += 4 + size
        depth += (kind == _XLS_BEGIN) - (kind == _XLS_END)
        if depth <= 0:
            return
        yield kind, stream[position - size : position]


def _xlsb_records(part: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position < len(part):
        kind, position = varint(part, position)
        size, position = varint(part, position)
        yield kind, part[position : position + size]
        position += size


def varint(data: bytes, position: int) -> tuple[int, int]:
    """A number written seven bits to a byte, lowest first, and the position after it."""
    number = 0
    for count, byte in enumerate(data[position : position + 10]):
        number |= (byte & 0x7F) << (7 * count)
        if byte < 0x80:
            return number, position + count + 1
    raise ValueError("a number is cut short")


def _workbook_stream(content: bytes) -> bytes:
    """An `.xls` file is a small file system, whose streams are chains of sectors."""
    sector_bytes = 1 << struct.unpack_from("<H", content, 30)[0]
    sectors = content[sector_bytes:]
    links = _sector_links(content, sector_bytes)
    directory_start, _, large_from, small_links_start = struct.unpack_from("<4I", content, 48)
    directory = _chain(sectors, sector_bytes, links, directory_start)
    streams = {}
    for offset in range(0, len(directory), _ENTRY_BYTES):
        name = directory[offset : offset + 64].decode("utf-16-le", "replace").partition("\0")[0]
        streams.setdefault(name.lower(), struct.unpack_from("<II", directory, offset + 116))
    start, size = streams.get("workbook") or streams["book"]
    if size >= large_from:
        return _chain(sectors, sector_bytes, links, start)[:size]
    # Small streams lie inside the first entry's, in sectors of their own.
    root_start, _ = next(iter(streams.values()))
    small_sectors = _chain(sectors, sector_bytes, links, root_start)
    small_links = _numbers(_chain(sectors, sector_bytes, links, small_links_start))
    return _chain(small_sectors, _SMALL_SECTOR_BYTES, small_links, start)[:size]


def _sector_links(content: bytes, sector_bytes: int) -> list[int]:
    """For each sector, the next of its chain."""

    def numbers_in(sector: int) -> list[int]:
        return _numbers(content[(sector + 1) * sector_bytes : (sector + 2) * sector_bytes])

    holders = _numbers(content[76:512])
    further, count = struct.unpack_from("<II", content, 68)
    for _ in range(min(count, len(content) // sector_bytes)):
        *listed, further = numbers_in(further)
        holders += listed
    holders = holders[: len(content) // sector_bytes]
    return [
        link for sector in holders if sector < _FIRST_SPECIAL_SECTOR for link in numbers_in(sector)
    ]


def _chain(sectors: bytes, sector_bytes: int, links: list[int], sector: int) -> bytes:
    parts = {}
    while sector < len(links) and sector not in parts:
        parts[sector] = sectors[sector * sector_bytes : (sector + 1) * sector_bytes]
        sector = links[sector]
    return b"".join(parts.values())


def _numbers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}I", data))
