"""A printed timetable, with a column or a row for each train: which cells are whose."""

import re
from dataclasses import dataclass

import numpy as np

from ...notes import Notes
from ..tables.cells import plain
from ..tables.selection import note_unused
from ..tables.text_table import TextTable
from ..tables.weekdays import Days, named_days
from ..tables.words import is_unspaced
from .columns import ARRIVES, DEPARTS, MARK
from .recognition import LOOKS_LIKE_TIME, end_columns

DETAILS = ("days", "route", "block_id", "platform_m")
_MARKED_NAME = re.compile(rf"(.+?)[ ,_]+\(?(?:(?i:{ARRIVES}|{DEPARTS})|[ad着発])\.?\)?")
_TRAIN_NUMBER = re.compile(r"#?[^\W\d]{0,6}[ -]?\d\w{0,5}(?<!st|nd|rd|th)")
_HEADWAY = re.compile(r"\b(every|alle|toutes les|cada|ogni) \d+|\bthen (at|every)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class PrintedGrid:
    """Cells of [line, train]. A line is a station's, or says something else of each train."""

    labels: list[str]
    trains: list[str]
    cells: np.ndarray
    rows: np.ndarray  # the table's row of each cell
    kms: list[str]
    days: Days | None = None  # those of its title
    below_gaps: frozenset[int] = frozenset()  # lines below an empty row, or the header again


def is_grid(table: TextTable) -> bool:
    """Whether a table has times under headings that are trains or stations."""
    if "arrival" in table or "departure" in table or {"trip_id", "station"} <= {*table.columns}:
        return False
    timed = _time_columns(table)
    if not timed or end_columns(table):
        return False
    # Stop times under unknown headings: a train's number again and again, beside its stations.
    first = next(iter(table.columns.values()))
    is_long = len(timed) <= 2 and 2 * len(first.texts) <= len(table) and not _numbered(timed)
    return not (is_long and len(table.columns) > len(timed) + 1)


def grids_of(table: TextTable, notes: Notes) -> list[PrintedGrid]:
    """A table's trains, whichever way round it has them."""
    _refuse_headways(table)
    timed = _time_columns(table)
    label_column = _label_column(table, timed, notes)
    labels = table.texts(label_column)
    headings = [name.strip() for name in timed]
    cells = np.array([table.texts(name) for name in timed], object)
    if "station" not in table and _rows_are_trains(labels, headings, label_column):
        details = [name for name in DETAILS if name in table and name != label_column]
        return _by_row(headings, labels, cells, {name: table.texts(name) for name in details})
    lines, kms = _lines(table, label_column, cells)
    rows = np.tile(np.arange(len(table)), (len(timed), 1))
    gaps = np.flatnonzero(np.diff(table.row_numbers) > 1) + 1
    grid = PrintedGrid(lines, headings, cells.T, rows.T, kms, below_gaps=frozenset(gaps.tolist()))
    return [_one_column_each(grid)]


def _label_column(table: TextTable, timed: list[str], notes: Notes) -> str:
    """The column that names each row's station or train. The name is of no column if none does."""
    untimed = [name for name in table.others if name not in timed]
    worded = [name for name in untimed if not _are_marks(table.columns[name].texts)]
    named = list(table.only(["station", "trip_id"]).columns)
    choices = named[:1] or worded or list(table.only(DETAILS).columns)
    best = max(choices, key=lambda name: _worded(table.columns[name].texts), default="\0")
    note_unused(table, [name for name in worded if name != best], "timetable", notes)
    return best


def _rows_are_trains(labels: list[str], headings: list[str], label_column: str) -> bool:
    """The trains lie along the side whose labels look more like train numbers."""
    if not any(headings):
        return False
    lead = _numbered(labels) - _numbered(list(map(_station_name, headings)))
    return lead > 0 or not any(labels) or (lead == 0 and label_column == "trip_id")


def _lines(table: TextTable, label_column: str, cells: np.ndarray) -> tuple[list[str], list[str]]:
    """Each row's station and kilometre. A row that repeats the header holds train numbers."""
    lines = []
    kms = table.texts("km")
    for row, label in enumerate(table.texts(label_column)):
        # A departure's line may leave out the station's name.
        continues = row and not label and any(map(LOOKS_LIKE_TIME.fullmatch, cells[:, row]))
        lines.append(lines[-1] if continues else _station_name(label))
        if row and lines[row] == lines[row - 1]:
            kms[row] = kms[row] or kms[row - 1]
    corner = plain(table.columns[label_column].heading) if label_column in table else ""
    return ["trip_id" if corner and plain(line) == corner else line for line in lines], kms


def days_in(title: str) -> Days | None:
    """The days in a title such as `Northbound: Mondays to Fridays`: of its longest such part."""
    words = re.sub(
        r"[:()|_\uff08\uff09]|(?<= )-(?= \w+bound)|(?=[上下]り|ダイヤ)", " ", title
    ).split()[:12]
    for length in range(len(words), 0, -1):
        for first in range(len(words) - length + 1):
            part = " ".join(words[first : first + length])
            # A short word in a longer title may be of any language, and mean anything.
            is_telling = len(part) > 3 or part == title or (len(part) > 1 and is_unspaced(part))
            days = named_days(part) if is_telling else None
            if days:
                return days
    return None


def _by_row(
    stations: list[str], trains: list[str], cells: np.ndarray, about: dict[str, list[str]]
) -> list[PrintedGrid]:
    """A grid for each part of the page, which a title or new headings start."""
    parts: list[tuple[list[str], Days | None, list[int]]] = [(stations, None, [])]
    for row, label in enumerate(trains):
        texts = cells[:, row].tolist()
        stations, days, rows = parts[-1]
        if not any(texts):
            parts.append((stations, days_in(label) or days, []))
        elif not any(map(LOOKS_LIKE_TIME.fullmatch, texts)) and {*texts} & {*stations} - {""}:
            parts.append((texts, days_in(label) or days, []))
        else:
            rows.append(row)
    every = np.array([*cells, *about.values()], object)
    return [
        PrintedGrid(
            [*map(_station_name, stations), *about],
            [trains[row] for row in rows],
            every[:, rows],
            np.tile(rows, (len(every), 1)),
            [""] * len(every),
            days,
        )
        for stations, days, rows in parts
        if rows
    ]


def _one_column_each(grid: PrintedGrid) -> PrintedGrid:
    """Where a train has a column of arrivals and one of departures, each line becomes two."""
    names = list(map(_station_name, grid.trains))
    if any(map(str.__eq__, names, grid.trains)):
        return grid
    trains = list(dict.fromkeys(names))
    cells = np.full((2 * len(grid.labels), len(trains)), "", object)
    for column, name in enumerate(names):
        is_departure = name in names[:column]
        first_line = 1 if is_departure else 0
        cells[first_line::2, trains.index(name)] = grid.cells[:, column]
    return PrintedGrid(
        labels=np.repeat(grid.labels, 2).tolist(),
        trains=trains,
        cells=cells,
        rows=np.repeat(grid.rows, 2, axis=0),
        kms=np.repeat(grid.kms, 2).tolist(),
        below_gaps=frozenset(2 * line for line in grid.below_gaps),
    )


def _refuse_headways(table: TextTable) -> None:
    for column in table.columns.values():
        found = column.where(_HEADWAY.search)
        if found.any():
            remedy = "Write out each train, or give a feed with frequencies.txt."
            problem = f'"{column.text(int(found.argmax()))[:40]}" stands for further trains'
            raise table.error(int(found.argmax()), problem, remedy)


def _time_columns(table: TextTable) -> list[str]:
    """Those with a time. In the first, which mostly holds labels, a bare figure is none."""
    timed = []
    for name in table.others:
        texts = table.columns[name].texts
        is_first = name == next(iter(table.columns))
        mostly_clocks = sum(":" in text for text in texts) > len(texts) / 2
        if any(map(LOOKS_LIKE_TIME.fullmatch, texts)) and (mostly_clocks or not is_first):
            timed.append(name)
    times = [text for name in timed for text in table.columns[name].texts if text]
    if 2 * sum(map(str.isdigit, times)) <= len(times):
        return timed
    # A spreadsheet shortens 0045 to 45.
    later = table.others[table.others.index(timed[0]) :]
    return [n for n in later if n in timed or "".join(table.columns[n].texts).isdigit()]


def _are_marks(texts: list[str]) -> bool:
    return all(not text or MARK.fullmatch(text) for text in texts)


def _station_name(label: str) -> str:
    """Without its `arr` or `dep`. Two lines of one station become one call, whatever they say."""
    found = _MARKED_NAME.fullmatch(label)
    return found[1] if found else label


def _worded(texts: list[str]) -> int:
    return sum(bool(re.search(r"[^\W\d]", text)) for text in texts)


def _numbered(labels: list[str]) -> float:
    return sum(bool(_TRAIN_NUMBER.fullmatch(x.strip())) for x in labels) / max(len(labels), 1)
