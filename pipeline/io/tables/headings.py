"""Which row of a file is its header, and which of its columns are the wanted ones."""

import math
import re
from collections.abc import Callable, Collection, Container, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice
from operator import itemgetter
from pathlib import Path

from ...errors import bad_input, some
from ...notes import Notes
from .cells import plain
from .raw_rows import Record

_HEADER_WITHIN_ROWS = 30
_MISSPELT = 0.8  # likeness of two headings

_Score = tuple[float, int]  # the known headings of a row, and its width
_CERTAIN: _Score = (math.inf, 0)


def heading_key(heading: str) -> str:
    """What is left of a heading without case, accents, spaces and punctuation."""
    return plain(heading).replace(" ", "")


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

    def find(self, header: list[str]) -> dict[str, int]:
        """The position of each wanted column that the header has."""
        keys = [heading_key(heading) for heading in header]
        found = {}
        for name in (*self.required, *self.optional):
            for key in map(heading_key, self.headings.get(name, (name,))):
                if key in keys:
                    found.setdefault(name, keys.index(key))
        return found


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
    file: str, readers: Mapping[str, Callable[[], Iterator[Record]]], wanted: Wanted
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
    way: str, records: Iterator[Record], wanted: Wanted
) -> Iterator[tuple[_Score, Header]]:
    """The rows that may be the header, up to one that certainly is."""
    above: list[str] = []
    widest = 0
    below_data = False
    whole = None
    for number, cells in records:
        row = [cell.strip() for cell in cells]
        filled = sum(map(bool, row))
        if not filled:
            continue
        if wanted.joined and (both := wanted.joined(above, row)):
            whole = Header(way, number, both)
        if whole:
            break
        # A matrix leaves its corner empty.
        width = filled + (filled > 1 and not (row[0] and row[1]))
        above = row
        data = wanted.never and sum(map(bool, map(wanted.never.fullmatch, row)))
        if data:
            if data > 1 and widest <= 1 and not below_data:  # the table has no headings
                yield (0, width), Header(way, number - 1, [""] * len(row))
            below_data |= data > 1  # one such cell may be in a title
            continue
        found = wanted.find(row)
        # One known word, as in a title "Date, 18 March", does not make a header.
        known = len(set(found.values()))
        known *= known > 1 or bool(wanted.required)
        # A further part of the page may be wider than the first.
        yield (known, 0 if below_data else width), Header(way, number, row)
        widest = max(widest, width)
        if wanted.required and known > 1 and set(wanted.required) <= set(found):
            whole = Header(way, number, row)  # unless the next row is its lower half
            if not wanted.joined:
                break
    if whole:
        yield _CERTAIN, whole


def locate(
    file: str, header: list[str], row: int | None, wanted: Wanted, notes: Notes
) -> tuple[dict[str, int], dict[str, int]]:
    """The positions of the wanted columns by name, and of the rest by a name like their heading."""
    found = wanted.find(header)
    keys = [heading_key(heading) for heading in header]
    for name in wanted.required:
        if name not in found:
            raise bad_input(file, *lacking_column(name, header, wanted), row)
    for index in found.values():
        if keys[index] and keys.count(keys[index]) > 1 and keys[index] not in wanted.twice:
            problem = f'two columns are called "{header[index]}"'
            raise bad_input(file, problem, "Rename or remove one.", row)
    rest = [index for index in range(len(header)) if index not in found.values()]
    lacking = {heading_key(name): name for name in wanted.optional if name not in found}
    others: dict[str, int] = {}
    for index in rest:
        for close in get_close_matches(keys[index], lacking, 1, _MISSPELT):
            column = f'Column "{header[index]}" of {Path(file).name}'
            notes.add("dropped", f'{column} is not read. Did you mean "{lacking[close]}"?')
        name = header[index]
        while name in others or name in wanted.required or name in wanted.optional:
            name += " "
        others[name] = index
    return found, others


def lacking_column(name: str, header: Collection[str], wanted: Wanted) -> tuple[str, str]:
    """The problem and the remedy where a column is not there."""
    heading = wanted.headings.get(name, (name,))[0]
    remedy = f"Its columns are {some(filter(None, header), 12)}. Rename one"
    remedy += (
        f" or name it in the study's {wanted.named_in}."
        if wanted.headings and wanted.named_in
        else "."
    )
    return f'there is no column "{heading}"', remedy
