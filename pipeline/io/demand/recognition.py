"""Columns of stations and counts under unusual headings, known by their words and their cells."""

import re
from collections.abc import Collection
from itertools import combinations

import numpy as np

from ...notes import Notes
from ..matching import StationMatcher
from ..tables.selection import is_total
from ..tables.text_table import Column, TextTable
from ..tables.words import Vocabulary, words_of
from .columns import COUNT, SIDES
from .layouts import column_of_numbers, with_plain_counts

# Alone, these say which side is counted. In a longer heading they need their opposite beside them.
_WEAK = {"on", "off", "in", "out", "board", "leaves"}
_MEAN = Vocabulary("average avg mean moyenne media mittel promedio 平均 평균")
_TOTAL = Vocabulary("total all sum 合計 합계")
_NO_COUNT = Vocabulary(
    "id code no percent pct share rank change ratio time hour year lat lon latitude longitude"
)
_DIRECTION = re.compile(r"[nsew]b|(north|south|east|west|in|out)( ?bound)?|up|down")
_STARTS = Vocabulary("origin from start entry board boarding on in von origen origine 進站 进站 발")
_ENDS = Vocabulary("destination dest to end exit alight alighting off out ziel nach destino 出站")
_NO_END = Vocabulary(
    "line route direction dir towards headsign terminus ligne linea linie axe sens"
)


def taken_as(table: TextTable, name: str, role: str, notes: Notes) -> TextTable:
    """With one of the other columns in a role, and a note that says so."""
    notes.add("assumed", f'The column "{name.strip()}" is read as {role}.')
    return table.renamed(name, role)


def holds_figures(column: Column) -> bool:
    """Whether most of a column's cells are numbers."""
    filled = column.where(bool).sum()
    return bool(2 * column.where(re.compile(r"<? ?[\d.,\s'-]+").fullmatch).sum() > filled > 0)


def with_station_found(table: TextTable, stations: StationMatcher, notes: Notes) -> TextTable:
    """Under an unknown heading, the column that names most stations."""
    named = {name: _stations_named(table.columns[name], stations) for name in table.others}
    if "station" in table or not any(named.values()):
        return table
    return taken_as(table, max(named, key=named.__getitem__), "station", notes)


def with_ends_found(table: TextTable, stations: StationMatcher, notes: Notes) -> TextTable:
    """Two columns that name different stations in most rows are the ends of journeys."""
    if "origin" in table and "destination" in table:
        return table
    for pair in combinations(_columns_of_stations(table, stations), 2):
        first, second = (table.columns[name] for name in pair)
        if not _mostly_differ(first, second, stations):
            continue  # a station's id and its name
        ends = pair[::-1] if _leaning(first.heading) > _leaning(second.heading) else pair
        for name, role in zip(ends, ("origin", "destination"), strict=True):
            if role not in table and name in table.others:
                table = taken_as(table, name, role, notes)
        break
    return table


def _columns_of_stations(table: TextTable, stations: StationMatcher) -> list[str]:
    """Those that name at least a quarter as many stations as the best does."""
    named = {
        name: _stations_named(column, stations)
        for name, column in table.columns.items()
        if name in (*table.others, "origin", "destination") and not _NO_END.is_in(column.heading)
    }
    return [name for name, count in named.items() if count and 4 * count >= max(named.values())]


def _mostly_differ(first: Column, second: Column, stations: StationMatcher) -> bool:
    def by_row(column: Column) -> np.ndarray:
        meant = [min(stations.likely(text), default="") for text in column.texts]
        return np.array(meant)[column.codes]

    one = by_row(first)
    other = by_row(second)
    known = (one != "") & (other != "")
    return bool(2 * np.count_nonzero(known & (one != other)) > np.count_nonzero(known))


def with_sides_found(table: TextTable, notes: Notes) -> TextTable:
    """Boardings and alightings under headings such as `EntryTapCount` or `Northbound On`."""
    found = {side: _columns_of_side(table, side) for side in SIDES}
    has_neither = not any(side in table for side in SIDES)
    for side, opposite in (list(SIDES), list(SIDES)[::-1]):
        telling = {
            label: name
            for label, name in found[side].items()
            if (has_neither and label in found[opposite]) or not _WEAK.intersection(words_of(name))
        }
        if side in table:
            continue
        if telling and all(map(_DIRECTION.fullmatch, telling)) and len(telling) > 1:
            table = _added_up(table, list(telling.values()), side, notes)
            continue
        name = _the_one(telling.values())
        if name:
            table = taken_as(table, name, side, notes)
    return table


def with_count_found(table: TextTable, role: str, notes: Notes) -> TextTable:
    """The column of passengers, under a heading such as `Estimated Average Ridership`."""
    if role in table:
        return table
    names = [
        name
        for name in count_columns(table)
        if (COUNT.is_in(name) or is_total(name)) and not SIDES["alightings"].is_in(name)
    ]
    name = _the_one(names)
    return taken_as(table, name, role, notes) if name else table


def _stations_named(column: Column, stations: StationMatcher) -> int:
    """Numbers prove nothing."""
    texts = column.texts[:2000]  # more than any railway has stations
    return sum(bool(stations.likely(t)) for t in texts if re.search(r"[^\W\d]", t))


def _leaning(heading: str) -> int:
    """Above 0 where a heading speaks of a journey's end, and below where of its start."""
    return _ENDS.is_in(heading) - _STARTS.is_in(heading)


def count_columns(table: TextTable) -> list[str]:
    """The other columns that may hold counts."""
    return [n for n in table.others if not _NO_COUNT.is_in(n) and holds_figures(table.columns[n])]


def _columns_of_side(table: TextTable, side: str) -> dict[str, str]:
    """By the rest of their headings."""
    return {
        SIDES[side].rest_of(name): name
        for name in count_columns(table)
        if [each for each, words in SIDES.items() if words.is_in(name)] == [side]
    }


def _the_one(names: Collection[str]) -> str | None:
    """The only column; or among several, the one that is their mean, or else their total."""
    for choice in (names, filter(_MEAN.is_in, names), filter(_TOTAL.is_in, names)):
        chosen = list(choice)
        if len(chosen) == 1:
            return chosen[0]
    return None


def _added_up(table: TextTable, names: list[str], role: str, notes: Notes) -> TextTable:
    notes.add("read", f"The {role} are the sum of {' and '.join(map(str.strip, names))}.")
    read = with_plain_counts(table, names, notes)
    total = column_of_numbers(role, np.sum([read.numbers(n, blank=0) for n in names], axis=0))
    return table.without(names).with_columns({role: total})
