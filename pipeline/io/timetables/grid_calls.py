"""The trains of a printed timetable, turned into a row for each call."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...clock import DAY_S, HOUR_S, format_time
from ...errors import some
from ...notes import Notes
from ..tables.selection import warn_of_other_sheets
from ..tables.text_table import Column, TextTable
from ..tables.times import is_near_midnight, time_parser
from ..tables.weekdays import EVERY_DAY
from .calls import runs_backwards
from .grid import grids_of
from .grid_parts import PASSES, Part, parts_of
from .recognition import LOOKS_LIKE_TIME

# Footnotes, and letters for "arrives" or "sets down only".
_MARKS = re.compile(r"^[a-zA-Z]{1,3}\.? ?(?=\d)|(?<=\d) ?(?![pP])[^\W\d]{1,2}$|[*#†‡§()\[\]]")
_HALF_DAY_S = DAY_S // 2


class _Call(NamedTuple):
    row: int  # in the file
    station: str
    km: str


@dataclass
class _Train:
    number: str
    details: dict[str, str]
    times: list[int]
    calls: list[_Call]
    is_numbered: bool = True  # by the page, with a number that no train beside it has

    @property
    def days(self) -> str | None:
        return self.details.get("days")

    @property
    def stations(self) -> set[str]:
        return {call.station for call in self.calls}


def calls_of_grids(sheets: Sequence[TextTable], notes: Notes) -> TextTable:
    """A `stop_times` table. Further sheets count where they have other trains, or other days."""
    trains: list[_Train] = []
    read = []
    versions = []
    for sheet in sheets:
        further = _trains(sheet, notes)
        if _are_versions(trains, further):
            versions += sheet.sheets[:1]
        else:
            trains += further
            read += sheet.sheets[:1]
    if versions:
        warn_of_other_sheets(
            replace(sheets[0], sheets=('", "'.join(read), *versions)), "timetable.sheet", notes
        )
    if len(read) > 1:
        notes.add("read", f"The trains of the sheets {some(read, 12)}.")
    _number_repeats_apart(trains)
    return _stop_times(sheets[0], trains)


def _stop_times(table: TextTable, trains: list[_Train]) -> TextTable:
    rows = []
    calls = []
    for train in trains:
        for call, time_s in zip(train.calls, train.times, strict=True):
            rows.append(call.row)
            cells = {"trip_id": train.number, "station": call.station, "km": call.km}
            calls.append(train.details | cells | {"departure": format_time(time_s)})
    names = dict.fromkeys(("trip_id", "station", *(name for call in calls for name in call)))
    columns = {name: Column.of(name, [call.get(name, "") for call in calls]) for name in names}
    return replace(table, row_numbers=np.array(rows, int), columns=columns, others=())


def _are_versions(trains: list[_Train], further: list[_Train]) -> bool:
    """Whether a sheet gives again some train of the same days and the same two ends.

    A train with no number of its own is told by leaving while the earlier sheets' trains do.
    """
    by_way = defaultdict(list)
    for train in trains:
        by_way[train.days, train.calls[0].station, train.calls[-1].station].append(train)
    for train in further:
        alike = by_way[train.days, train.calls[0].station, train.calls[-1].station]
        if train.is_numbered:
            if train.number in [other.number for other in alike]:
                return True
        elif alike:
            starts_s = [other.times[0] for other in alike]
            if min(starts_s) <= train.times[0] <= max(starts_s):
                return True
    return False


def _trains(table: TextTable, notes: Notes) -> list[_Train]:
    grids = grids_of(table, notes)
    cells = {cell for grid in grids for cell in grid.cells.ravel()}
    texts = list(filter(LOOKS_LIKE_TIME.fullmatch, cells))
    parse = time_parser(texts)
    bare_times = 2 * sum(map(str.isdigit, texts)) > len(texts)
    shows_24_hours = any(re.search(r"^0|[pP]", text) for text in texts)
    parts = [part for grid in grids for part in parts_of(grid, table, bare_times, notes)]
    _give_remaining_days(parts)
    trains = []
    for part in parts:
        columns = (_train(table, part, index, parse, notes) for index in range(len(part.trains)))
        running = [train for train in columns if train.calls]
        if not shows_24_hours and _has_twelve_hours(running):
            notes.add(
                "warning",
                f"The times of {Path(table.source).name} go from noon back to 1:00, and from there "
                "on are read as the afternoon's. Write 13:00 or 1:00 pm to be sure.",
            )
            _in_24_hours(running)
        for train in running:
            _in_running_order(train)
        _number_apart(running, len(trains))
        _past_midnight(running)
        trains += running
    return trains


def _give_remaining_days(parts: list[Part]) -> None:
    """The first part's own title stands above the headings. It has the days that others leave."""
    named = [part.days for part in parts if part.days]
    if named:
        for part in parts:
            part.days = part.days or EVERY_DAY.difference(*named) or EVERY_DAY


def _past_midnight(trains: list[_Train]) -> None:
    """Trains of the small hours that follow the evening's on the page end the day."""
    for before, train in pairwise(trains):
        if before.times[0] >= 18 * HOUR_S and train.times[0] < 3 * HOUR_S:
            train.times = [time_s + DAY_S * (time_s < _HALF_DAY_S) for time_s in train.times]


def _train(
    table: TextTable, part: Part, index: int, parse: Callable[[str], int], notes: Notes
) -> _Train:
    grid = part.grid
    details = {name: str(grid.cells[line, index]) for name, line in part.details.items()}
    if part.days is not None and not details.get("days"):
        details["days"] = "".join(str(int(day in part.days)) for day in range(7))
    half_day = details.pop("half_day", "")
    train = _Train(part.trains[index], details, [], [])
    lines = [line for line in part.stops if not PASSES.fullmatch(str(grid.cells[line, index]))]
    cells = [str(grid.cells[line, index]) for line in lines]
    for line, cell, time_s in zip(lines, cells, _times(cells, parse, table, notes), strict=True):
        row = grid.rows[line, index]
        if time_s is None:
            problem = f'train "{train.number}" has "{cell[:40]}" at "{grid.labels[line]}"'
            remedy = "Write a time such as 07:30, or leave it empty where it does not call."
            raise table.error(row, problem, remedy)
        train.times.append(time_s)
        train.calls.append(_Call(int(table.row_numbers[row]), grid.labels[line], grid.kms[line]))
    if half_day and train.times:
        _run_on(train, train.times[0] % _HALF_DAY_S + _HALF_DAY_S * (half_day[0] in "pP"))
    return train


def _times(
    cells: list[str], parse: Callable[[str], int], table: TextTable, notes: Notes
) -> list[int | None]:
    """One train's times, with None for a cell that holds none."""
    times = [_time(cell, parse) for cell in cells]
    for call, cell in enumerate(cells):
        if times[call] is None:
            times[call] = _time(_MARKS.sub("", cell).strip(), parse)
            if times[call] is not None:
                notes.add("dropped", f"Marks beside the times of {Path(table.source).name}.")
    for call, cell in enumerate(cells):
        beside = [time_s for time_s in times[max(call - 1, 0) : call + 2] if time_s is not None]
        if cell == "0" and any(map(is_near_midnight, beside)):
            times[call] = 0
    return times


def _time(cell: str, parse: Callable[[str], int]) -> int | None:
    try:
        return parse(cell)
    except ValueError:
        return None


def _in_running_order(train: _Train) -> None:
    """A train whose times fall down the page is read upwards. It arrives before it departs."""
    by_station = groupby(range(len(train.calls)), lambda call: train.calls[call].station)
    stops = [list(calls) for _, calls in by_station]
    if runs_backwards(np.array([train.times[calls[0]] for calls in stops])):
        stops.reverse()
    for calls in stops:
        if runs_backwards(np.array(train.times)[calls]):
            calls.reverse()
    order = [call for calls in stops for call in calls]
    train.times = [train.times[call] for call in order]
    train.calls = [train.calls[call] for call in order]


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
    sharing = Counter((train.number, train.days) for train in trains)
    for position, train in enumerate(trains, before + 1):
        train.is_numbered = bool(train.number) and sharing[train.number, train.days] == 1
        if not train.is_numbered:
            train.number = f"{train.number} ({position})" if train.number else str(position)


def _number_repeats_apart(trains: list[_Train]) -> None:
    """A number in two parts is one train if its line goes on there, and else two trains."""
    called: dict[tuple[str, str | None], set[str]] = {}
    for position, train in enumerate(trains, 1):
        earlier = called.get((train.number, train.days))
        if earlier and (len(earlier & train.stations) > 1 or not train.is_numbered):
            train.number += f" ({position})"
        called.setdefault((train.number, train.days), set()).update(train.stations)
