"""The files of a feed."""

import zipfile
from collections.abc import Collection, Container
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from ...errors import InputError, bad_input, some
from ...notes import Notes
from ...settings.inputs import FileOptions, is_time_zone
from ..tables.raw_rows import TableFile, require_size
from ..tables.reader import Wanted, read_table
from ..tables.text_table import TextTable

_BYTE_ORDER_MARK = 3  # its bytes, which an empty file may have


class Feed:
    """A zip file or folder, whose tables are read on demand."""

    def __init__(self, path: Path, notes: Notes, options: FileOptions) -> None:
        self.path = path
        self.notes = notes
        self._options = options
        sizes = self._member_sizes()
        members = {name: PurePosixPath(name.replace("\\", "/")) for name in sizes}
        folder = _feed_folder(path, list(members.values()))
        self._members: dict[str, str] = {}  # by table
        self.files: dict[str, str] = {}  # by file name
        for name, member in members.items():
            if member.parent != folder or name.endswith("/"):
                continue
            table = _table_name(member)
            if table and sizes[name] > _BYTE_ORDER_MARK:
                self._members[table] = name
            if not member.name.startswith("."):
                self.files[member.name] = name
        require_size(path, sum(sizes[name] for name in self.files.values()))

    def __contains__(self, name: str) -> bool:
        return name in self._members

    def table(
        self,
        name: str,
        required: Collection[str],
        optional: Collection[str] = (),
        keep: tuple[str, Container[str]] | None = None,
        others: bool = False,
    ) -> TextTable:
        """One file, such as `trips`, without rows that only repeat another."""
        if name not in self:
            raise bad_input(self.path, f"{name}.txt is missing or empty", "GTFS requires it.")
        member = self._members[name]
        source = TableFile(f"{self.path}/{member}", partial(self.open, member))
        wanted = Wanted(required, optional, others=others, keep=keep)
        table = read_table(source, wanted, self.notes, self._options)
        distinct = table.without_repeats()
        repeats = len(table) - len(distinct)
        if repeats:
            self.notes.add("dropped", f"{repeats:,} repeated rows of {name}.txt.")
        return distinct

    def time_zone(self) -> str | None:
        """That of its agencies, if it states one that exists."""
        try:
            zones = self.table("agency", ["agency_timezone"], ["agency_name", "agency_id"])
        except InputError:  # only timestamps with zones need it, and they say so
            return None
        return next(filter(is_time_zone, zones.texts("agency_timezone")), None)

    def currency(self) -> str | None:
        """The code of the currency of its fares, if it has fares."""
        for name, column in (("fare_attributes", "currency_type"), ("fare_products", "currency")):
            with suppress(InputError):  # both files are optional
                codes = self.table(name, [column]).columns[column].texts
                return next((code for code in codes if len(code) == 3), None)
        return None

    def _member_sizes(self) -> dict[str, int]:
        if self.path.is_dir():
            files = sorted(f for f in (*self.path.glob("*"), *self.path.glob("*/*")) if f.is_file())
            return {file.relative_to(self.path).as_posix(): file.stat().st_size for file in files}
        try:
            with zipfile.ZipFile(self.path) as archive:
                if any(member.flag_bits & 1 for member in archive.infolist()):
                    raise zipfile.BadZipFile("it needs a password")
                return {member.filename: member.file_size for member in archive.infolist()}
        except (OSError, zipfile.BadZipFile) as error:
            problem = f"it is not a readable zip file or folder ({error})"
            raise bad_input(self.path, problem, "Check the path, or download it again.") from None

    def open(self, member: str) -> IO[bytes]:
        """The bytes of one of `files`."""
        if self.path.is_dir():
            return (self.path / member).open("rb")
        with zipfile.ZipFile(self.path) as archive:  # an open member outlives its archive
            return archive.open(member)


def is_feed(path: Path) -> bool:
    """Whether a path is meant as a feed, whole or not, rather than as one table."""
    if path.is_dir():
        return not any(path.rglob("*.parquet"))
    if not zipfile.is_zipfile(path):
        return path.suffix.lower() == ".zip"
    with zipfile.ZipFile(path) as archive:  # workbooks are zip files too
        return not {"[Content_Types].xml", "content.xml"} & set(archive.namelist())


def _feed_folder(path: Path, members: list[PurePosixPath]) -> PurePosixPath:
    """The folder with `stop_times.txt`. The top one goes before any inside it."""
    folders = {member.parent for member in members if _table_name(member) == "stop_times"}
    if PurePosixPath() in folders:
        return PurePosixPath()
    if len(folders) == 1:
        return folders.pop()
    inner = [str(member) for member in members if member.suffix.lower() == ".zip"]
    if not folders and inner:
        problem = f"it holds further zip files: {some(inner)}"
        raise bad_input(path, problem, "Unpack it, and give the one with the trains.")
    problem = (
        f"it holds several feeds: {some(sorted(folders))}"
        if folders
        else "it has no stop_times.txt"
    )
    raise bad_input(path, problem, "Give the zip file or folder of one GTFS feed.")


def _table_name(member: PurePosixPath) -> str | None:
    is_table = member.suffix.lower() in (".txt", ".csv") and "__MACOSX" not in member.parts
    return member.stem.lower() if is_table else None
