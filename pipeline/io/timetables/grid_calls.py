"""The trains of a printed timetable, turned into a row for each call."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from ...clock import DAY_S, HOUR_S, format_time
from ...errors import some
from ...notes import Notes
from ..tables.headings import heading_key
from ..tables.selection import warn_of_other_sheets
from ..tables.text_table import Column, TextTable
from ..tables.times import time_parser
from ..tables.weekdays import EVERY_DAY, Days
from .calls import runs_backwards
from .columns import USUAL_HEADINGS
from .grid import DETAILS, PrintedGrid, days_in, grids_of
from .recognition import LOOKS_LIKE_TIME

_DETAILS = {
    heading_key(heading): name
    for name in (*DETAILS, "trip_id")
    for heading in USUAL_HEADINGS[name]
    if heading not in ("no", "id")
}
# Footnotes, and letters for "arrives" or "sets down only".
_MARKS = re.compile(r"^[a-zA-Z]{1,3}\.? ?(?=\d)|(?<=\d) ?(?![pP])[^\W\d]{1,2}$|[*#†‡§()\[\]]")
_PASSES = re.compile(r"\W*|pass|レ", re.IGNORECASE)
_HALF_DAY = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)
_HALF_DAY_S = DAY_S // 2


@dataclass
class _Block:
    """A part of the page. The way back often follows, under new train numbers."""

    grid: PrintedGrid
    trains: list[str]
    days: Days | None
    stops: list[int] = field(default_factory=list)  # lines
    details: dict[str, int] = field(default_factory=dict)


@dataclass
class _Train:
    number: str
    about: dict[str, str]
    times: list[int]
    calls: list[tuple[int, str, str]]  # row in the file, station and kilometre


def calls_of_grids(sheets: Sequence[TextTable], notes: Notes) -> TextTable:
    """A `stop_times` table. Further sheets count where they have other trains, or other days."""
    table = sheets[0]
    by_sheet = [_trains(sheet, notes) for sheet in sheets]
    keys = [{(train.number, train.about.get("days")) for train in own} for own in by_sheet]
    if len(set().union(*keys)) < sum(map(len, keys)):  # versions of one timetable
        warn_of_other_sheets(table, "timetable.sheet", notes)
        del by_sheet[1:]
    elif sheets[1:]:
        notes.add("read", f"The trains of the sheets {some(table.sheets, 12)}.")
    rows = []
    calls = []
    for train in (train for own in by_sheet for train in own):
        for (row, station, km), time_s in zip(train.calls, train.times, strict=True):
            rows.append(row)
            call = {"trip_id": train.number, "station": station, "departure": format_time(time_s)}
            calls.append(train.about | call | {"km": km})
    names = dict.fromkeys(("trip_id", "station", *(name for call in calls for name in call)))
    columns = {name: Column.of(name, [call.get(name, "") for call in calls]) for name in names}
    return replace(table, row_numbers=np.array(rows, int), columns=columns, others=())


def _trains(table: TextTable, notes: Notes) -> list[_Train]:
    grids = grids_of(table, notes)
    trains = []
    cells = {cell for grid in grids for cell in grid.cells.ravel()}
    texts = list(filter(LOOKS_LIKE_TIME.fullmatch, cells))
    parse = time_parser(texts)
    bare_times = 2 * sum(map(str.isdigit, texts)) > len(texts)
    blocks = [block for grid in grids for block in _blocks(grid, table, bare_times, notes)]
    # The first part's own title stands above the headings. It has the days that the others leave.
    named = [block.days for block in blocks if block.days]
    if named:
        for block in blocks:
            block.days = block.days or EVERY_DAY.difference(*named) or EVERY_DAY
    for block in blocks:
        read = (_train(table, block, n, parse, notes) for n in range(len(block.trains)))
        own = [train for train in read if train.calls]
        if not any(re.search(r"^0|[pP]", text) for text in texts) and _has_twelve_hours(own):
            notes.add(
                "warning",
                f"The times of {Path(table.source).name} go from noon back to 1:00, and from there "
                "on are read as the afternoon's. Write 13:00 or 1:00 pm to be sure.",
            )
            _in_24_hours(own)
        for train in own:
            _in_running_order(train)
        for before, train in pairwise(own):
            if before.times[0] >= 18 * HOUR_S and train.times[0] < 3 * HOUR_S:
                train.times = [time_s + DAY_S * (time_s < _HALF_DAY_S) for time_s in train.times]
        _number_apart(own, len(trains))
        trains += own
    return trains


def _train(
    table: TextTable, block: _Block, index: int, parse: Callable[[str], int], notes: Notes
) -> _Train:
    grid = block.grid
    about = {name: str(grid.cells[line, index]) for name, line in block.details.items()}
    if block.days is not None and not about.get("days"):
        about["days"] = "".join(str(int(day in block.days)) for day in range(7))
    half = about.pop("half_day", "")
    train = _Train(block.trains[index], about, [], [])
    for line in block.stops:
        cell = str(grid.cells[line, index])
        if _PASSES.fullmatch(cell):
            continue
        time_s = _time(cell, parse)
        if time_s is None:
            time_s = _time(_MARKS.sub("", cell).strip(), parse)
            if time_s is None:
                problem = f'train "{train.number}" has "{cell[:40]}" at "{grid.labels[line]}"'
                remedy = "Write a time such as 07:30, or leave it empty where it does not call."
                raise table.error(grid.rows[line, index], problem, remedy)
            notes.add("dropped", f"Marks beside the times of {Path(table.source).name}.")
        train.times.append(time_s)
        row = int(table.row_numbers[grid.rows[line, index]])
        train.calls.append((row, grid.labels[line], grid.kms[line]))
    if half and train.times:
        _run_on(train, train.times[0] % _HALF_DAY_S + _HALF_DAY_S * (half[0] in "pP"))
    return train


def _time(cell: str, parse: Callable[[str], int]) -> int | None:
    try:
        return parse(cell)
    except ValueError:
        return None


def _blocks(grid: PrintedGrid, table: TextTable, bare_times: bool, notes: Notes) -> list[_Block]:
    """Unless the grid has `bare_times` such as 705, a line of figures holds no times."""
    days = grid.days or (days_in(table.sheets[0]) if table.sheets[1:] else None)
    blocks = [_Block(grid, grid.trains, days)]
    unread = []
    timed = [any(_is_time(cell, bare_times) for cell in cells) for cells in grid.cells.tolist()]
    for line, label in enumerate(grid.labels):
        block = blocks[-1]
        cells = grid.cells[line].tolist()
        filled = [cell for cell in cells if not _PASSES.fullmatch(cell)]
        role = _DETAILS.get(heading_key(label))
        seen = {grid.labels[stop] for stop in block.stops}
        following = [grid.labels[n] for n in range(line + 1, len(timed)) if timed[n]][:1]
        starts_again = not seen.isdisjoint(following) or "trip_id" in following
        has_numbers = not (role or timed[line]) and filled and len(set(filled)) == len(filled)
        if role == "trip_id" or (has_numbers and seen & {*grid.labels[line + 1 : line + 2]}):
            blocks.append(_Block(grid, cells, days_in(label) or block.days))
        elif role:
            block.details[role] = line
        elif filled and all(map(_HALF_DAY.fullmatch, filled)):
            block.details["half_day"] = line
        elif timed[line] and not re.match(r"(platform|track|gleis|voie)\b", label, re.IGNORECASE):
            block.stops.append(line)
        elif filled:
            unread.append(label or filled[0])
        # A title starts a further part. Santo Domingo, where no train calls, is none.
        elif (starts_again or not seen) and (days := days_in(label)):
            blocks.append(_Block(grid, block.trains, days))
    if unread:
        text = f"Lines of {Path(table.source).name} with no times: {some(dict.fromkeys(unread))}."
        notes.add("dropped", text)
    return [block for block in blocks if block.stops]


def _is_time(cell: str, bare_times: bool) -> bool:
    return bare_times if cell.isdigit() else ":" in cell or bool(LOOKS_LIKE_TIME.fullmatch(cell))


def _in_running_order(train: _Train) -> None:
    """A train whose times fall down the page is read upwards. It arrives before it departs."""
    stops = [list(own) for _, own in groupby(range(len(train.calls)), lambda n: train.calls[n][1])]
    if runs_backwards(np.array([train.times[own[0]] for own in stops])):
        stops.reverse()
    for own in stops:
        if runs_backwards(np.array(train.times)[own]):
            own.reverse()
    order = [call for own in stops for call in own]
    train.times = [train.times[n] for n in order]
    train.calls = [train.calls[n] for n in order]


def _has_twelve_hours(trains: list[_Train]) -> bool:
    times = [time_s for train in trains for time_s in train.times]
    if not times or min(times) < HOUR_S or max(times) >= 13 * HOUR_S:
        return False
    runs = [[train.times[0] for train in trains], *(train.times for train in trains)]
    return any(a >= 11 * HOUR_S and b < 4 * HOUR_S for run in runs for a, b in pairwise(run))


def _in_24_hours(trains: list[_Train]) -> None:
    """Each train starts after the one before it, or not long before."""
    earliest_s = trains[0].times[0]
    for train in trains:
        start_s = earliest_s + (train.times[0] - earliest_s) % _HALF_DAY_S
        _run_on(train, start_s)
        earliest_s = start_s - 3 * HOUR_S


def _run_on(train: _Train, start_s: int) -> None:
    """From its first time, each on a clock of twelve hours lies nearest to the one before."""
    steps = (np.diff(train.times) + _HALF_DAY_S // 2) % _HALF_DAY_S - _HALF_DAY_S // 2
    train.times = (np.cumsum(np.append(start_s, steps)) % (2 * DAY_S)).tolist()


def _number_apart(trains: list[_Train], before: int) -> None:
    """Trains may have no number, or only that of their line."""
    sharing = Counter((train.number, train.about.get("days")) for train in trains)
    for place, train in enumerate(trains, before + 1):
        if not train.number:
            train.number = str(place)
        elif sharing[train.number, train.about.get("days")] > 1:
            train.number += f" ({place})"
