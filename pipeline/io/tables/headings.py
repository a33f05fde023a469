"""Which row of a file is its header, and which of its columns are the wanted ones."""

import math
import re
from collections.abc import Callable, Collection, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache
from itertools import islice
from operator import itemgetter
from pathlib import Path

from ...errors import bad_input, some
from ...notes import Notes
from .cells import plain
from .raw_rows import RawRow

_HEADER_WITHIN_ROWS = 30
_MISSPELT = 0.8  # likeness of two headings

_Score = tuple[float, int]  # the known headings of a row, and its width
_CERTAIN: _Score = (math.inf, 0)


def heading_key(heading: str) -> str:
    """What is left of a heading without case, accents, spaces and punctuation."""
    return plain(heading).replace(" ", "")


@lru_cache(maxsize=1024)
def path_keys(heading: str) -> tuple[str, ...]:
    """The keys of a heading such as `stop.arrival.time`: of all of it, then of each shorter end."""
    parts = re.split(r"(?<=\w)[.:/](?=\w)", heading)
    return tuple(heading_key(" ".join(parts[first:])) for first in range(len(parts)))


@dataclass(frozen=True)
class Wanted:
    """The columns to read. `headings` has the file's own names for them, best first."""

    required: Collection[str] = ()
    optional: Collection[str] = ()
    headings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    others: bool = False  # also read every other column, under its heading
    keep: tuple[str, Container[str]] | None = None  # only rows with these texts in this column
    named_in: str = "demand.columns"  # the study's key for other headings, if it has one
    twice: Collection[str] = ()  # headings that several columns may have; the first is the one
    never: re.Pattern[str] | None = None  # what only data look like, and no heading does
    # Makes one header of two rows, or gives None where they are not two rows of headings.
    joined: Callable[[list[str], list[str]], list[str] | None] | None = None

    nested: bool = False  # JSON is read too, and a heading that is a path is known by its end
    _met: dict[tuple[str, ...], bool] = field(default_factory=dict, init=False, compare=False)

    def find(self, header: Sequence[str]) -> dict[str, int]:
        """The position of each wanted column that the header has."""
        positions: dict[str, int] = {}
        for position, heading in enumerate(header):
            positions.setdefault(heading_key(heading), position)
        if self.nested:
            for position, heading in enumerate(header):
                for key in path_keys(heading):
                    positions.setdefault(key, position)
        found = {}
        for name in (*self.required, *self.optional):
            for key in map(heading_key, self.headings.get(name, (name,))):
                if key in positions:
                    found[name] = positions[key]
                    break
        return found

    def is_met_by(self, header: tuple[str, ...]) -> bool:
        """Whether a header has every required column."""
        if header not in self._met:
            self._met[header] = set(self.required) <= set(self.find(header))
        return self._met[header]


@dataclass(frozen=True)
class Header:
    """The headings of a table, and the row after which its data start."""

    way: str  # the separator or the sheet
    row: int
    cells: list[str]

    def is_like(self, other: "Header", wanted: Wanted) -> bool:
        """Whether another sheet holds a table of the same kind."""
        if not any(other.cells[1:]) or {*wanted.find(self.cells)} != {*wanted.find(other.cells)}:
            return False
        # Trains, or hours, under a corner that may name the direction.
        numbered = all(re.search(r"\d", "".join(header.cells[1:])) for header in (self, other))
        return numbered or heading_key(self.cells[0]) == heading_key(other.cells[0])


def best_header(
    file: str, readers: Mapping[str, Callable[[], Iterator[RawRow]]], wanted: Wanted
) -> Header:
    """The way of reading, and the row, that show most of the wanted headings."""
    scored: list[tuple[_Score, Header]] = []
    for way, reader in readers.items():
        scored += _candidates(way, islice(reader(), _HEADER_WITHIN_ROWS), wanted)
        if scored and scored[-1][0] == _CERTAIN:
            break
    if not scored:
        raise bad_input(file, "the file is empty", "Give it a header and rows.")
    return max(scored, key=itemgetter(0))[1]


def _candidates(
    way: str, records: Iterator[RawRow], wanted: Wanted
) -> Iterator[tuple[_Score, Header]]:
    """The rows that may be the header, up to one that certainly is."""
    above: list[str] = []
    widest = 0
    below_data = False
    certain = None
    for number, row in _filled_rows(records):
        two_rows = wanted.joined(above, row) if wanted.joined else None
        if two_rows:
            certain = Header(way, number, two_rows)
        if certain:
            break
        above = row
        width = _width(row)
        data_cells = _data_cells(row, wanted)
        if data_cells > 1:
            if widest <= 1 and not below_data:  # the table has no headings
                yield (0, width), Header(way, number - 1, [""] * len(row))
            below_data = True
        if data_cells:  # just one may stand in a title
            continue
        known = _known_headings(row, wanted)
        # A further part of the page may be wider than the first.
        yield (known, 0 if below_data else width), Header(way, number, row)
        widest = max(widest, width)
        if known > 1 and wanted.required and wanted.is_met_by(tuple(row)):
            certain = Header(way, number, row)  # unless the next row is its lower half
            if not wanted.joined:
                break
    if certain:
        yield _CERTAIN, certain


def _filled_rows(records: Iterator[RawRow]) -> Iterator[RawRow]:
    for number, cells in records:
        row = [cell.strip() for cell in cells]
        if any(row):
            yield number, row


def _width(row: list[str]) -> int:
    """How many headings a row has. The empty corner of a matrix counts as one."""
    filled = sum(map(bool, row))
    has_empty_corner = filled > 1 and not (row[0] and row[1])
    return filled + has_empty_corner


def _data_cells(row: list[str], wanted: Wanted) -> int:
    return sum(bool(wanted.never.fullmatch(cell)) for cell in row) if wanted.never else 0


def _known_headings(row: list[str], wanted: Wanted) -> int:
    known = len(set(wanted.find(row).values()))
    # One known word, as in a title "Date, 18 March", does not make a header.
    return known if known > 1 or wanted.required else 0


def locate(
    file: str, header: list[str], row: int | None, wanted: Wanted, notes: Notes
) -> tuple[dict[str, int], dict[str, int]]:
    """The positions of the wanted columns by name, and of the rest by a name like their heading."""
    found = wanted.find(header)
    for name in wanted.required:
        if name not in found:
            raise bad_input(file, *lacking_column(name, header, wanted), row)
    keys = [heading_key(heading) for heading in header]
    for index in found.values():
        if keys[index] and keys.count(keys[index]) > 1 and keys[index] not in wanted.twice:
            problem = f'two columns are called "{header[index]}"'
            raise bad_input(file, problem, "Rename or remove one.", row)
    rest = [index for index in range(len(header)) if index not in found.values()]
    lacking = [name for name in wanted.optional if name not in found]
    _note_misspelt(file, [header[index] for index in rest], lacking, notes)
    others: dict[str, int] = {}
    reserved = {*wanted.required, *wanted.optional}
    for index in rest:
        name = header[index]
        while name in others or name in reserved:
            name += " "
        others[name] = index
    return found, others


def _note_misspelt(file: str, unread: list[str], lacking: list[str], notes: Notes) -> None:
    by_key = {heading_key(name): name for name in lacking}
    for heading in unread:
        for close in get_close_matches(heading_key(heading), by_key, 1, _MISSPELT):
            column = f'Column "{heading}" of {Path(file).name}'
            notes.add("dropped", f'{column} is not read. Did you mean "{by_key[close]}"?')


def lacking_column(name: str, header: Collection[str], wanted: Wanted) -> tuple[str, str]:
    """The problem and the remedy where a column is not there."""
    heading = wanted.headings.get(name, (name,))[0]
    remedy = f"Its columns are {some(filter(None, header), 12)}. Rename one"
    if wanted.headings and wanted.named_in:
        remedy += f" or name it in the study's {wanted.named_in}"
    return f'there is no column "{heading}"', f"{remedy}."
