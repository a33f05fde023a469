"""A planner's table of trips or stop times, brought to the columns that the reader needs."""

import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from ...clock import format_time
from ...notes import Notes
from ..tables.cells import plain
from ..tables.text_table import Column, TextTable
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
    """The columns of `ENDS`, where two of places and two of times show a row to be a whole trip."""
    if "station" in table and "trip_id" in table and _repeats(table.columns["trip_id"]):
        return {}
    free = [name for name in table.columns if name in (*table.others, *ENDS, "station")]
    timed = [name for name in free if _holds_times(table.columns[name])]
    timed = [name for name in timed if name in TIMES or not _DURATION.is_in(name)]
    if set(TIMES) <= set(timed):
        timed = [name for name in timed if name in TIMES]
    elif timed[2:] and timed[0] == next(iter(table.columns)):
        del timed[0]  # train 705 is not five past seven
    if len(timed) != 2:
        return {}
    for pair in combinations((name for name in free if name not in timed), 2):
        if _are_ends(table, pair, timed):
            places = _in_order(table, pair)
            times = _in_order(table, (timed[0], timed[1]))
            return dict(zip(ENDS, (places[0], times[0], places[1], times[1]), strict=True))
    return {}


def with_ends_found(table: TextTable, notes: Notes) -> TextTable:
    """Finds the places and times of whole trips under unknown headings."""
    is_whole = all(name in table for name in ENDS)
    if not len(table) or (is_whole and _holds_times(table.columns["departure"])):
        return table
    ends = end_columns(table)
    if not ends:
        return _with_arrivals_from_durations(table, notes)
    found = {role: table.columns[name] for role, name in ends.items()}
    roles = ", ".join(f'"{column.heading}" as {role}' for role, column in found.items())
    notes.add("assumed", f"{Path(table.source).name} is read with {roles}.")
    rest = table.only(name for name in table.columns if name not in ends.values())
    others = tuple(name for name in table.others if name not in ends.values())
    return replace(rest.with_columns(found), others=others)


def with_call_times_found(table: TextTable, notes: Notes) -> TextTable:
    """Finds the times of calls under headings such as `Scheduled arrival`."""
    timed = [name for name in table.others if _holds_times(table.columns[name])]
    for role, sign in zip(TIMES, (1, -1), strict=True):
        own = [name for name in timed if _leaning(table, name) == sign and not _ACTUAL.is_in(name)]
        if role not in table and len(own) == 1:
            notes.add("assumed", f'The column "{own[0].strip()}" is read as {role}.')
            table = table.renamed(own[0], role)
            timed.remove(own[0])
    return table


def with_trip_ids(table: TextTable, notes: Notes) -> TextTable:
    """Under an unknown heading; or else, for whole trips, their places in the table."""
    if "trip_id" in table or not len(table):
        return table
    is_whole = all(name in table for name in ENDS) and "station" not in table
    first = [name for name in table.others if name == next(iter(table.columns)) and is_whole]
    for name in (*filter(_TRAIN.is_in, table.others), *first):
        column = table.columns[name]
        numbered = all(re.search(r"\d", text) for text in column.texts if text)
        if numbered and not (is_whole and 2 * len(column.texts) <= len(table)):
            notes.add("assumed", f'The column "{column.heading}" is read as trip_id.')
            return table.renamed(name, "trip_id")
    if not is_whole:
        return table
    notes.add("assumed", f"The trips of {Path(table.source).name} are numbered in its order.")
    return table.with_columns(
        {"trip_id": Column.of("trip", [f"{n + 1}" for n in range(len(table))])}
    )


def in_kilometres(table: TextTable, notes: Notes) -> TextTable:
    """Distances in the unit that their heading or their cells state."""
    if "km" not in table:
        measured = (n for n in table.others if _DISTANCE.is_in(n) and {*words_of(n)} & {*_KM_PER})
        # The length in metres is a train's or a platform's.
        own = (n for n in measured if not {"length", "platform", "speed", "per"} & {*words_of(n)})
        name = next((n for n in own if re.search(r"\d", "".join(table.columns[n].texts))), None)
        table = table.renamed(name, "km") if name else table
    if "km" not in table:
        return table
    column = table.columns["km"]
    parts = [re.fullmatch(r"(.*?\d) ?([a-z]+)", text) for text in column.texts]
    parts = [part if part and part[2] in _KM_PER else None for part in parts]
    units = {part[2] for part in parts if part} or {*words_of(column.heading)} & {*_KM_PER}
    if len({_KM_PER[unit] for unit in units}) != 1:
        return table
    texts = [part[1] if part else text for part, text in zip(parts, column.texts, strict=True)]
    table = table.with_columns({"km": replace(column, texts=texts)})
    factor = _KM_PER[min(units)]
    if factor == 1:
        return table
    notes.add("read", f"{column.heading} is turned from {min(units)} into kilometres.")
    kms = (table.numbers("km", np.nan) * factor).tolist()
    # With an exponent, a figure reads the same with either decimal mark.
    texts = ["" if np.isnan(km) else f"{round(km * 1e6)}e-6" for km in kms]
    return table.with_columns({"km": Column.of(column.heading, texts)})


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
    if "km" in table and not np.isnan(kms := table.numbers("km", np.nan)).any():
        along = np.column_stack([kms.cumsum() - kms, kms.cumsum()]).ravel().tolist()
        columns["km"] = Column.of("km", [f"{round(km * 1e6)}e-6" for km in along])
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
    worded = all(re.search(r"[^\W\d]", own[0]) for own in (one, other))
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
