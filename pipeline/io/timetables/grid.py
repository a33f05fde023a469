"""A printed timetable, with a column or a row for each train, turned into a row for each call."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ...clock import DAY_S, format_time
from ..tables.cells import plain
from ..tables.headings import heading_key
from ..tables.text_table import Column, Table
from ..tables.times import time_parser
from .columns import USUAL_HEADINGS

_TIME = re.compile(r"\d\d?[:.,h]\d.*|\d{3,4}|\d+ days?.*|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T].*")
_ARRIVES, _DEPARTS = "a|arr|arrive|arrives|arrival|an", "d|dep|depart|departs|departure|ab"
_MARK = re.compile(rf"(?:({_ARRIVES})|({_DEPARTS}))\.?", re.IGNORECASE)
_MARKED_NAME = re.compile(rf"(.+?)[ ,_]+\(?((?:(?i:{_ARRIVES[2:]}|{_DEPARTS[2:]})|[ad])\.?)\)?")
_DETAILS = {
    heading_key(heading): name
    for name in ("days", "route", "block_id", "platform_m", "trip_id")
    for heading in USUAL_HEADINGS[name]
    if heading not in ("no", "id")
}


@dataclass(frozen=True, eq=False)
class _Grid:
    """Cells of [line, train]. A line is a station's, or says something else of each train."""

    labels: list[str]
    trains: list[str]
    cells: np.ndarray
    rows: np.ndarray  # the table's row of each cell
    kms: list[str]


def is_grid(table: Table) -> bool:
    """Whether a table has times under headings that are trains or stations."""
    if "arrival" in table or "departure" in table or {"trip_id", "station"} <= {*table.columns}:
        return False
    return bool(_time_columns(table))


def calls_of_grid(table: Table) -> Table:
    """A `stop_times` table. A train whose times fall down the page is read upwards."""
    grid, calls = _grid(table), []
    parse = time_parser([cell for cell in set(grid.cells.ravel()) if _TIME.fullmatch(cell)])
    for lines, trains in _blocks(grid):
        details = {_DETAILS.get(heading_key(grid.labels[line])): line for line in lines}
        stops = [line for line in lines if heading_key(grid.labels[line]) not in _DETAILS]
        for train, name in enumerate(trains):
            own = []
            for line in stops:
                if not re.search(r"[^\W_]", cell := str(grid.cells[line, train])):
                    continue  # blank, or a dash or an arrow where the train passes
                try:
                    own.append((line, parse(cell)))
                except ValueError:
                    problem = f'train "{name}" has "{cell[:40]}" at "{grid.labels[line]}"'
                    remedy = "Write a time such as 07:30, or leave it empty where it does not call."
                    raise table.error(grid.rows[line, train], problem, remedy) from None
            steps = np.diff([time_s for _, time_s in own]) % DAY_S
            if (steps > DAY_S // 2).sum() > ((steps > 0) & (steps <= DAY_S // 2)).sum():
                own.reverse()
            about = {key: grid.cells[line, train] for key, line in details.items() if key}
            for line, time_s in own:
                time = format_time(time_s)
                call = {"station": grid.labels[line], "arrival": time, "departure": time}
                call |= about | {"trip_id": name, "km": grid.kms[line]}
                calls.append((grid.rows[line, train], call))
    names = dict.fromkeys(name for _, call in calls for name in call)
    columns = {name: Column.of(name, [call.get(name, "") for _, call in calls]) for name in names}
    rows = table.row_numbers[np.array([row for row, _ in calls], int)]
    return replace(table, row_numbers=rows, columns=columns, others=())


def _time_columns(table: Table) -> list[str]:
    """Those with a time, but for the first, which holds labels."""
    first = next(iter(table.columns), None)
    return [
        name
        for name in table.others
        if name != first and name.strip() and any(map(_TIME.fullmatch, table.columns[name].texts))
    ]


def _grid(table: Table) -> _Grid:
    timed = _time_columns(table)
    headings = [name.strip() for name in timed]
    named = next((name for name in ("station", "trip_id") if name in table), None)
    worded = (n for n in table.others if n not in timed and not _are_marks(table.columns[n].texts))
    labels = table.texts(named or next(worded, next(iter(table.columns))))
    cells = np.array([table.texts(name) for name in timed], object)
    rows = np.tile(np.arange(len(table)), (len(timed), 1))
    if "station" not in table and _numbered(labels) > _numbered(headings):  # a row for each train
        about = [name for name in ("days", "route", "block_id", "platform_m") if name in table]
        cells = np.array([*cells, *map(table.texts, about)], object)
        lines = [*map(_station_name, headings), *about]
        rows = np.tile(rows[0], (len(lines), 1))
        return _Grid(lines, labels, cells, rows, [""] * len(lines))
    if len(set(headings)) < len(headings):
        twice = next(name for name in headings if headings.count(name) > 1)
        raise table.error(0, f'two columns are called "{twice}"', "Give each train its own number.")
    lines, kms = [], table.texts("km")
    for row, label in enumerate(labels):  # a departure's line may leave out the station's name
        lines.append(_station_name(label) if label or not row else lines[-1])
        if row and lines[row] == lines[row - 1]:
            kms[row] = kms[row] or kms[row - 1]
    corner = table.columns[named].heading if named else ""
    lines = ["trip_id" if corner and plain(x) == plain(corner) else x for x in lines]
    return _Grid(lines, headings, cells.T, rows.T, kms)


def _blocks(grid: _Grid) -> list[tuple[list[int], list[str]]]:
    """The lines and trains of each part. The way back often follows, under new train numbers."""
    blocks: list[tuple[list[int], list[str]]] = [([], grid.trains)]
    for line, label in enumerate(grid.labels):
        if _DETAILS.get(heading_key(label)) == "trip_id":
            blocks.append(([], grid.cells[line].tolist()))
        else:
            blocks[-1][0].append(line)
    return blocks


def _are_marks(texts: list[str]) -> bool:
    return all(not text or _MARK.fullmatch(text) for text in texts)


def _station_name(label: str) -> str:
    """Without its `arr` or `dep`. Two lines of one station become one call, whatever they say."""
    found = _MARKED_NAME.fullmatch(label)
    return found[1] if found else label


def _numbered(labels: list[str]) -> float:
    return sum(any(map(str.isdigit, label)) for label in labels) / max(len(labels), 1)
