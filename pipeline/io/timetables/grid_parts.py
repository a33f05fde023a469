"""The parts of a printed timetable's page, each with trains of its own."""

import re
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from pathlib import Path

from ...errors import some
from ...notes import Notes
from ..tables.headings import heading_key
from ..tables.text_table import TextTable
from ..tables.weekdays import Days
from .columns import USUAL_HEADINGS
from .grid import DETAILS, PrintedGrid, days_in
from .recognition import LOOKS_LIKE_TIME

PASSES = re.compile(r"\W*|pass|レ", re.IGNORECASE)
_HALF_DAY = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)
_PLATFORM = re.compile(r"(platform|track|gleis|voie)\b", re.IGNORECASE)
_ROLES = {
    heading_key(heading): name
    for name in (*DETAILS, "trip_id")
    for heading in USUAL_HEADINGS[name]
    if heading not in ("no", "id")
}
# What a line is, where its label gives it no role.
_STOP = "stop"
_PLATFORMS = "platforms"
_TEXT = "text"
_TITLE = "title"  # a label with no cells


@dataclass
class Part:
    """A part of the page. Later trains, the way back or other days often follow below."""

    grid: PrintedGrid
    trains: list[str]
    days: Days | None
    stops: list[int] = field(default_factory=list)  # lines
    details: dict[str, int] = field(default_factory=dict)  # the line of each


def parts_of(grid: PrintedGrid, table: TextTable, bare_times: bool, notes: Notes) -> list[Part]:
    """Unless the grid has `bare_times` such as 705, a line of figures holds no times."""
    file = Path(table.source).name
    kinds = [_kind(grid, line, bare_times) for line in range(len(grid.labels))]
    starts_again = _where_stations_start_again(grid, kinds)
    sheet_days = days_in(table.sheets[0]) if len(table.sheets) > 1 else None
    parts = [Part(grid, grid.trains, grid.days or sheet_days)]
    unread = []
    for line, kind in enumerate(kinds):
        new = _announced_part(parts[-1], line, kinds)
        if new:
            parts.append(new)
            continue
        if line in starts_again and not _is_announced(parts[-1], line, kinds):
            notes.add("read", f"Where the stations of {file} start again, further trains follow.")
            parts.append(Part(grid, [""] * len(grid.trains), parts[-1].days))
        if kind == _STOP:
            parts[-1].stops.append(line)
        elif kind in (_TEXT, _PLATFORMS):
            if not _took_numbers(parts[-1], line):
                unread.append(grid.labels[line] or _filled(grid, line)[0])
        elif kind != _TITLE:
            parts[-1].details[kind] = line
    if unread:
        notes.add("dropped", f"Lines of {file} with no times: {some(dict.fromkeys(unread))}.")
    return [part for part in parts if part.stops]


def _filled(grid: PrintedGrid, line: int) -> list[str]:
    return [cell for cell in grid.cells[line].tolist() if not PASSES.fullmatch(cell)]


def _kind(grid: PrintedGrid, line: int, bare_times: bool) -> str:
    label = grid.labels[line]
    filled = _filled(grid, line)
    if heading_key(label) in _ROLES:
        return _ROLES[heading_key(label)]
    if not filled:
        return _TITLE
    if all(map(_HALF_DAY.fullmatch, filled)):
        return "half_day"
    if _PLATFORM.match(label):
        return _PLATFORMS
    return _STOP if any(_is_time(cell, bare_times) for cell in filled) else _TEXT


def _is_time(cell: str, bare_times: bool) -> bool:
    return bare_times if cell.isdigit() else ":" in cell or bool(LOOKS_LIKE_TIME.fullmatch(cell))


def _all_differ(grid: PrintedGrid, line: int) -> bool:
    filled = _filled(grid, line)
    return len(set(filled)) == len(filled)


def _announced_part(part: Part, line: int, kinds: list[str]) -> Part | None:
    """The part that a line of train numbers starts, or a title with days."""
    grid = part.grid
    label = grid.labels[line]
    seen = {grid.labels[stop] for stop in part.stops}
    above_a_seen_station = not seen.isdisjoint(grid.labels[line + 1 : line + 2])
    has_numbers = kinds[line] == _TEXT and _all_differ(grid, line) and above_a_seen_station
    if kinds[line] == "trip_id" or has_numbers:
        return Part(grid, grid.cells[line].tolist(), days_in(label) or part.days)
    if kinds[line] != _TITLE:
        return None
    # Santo Domingo, where no train calls, is no title: the stations go on below it.
    below = (n for n in range(line + 1, len(kinds)) if kinds[n] in (_STOP, "trip_id"))
    following = next(below, None)
    starts_again = following is not None and (
        kinds[following] == "trip_id" or grid.labels[following] in seen
    )
    days = days_in(label) if starts_again or not seen else None
    return Part(grid, part.trains, days) if days else None


def _is_announced(part: Part, first: int, kinds: list[str]) -> bool:
    """Whether the part has only just begun, or some line before the next stop starts one."""
    heading_lines = range(first, kinds.index(_STOP, first))
    return not part.stops or any(_announced_part(part, line, kinds) for line in heading_lines)


def _took_numbers(part: Part, line: int) -> bool:
    """Gives a part with no train numbers those of a line above its stops, if that has some."""
    filled = _filled(part.grid, line)
    are_numbers = _all_differ(part.grid, line) and all(re.search(r"\d", cell) for cell in filled)
    is_unlabelled = not part.grid.labels[line]
    if part.stops or any(part.trains) or not (are_numbers and is_unlabelled):
        return False
    part.trains = part.grid.cells[line].tolist()
    return True


def _where_stations_start_again(grid: PrintedGrid, kinds: list[str]) -> set[int]:
    """The first lines of parts, by their stations alone. A loop comes back to just one station.

    A part starts below a break, if two of the stations that follow have been seen above. It also
    starts where the first two stations come again in their order.
    """
    stops = [line for line, kind in enumerate(kinds) if kind == _STOP]
    breaks = {line: _break_between(grid, kinds, above, line) for above, line in pairwise(stops)}
    starts = set()
    seen: list[str] = []
    for index, line in enumerate(stops):
        break_line = breaks.get(line)
        coming = _stations_until_break(grid, stops[index:], breaks)
        if break_line is not None and len(set(coming) & set(seen)) > 1:
            starts.add(break_line)
            seen = []
        elif len(seen) > 1 and coming[:2] == seen[:2]:
            starts.add(line)
            seen = []
        if grid.labels[line] not in seen:
            seen.append(grid.labels[line])
    return starts


def _break_between(grid: PrintedGrid, kinds: list[str], above: int, below: int) -> int | None:
    """The line below the first empty row between two stops, or else the first that is a heading."""
    between = range(above + 1, below + 1)
    gaps = [line for line in between if line in grid.below_gaps]
    headings = [line for line in between if kinds[line] not in (_STOP, _PLATFORMS)]
    return next(iter(gaps or headings), None)


def _stations_until_break(
    grid: PrintedGrid, stops: list[int], breaks: dict[int, int | None]
) -> list[str]:
    ends = (index for index, line in enumerate(stops) if index and breaks[line] is not None)
    unbroken = stops[: next(ends, len(stops))]
    return [station for station, _ in groupby(grid.labels[line] for line in unbroken)]
