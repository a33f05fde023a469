"""One table from several files, a folder or an archive of them, or a workbook's sheets."""

import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import IO

import numpy as np

from ... import limits
from ...errors import bad_input, some
from ...notes import Notes
from ...plurals import counted
from ...settings.inputs import FileOptions
from .headings import Wanted
from .raw_rows import TableFile, require_rows, require_size
from .reader import read_table
from .text_table import Column, TextTable

_NO_TABLES = (
    ".md",
    ".pdf",
    ".html",
    ".htm",
    ".doc",
    ".docx",
    ".toml",
    ".png",
    ".jpg",
    ".db",
    ".ini",
)
_NOTICES = ("readme", "license", "licence", "_success")


def read_joined(
    paths: Sequence[Path],
    wanted: Wanted,
    notes: Notes,
    options: FileOptions,
    narrowed: Callable[[TextTable], TextTable],
) -> TextTable:
    """The rows of all the files, in order of their names within a folder or archive.

    `narrowed` is applied to each before the next is read, which keeps large archives in bounds.
    A column that some lack is empty in their rows.
    """
    files = [file for path in dict.fromkeys(paths) for file in _table_files(path, notes)]
    tables = []
    rows = 0
    name = some(paths, 3)
    for file in files:
        for table in _sheets_of(file, wanted, notes, options):
            tables.append(narrowed(table))
            rows += len(tables[-1])
            require_rows(name, rows, limits.KEPT_ROWS)
    if len(tables) == 1:
        return tables[0]
    notes.add("read", f"{counted(len(tables), 'table')} of {some(p.name for p in paths)}, as one.")
    return _joined(name, tables)


def _table_files(path: Path, notes: Notes) -> list[TableFile | Path]:
    if path.is_dir():
        found = sorted(file for file in path.rglob("*") if file.is_file())
        names = [file.relative_to(path) for file in found if file.stat().st_size]
        if any("=" in name.parent.name and name.suffix == ".parquet" for name in names):
            return [path]  # its folders' names are columns
        tables = _without_notices(path, names, notes)
        return [file for name in tables for file in _table_files(path / name, notes)]
    file = TableFile.at(path)
    if not file.start().startswith(b"PK\x03\x04") or not zipfile.is_zipfile(path):
        return [file]
    return _members(path, notes) or [file]


def _members(path: Path, notes: Notes) -> list[TableFile | Path]:
    """The tables in a zip file; none if it is a workbook."""
    try:
        archive = zipfile.ZipFile(path)
    except (OSError, zipfile.BadZipFile) as error:
        raise bad_input(path, f"it cannot be read ({error})", "Get a whole copy.") from None
    with archive:
        members = {PurePath(m.filename): m for m in archive.infolist() if m.file_size}
    if not members.keys().isdisjoint(map(PurePath, ("[Content_Types].xml", "content.xml"))):
        return []
    files: list[TableFile | Path] = []
    for name in _without_notices(path, sorted(members), notes):
        member = members[name]
        if member.flag_bits & 1:
            raise bad_input(path, "it needs a password", "Unpack it, and give the folder.")
        require_size(path / name, member.file_size)
        files.append(TableFile(str(path / name), partial(_open_member, path, member.filename)))
    return files


def _open_member(path: Path, member: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:  # an open member outlives its archive
        return archive.open(member)


def _without_notices(holder: Path, names: Sequence[PurePath], notes: Notes) -> list[PurePath]:
    hidden = (".", "~$", "__MACOSX")
    shown = [name for name in names if not any(part.startswith(hidden) for part in name.parts)]
    notices = [
        name
        for name in shown
        if name.suffix.lower() in _NO_TABLES or name.name.lower().startswith(_NOTICES)
    ]
    if notices:
        notes.add("dropped", f"Files of {holder.name} that are no tables: {some(notices)}.")
    if len(notices) == len(shown):
        raise bad_input(holder, "it holds no tables", "Check the path.")
    return [name for name in shown if name not in notices]


def _sheets_of(
    file: TableFile | Path, wanted: Wanted, notes: Notes, options: FileOptions
) -> Iterator[TextTable]:
    """A file's table, or each sheet of one kind, as where a workbook has one for each month."""
    said = Notes()
    first = read_table(file, wanted, said, options)
    if len(first.sheets) < 2:
        for note in said:
            notes.add(note.kind, note.text)
        yield first
        return
    for sheet in first.sheets:
        table = read_table(file, wanted, notes, options.model_copy(update={"sheet": sheet}))
        yield replace(table, source=f'{table.source}, sheet "{sheet}"')


def _joined(source: str, tables: list[TextTable]) -> TextTable:
    names = dict.fromkeys(name for table in tables for name in table.columns)
    lengths = [len(table) for table in tables]
    file_of_row = np.repeat(np.arange(len(tables)), lengths)
    decimals = {table.usual_decimal for table in tables}
    return TextTable(
        source,
        np.concatenate([table.row_numbers for table in tables]),
        {name: _joined_column(name, tables) for name in names},
        tables[0].options,
        decimals.pop() if len(decimals) == 1 else None,
        tuple(dict.fromkeys(name for table in tables for name in table.others)),
        files=Column("file", file_of_row, [table.source for table in tables]),
    )


def _joined_column(name: str, tables: list[TextTable]) -> Column:
    texts: dict[str, int] = {}
    codes = [np.zeros(0, np.int32)]
    for table in filter(len, tables):
        column = table.columns.get(name) or Column(name, np.zeros(len(table), int), [""])
        renumbered = np.array([texts.setdefault(t, len(texts)) for t in column.texts], np.int32)
        codes.append(renumbered[column.codes])
    heading = next(table.columns[name].heading for table in tables if name in table)
    return Column(heading, np.concatenate(codes), list(texts))
