"""Records of any form, brought to columns for the departure and the arrival of each row's call."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import bad_input, some
from ...notes import Notes
from ...plurals import counted
from ...settings.records import RecordSettings
from ..tables import cells
from ..tables.text_table import Column, TextTable
from ..tables.times import EPOCH
from ..tables.words import Vocabulary
from .columns import is_blank
from .layouts import (
    ACTUAL,
    DELAYS,
    ONE_TIME_HEADINGS,
    POLL_HEADINGS,
    REALTIME,
    SCHEDULED,
    SIDE_WORDS,
    SIDES,
    Layout,
    others_headed,
)

_EVENT_WORDS = (
    cells.plain("d dep depart departs departed departure ab abfahrt départ v vertrek salida"),
    cells.plain("a arr arrive arrives arrived arrival an ankunft arrivée aankomst llegada"),
)
_SIDE_OF_EVENT = {word: side for side, words in enumerate(_EVENT_WORDS) for word in words.split()}
_NO_SIDE = -1
_SAYS_DEPARTURE = Vocabulary(f"{SIDE_WORDS['departure']} {_EVENT_WORDS[0]} atd std td ptd")
_DATE_IN_NAME = re.compile(r"(?<!\d)(20\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d)")


@dataclass(frozen=True, eq=False)
class Form:
    """A table, and how its rows are to be taken."""

    table: TextTable
    speaks_of: np.ndarray  # [row, side]: false for the other side, where a row is one event
    one_time: bool  # each side has the row's one time, and the timetable must tell which it is


def with_both_sides(table: TextTable, layout: Layout, rules: RecordSettings, notes: Notes) -> Form:
    """Finds the times of rows that are one event, or that have one time for a whole call."""
    table = _with_realtime_times(table, layout)
    if _has_two_columns(table, ACTUAL) or _has_two_columns(table, DELAYS):
        return Form(table, np.ones((len(table), len(SIDES)), bool), one_time=False)
    table = _with_event_column(table)
    if "event" in table:
        return _by_event(table, notes)
    every_side = np.ones((len(table), len(SIDES)), bool)
    timed = table.only([*ACTUAL, *DELAYS]).columns
    if timed:
        # The study may have named a column such as `actual_time` as that of departures.
        departures = table.only([ACTUAL[0], DELAYS[0]]).columns.values()
        named = rules.columns.actual_departure or rules.columns.departure_delay
        one_time = bool(named) and not any(_SAYS_DEPARTURE.is_in(c.heading) for c in departures)
    else:
        one_time = any(others_headed(table, ONE_TIME_HEADINGS[k]) for k in (SCHEDULED, ACTUAL))
    if one_time:
        notes.add("assumed", "A call's one time is its departure, or at the last stop its arrival.")
        return Form(_with_one_time_twice(table), every_side, one_time=True)
    lone_delays = [] if timed else others_headed(table, ONE_TIME_HEADINGS[DELAYS])
    if lone_delays:
        notes.add("assumed", f'The column "{lone_delays[0].strip()}" is read as arrival_delay.')
        table = table.renamed(lone_delays[0], "arrival_delay")
    return Form(table, every_side, one_time=False)


def with_poll_column(table: TextTable) -> TextTable:
    """Finds the column that says when each row was fetched."""
    if "polled_at" not in table:
        for name in others_headed(table, POLL_HEADINGS):
            first = next((text for text in table.columns[name].texts if not is_blank(text)), "")
            if EPOCH.fullmatch(first) or cells.stamp(first):
                return table.renamed(name, "polled_at")
    return table


def with_dates_of_file_names(table: TextTable, notes: Notes) -> TextTable:
    """For records with no dates of their own, as a file for each day may be."""
    files = table.files or Column("file", np.zeros(len(table), int), [table.source])
    found = [_DATE_IN_NAME.search(Path(file).name) for file in files.texts]
    dates = ["-".join(date.groups()) for date in found if date]
    if len(dates) < len(found):
        remedy = f"Name it in the study's records.columns, from: {some(table.others, 12)}."
        raise bad_input(table.source, 'there is no column "date"', remedy)
    notes.add("assumed", "A row's date is the one in the name of its file.")
    return table.with_columns({"date": Column.tidied("date", files.codes, dates)})


def _with_realtime_times(table: TextTable, layout: Layout) -> TextTable:
    """`arrival_time` is the actual one in GTFS-Realtime, and beside a column of scheduled times."""
    for side, scheduled, actual in zip(SIDES, SCHEDULED, ACTUAL, strict=True):
        found = others_headed(table, [f"{side}_time"])
        if actual in table or not found:
            continue
        since_1970 = any(map(EPOCH.fullmatch, table.columns[found[0]].texts[:10]))
        if (
            since_1970
            or scheduled in table
            or (layout is REALTIME and f"{side}_delay" not in table)
        ):
            table = table.renamed(found[0], actual)
    return table


def _has_two_columns(table: TextTable, pair: tuple[str, ...]) -> bool:
    return len({column.heading for column in table.only(pair).columns.values()}) == len(pair)


def _sides(column: Column) -> np.ndarray:
    sides = [_SIDE_OF_EVENT.get(cells.plain(text), _NO_SIDE) for text in column.texts]
    return np.array(sides, int)[column.codes]


def _with_event_column(table: TextTable) -> TextTable:
    """Finds a column in which most rows say "arrival" or "departure", whatever its heading."""
    if "event" in table:
        return table
    for name in table.others:
        if len(table.columns[name].texts) <= 10:
            sides = _sides(table.columns[name])
            if np.isin([0, 1], sides).all() and np.mean(sides != _NO_SIDE) > 0.5:
                return table.renamed(name, "event")
    return table


def _by_event(table: TextTable, notes: Notes) -> Form:
    column = table.columns["event"]
    sides = _sides(column)
    neither = np.flatnonzero(sides == _NO_SIDE)
    if 2 * len(neither) >= len(table):
        remedy = "Write ARR or DEP in each row."
        raise table.cell_error(neither[0], "event", "is neither an arrival nor a departure", remedy)
    notes.add("read", f'A row is an arrival or a departure, as "{column.heading}" says.')
    if len(neither):
        events = some(f'"{text}"' for text in column.take(neither).texts)
        notes.add("dropped", f"{counted(len(neither), 'row')} of other events: {events}.")
        table = table.take(np.flatnonzero(sides != _NO_SIDE))
        sides = sides[sides != _NO_SIDE]
    table = _with_one_time_twice(table)
    if not any(name in table for name in (*ACTUAL, *DELAYS)):
        for name in others_headed(table, ["event_timestamp", "time", "timestamp"])[:1]:
            table = _with_one_time_twice(table.renamed(name, ACTUAL[0]))
    return Form(table, sides[:, None] == np.arange(len(SIDES)), one_time=False)


def _with_one_time_twice(table: TextTable) -> TextTable:
    """Puts each kind of time that has one column under the names of both sides."""
    for pair, headings in ONE_TIME_HEADINGS.items():
        # Beside a column of actual times, a delay with no actual time is a forecast.
        is_needed = pair != DELAYS or ACTUAL[0] not in table
        found = others_headed(table, headings)
        if found and is_needed and not table.only(pair).columns:
            table = table.renamed(found[0], pair[0])
        held = list(table.only(pair).columns.values())
        if len(held) == 1:
            table = table.with_columns(dict.fromkeys(pair, held[0]))
    return table
