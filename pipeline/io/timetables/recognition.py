"""A planner's table of trips or stop times, brought to the columns that the reader needs."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from ...clock import format_time
from ...notes import Notes
from ..tables.cells import parse_cell_time, plain
from ..tables.text_table import Column, TextTable
from ..tables.times import is_near_midnight
from ..tables.words import Vocabulary, words_of

ENDS = ("origin", "departure", "destination", "arrival")
TIMES = ("arrival", "departure")
LOOKS_LIKE_TIME = re.compile(
    r"(?:[a-zA-Z]{1,3}\.? ?)?\d\d?[:.,h\uff1a時시]\d.*|\d{3,4}[½HaApP]?[mM]?|\d\d? ?[aApP][mM]"
    r"|\d+ days?.*|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T].*"
)
_LEAVES = Vocabulary(
    "origin from start dep depart departs departure departing leave leaves std source von ab "
    "abfahrt salida origen origine partenza vertrek 発 출발"
)
_REACHES = Vocabulary(
    "destination dest to end arr arrive arrives arrival arriving sta terminus nach an ankunft ziel "
    "llegada destino arrivée arrivo aankomst 着 도착"
)
_ACTUAL = Vocabulary("actual real ist estimated delay")
_TRAIN = Vocabulary("trip train zug tren treno trein course 列車 열차")
_DURATION = Vocabulary(
    "duration runtime running run travel journey minutes min fahrzeit dauer durée"
)
_DISTANCE = Vocabulary("distance dist length mile miles mileage km entfernung distancia")
_KM_PER = {
    **dict.fromkeys(("mile", "miles", "mi", "mileage"), 1.609344),
    **dict.fromkeys(("m", "metres", "meters"), 0.001),
    "km": 1.0,
}
_PASSES = re.compile(r"pass(es|ing)?|\||\u2193|\u2191|\u2502|レ|通過", re.IGNORECASE)
_NO_TIME = re.compile(r"\W*|source|origin|destination|start|end|n/?a", re.IGNORECASE)


def end_columns(table: TextTable) -> dict[str, str]:
    """The columns of `ENDS`, where two of stations and two of times show rows to be whole trips."""
    if "station" in table and "trip_id" in table and _repeats(table.columns["trip_id"]):
        return {}
    free = [name for name in table.columns if name in (*table.others, *ENDS, "station")]
    timed = _end_time_columns(table, free)
    if len(timed) != 2:
        return {}
    for pair in combinations((name for name in free if name not in timed), 2):
        if _are_ends(table, pair, timed):
            origin, destination = _in_order(table, pair)
            departure, arrival = _in_order(table, (timed[0], timed[1]))
            return dict(zip(ENDS, (origin, departure, destination, arrival), strict=True))
    return {}


def _end_time_columns(table: TextTable, free: list[str]) -> list[str]:
    timed = [name for name in free if _holds_times(table.columns[name])]
    timed = [name for name in timed if name in TIMES or not _DURATION.is_in(name)]
    if set(TIMES) <= set(timed):
        return [name for name in timed if name in TIMES]
    if len(timed) > 2 and timed[0] == next(iter(table.columns)):
        return timed[1:]  # train 705 is not five past seven
    return timed


def with_ends_found(table: TextTable, notes: Notes) -> TextTable:
    """Finds the ends and times of whole trips under unknown headings."""
    is_whole = all(name in table for name in ENDS)
    if not len(table) or (is_whole and _holds_times(table.columns["departure"])):
        return table
    ends = end_columns(table)
    if not ends:
        return _with_arrivals_from_durations(table, notes)
    found = {role: table.columns[name] for role, name in ends.items()}
    roles = ", ".join(f'"{column.heading}" as {role}' for role, column in found.items())
    notes.add("assumed", f"{Path(table.source).name} is read with {roles}.")
    return table.without(ends.values()).with_columns(found)


def with_call_times_found(table: TextTable, notes: Notes) -> TextTable:
    """Finds the times of calls under headings such as `Scheduled arrival`."""
    timed = [name for name in table.others if _holds_times(table.columns[name])]
    for role, sign in zip(TIMES, (1, -1), strict=True):
        fitting = [
            name for name in timed if _leaning(table, name) == sign and not _ACTUAL.is_in(name)
        ]
        if role not in table and len(fitting) == 1:
            notes.add("assumed", f'The column "{fitting[0].strip()}" is read as {role}.')
            table = table.renamed(fitting[0], role)
            timed.remove(fitting[0])
    return table


def with_trip_ids(table: TextTable, notes: Notes) -> TextTable:
    """Under an unknown heading; or else, for whole trips, their numbers in the table's order."""
    if "trip_id" in table or not len(table):
        return table
    is_whole = all(name in table for name in ENDS) and "station" not in table
    choices = list(filter(_TRAIN.is_in, table.others))
    first = next(iter(table.columns))
    if is_whole and first in table.others:
        choices.append(first)
    for name in choices:
        column = table.columns[name]
        if _may_be_trip_ids(column, one_row_each=is_whole):
            notes.add("assumed", f'The column "{column.heading}" is read as trip_id.')
            return table.renamed(name, "trip_id")
    if not is_whole:
        return table
    notes.add("assumed", f"The trips of {Path(table.source).name} are numbered in its order.")
    numbers = [str(row + 1) for row in range(len(table))]
    return table.with_columns({"trip_id": Column.of("trip", numbers)})


def _may_be_trip_ids(column: Column, one_row_each: bool) -> bool:
    mostly_repeats = 2 * len(column.texts) <= len(column.codes)
    numbered = all(re.search(r"\d", text) for text in column.texts if text)
    return numbered and not (one_row_each and mostly_repeats)


def in_kilometres(table: TextTable, notes: Notes) -> TextTable:
    """Distances in the unit that their heading or their cells state."""
    table = _with_distances_found(table)
    if "km" not in table:
        return table
    column = table.columns["km"]
    cells = [_figure_and_unit(text) for text in column.texts]
    units = {unit for _, unit in cells if unit} or {*words_of(column.heading)} & {*_KM_PER}
    if len({_KM_PER[unit] for unit in units}) != 1:
        return table
    table = table.with_columns({"km": replace(column, texts=[figure for figure, _ in cells])})
    factor = _KM_PER[min(units)]
    if factor == 1:
        return table
    notes.add("read", f"{column.heading} is turned from {min(units)} into kilometres.")
    return table.with_columns({"km": _kms(column.heading, table.numbers("km", np.nan) * factor)})


def _with_distances_found(table: TextTable) -> TextTable:
    if "km" in table:
        return table
    for name in filter(_DISTANCE.is_in, table.others):
        words = set(words_of(name))
        # The length in metres is a train's or a platform's.
        is_other = words & {"length", "platform", "speed", "per"}
        has_figures = re.search(r"\d", "".join(table.columns[name].texts))
        if words & {*_KM_PER} and not is_other and has_figures:
            return table.renamed(name, "km")
    return table


def _figure_and_unit(cell: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.*?\d) ?([a-z]+)", cell)
    return (found[1], found[2]) if found and found[2] in _KM_PER else (cell, "")


def _kms(heading: str, kms: np.ndarray) -> Column:
    """With an exponent, a figure reads the same with either decimal mark."""
    texts = ["" if np.isnan(km) else f"{round(km * 1e6)}e-6" for km in kms.tolist()]
    return Column.of(heading, texts)


def with_zeros_as_midnight(table: TextTable) -> TextTable:
    """Among times such as 23:50, a `0` beside a time of the same trip near midnight is 00:00."""
    times = table.only(TIMES).columns
    texts = {text for column in times.values() for text in column.texts}
    if "0" not in texts:
        return table
    late = set()
    for text in texts:
        with suppress(ValueError):
            if is_near_midnight(parse_cell_time(text)):
                late.add(text)
    near = np.any([column.where(late.__contains__) for column in times.values()], axis=0)
    same_trip = np.diff(table.columns["trip_id"].codes) == 0
    beside = near.copy()
    beside[1:] |= near[:-1] & same_trip
    beside[:-1] |= near[1:] & same_trip
    for name, column in times.items():
        table = table.with_cells(name, beside & column.where("0".__eq__), "00:00")
    return table


def without_marks(table: TextTable, notes: Notes) -> TextTable:
    """In a table of stop times, drops the places that a train passes, and words for "no time"."""
    times = {name: table.columns[name] for name in TIMES if name in table}
    blanked = {
        name: replace(c, texts=["" if _is_mark(text) else text for text in c.texts])
        for name, c in times.items()
    }
    passes = np.any([column.where(_PASSES.fullmatch) for column in times.values()], axis=0)
    table = table.with_columns(blanked)
    if not passes.any():
        return table
    notes.add("dropped", f"Rows of {Path(table.source).name} where a train passes.")
    return table.take(np.flatnonzero(~passes))


def calls_of_legs(table: TextTable) -> TextTable | None:
    """A table of stop times, where a trip has a row for each leg: A to B, then B to C."""
    trips = table.columns["trip_id"].codes
    same = np.flatnonzero(np.diff(trips) == 0)
    origins, destinations = (np.array(table.texts(end)) for end in ("origin", "destination"))
    if not len(same) or (destinations[same] != origins[same + 1]).any():
        return None
    both = np.repeat(np.arange(len(table)), 2)
    calls = table.only(n for n in table.columns if n not in (*ENDS, "km")).take(both)
    columns = {}
    for name, pair in (("station", ("origin", "destination")), ("departure", TIMES[::-1])):
        cells = np.column_stack([table.texts(end) for end in pair]).ravel().tolist()
        columns[name] = Column.of(table.columns[pair[0]].heading, cells)
    kms = table.numbers("km", np.nan)
    if not np.isnan(kms).any():
        columns["km"] = _kms("km", np.column_stack([kms.cumsum() - kms, kms.cumsum()]).ravel())
    return calls.with_columns(columns)


def _is_mark(text: str) -> bool:
    return bool(_NO_TIME.fullmatch(text) or _PASSES.fullmatch(text))


def _repeats(column: Column) -> bool:
    return len(column.texts) < len(column.codes)


def _holds_times(column: Column) -> bool:
    return 2 * column.where(LOOKS_LIKE_TIME.fullmatch).sum() > column.where(bool).sum()


def _leaning(table: TextTable, name: str) -> int:
    """Above 0 where a heading speaks of a trip's end, and below where of its start."""
    heading = table.columns[name].heading
    return (
        _REACHES.is_in(heading)
        - _LEAVES.is_in(heading)
        + 2 * (name in ENDS[2:])
        - 2 * (name in ENDS[:2])
    )


def _in_order(table: TextTable, pair: tuple[str, str]) -> tuple[str, str]:
    return (pair[1], pair[0]) if _leaning(table, pair[0]) > _leaning(table, pair[1]) else pair


def _are_ends(table: TextTable, pair: tuple[str, str], timed: list[str]) -> bool:
    one, other = (np.array(list(map(plain, table.texts(name)))) for name in pair)
    if 10 * np.count_nonzero((one == other) | (one == "") | (other == "")) > len(one):
        return False
    worded = all(re.search(r"[^\W\d]", stations[0]) for stations in (one, other))
    if worded and {*one} & {*other}:
        return True
    if _leaning(table, pair[0]) * _leaning(table, pair[1]) < 0:
        return True
    # Each place stands beside its time.
    order = list(table.columns)
    steps = {order.index(time) - order.index(at) for at, time in zip(pair, timed, strict=True)}
    return worded and steps in ({1}, {-1})


def _with_arrivals_from_durations(table: TextTable, notes: Notes) -> TextTable:
    name = next(filter(_DURATION.is_in, table.others), None)
    if not name or "arrival" in table or not all(end in table for end in ENDS[:3]):
        return table
    if any(":" in text for text in table.columns[name].texts):
        run_s = table.times(name)
    else:
        notes.add("assumed", f'The column "{name.strip()}" holds running times in minutes.')
        run_s = np.round(table.numbers(name) * 60).astype(int)
    arrivals = Column.of(name.strip(), list(map(format_time, table.times("departure") + run_s)))
    return table.renamed(name, "arrival").with_columns({"arrival": arrivals})
