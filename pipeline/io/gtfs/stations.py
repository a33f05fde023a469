"""Platforms merged into stations."""

import re
from collections import Counter, defaultdict

import numpy as np

from ...model.timetable import Station
from ..tables.cells import plain
from ..tables.text_table import Table
from .distances import straight_km
from .feed import Feed

_DIRECTION = re.compile(r"[nsew]b|(north|south|east|west|in|out) ?(bound)?|up|down")


def stations_by_stop(feed: Feed, stop_times: Table, merge_within_m: float) -> dict[str, Station]:
    """The station of every stop at which a trip calls.

    A stop belongs to its parent station. Stops with no parent form one station where they share a
    name and lie close together.
    """
    optional = ["stop_name", "stop_lat", "stop_lon", "parent_station", "stop_code"]
    stops = feed.table("stops", ["stop_id"], [*optional, "location_type", "platform_code"])
    rows, ids = stops.rows_by("stop_id"), stops.texts("stop_id")
    names, parents, codes = map(stops.texts, ["stop_name", "parent_station", "stop_code"])
    places = np.column_stack([stops.numbers(c, np.nan, signed=True) for c in optional[1:3]])
    places[(places == 0).all(axis=1)] = np.nan

    def listed(stop: str) -> int:
        if stop not in rows:
            raise ValueError("is not in stops.txt")
        return rows[stop]

    called = stop_times.parse("stop_id", listed)
    head = {row: rows.get(parents[row], row) for row in called}
    head = {row: rows.get(parents[top], top) for row, top in head.items()}  # boarding areas
    by_name: dict[str, list[int]] = defaultdict(list)
    for row in sorted((row for row in called if head[row] == row), key=ids.__getitem__):
        near = by_name[plain(names[row] or ids[row])]
        for other in near:
            if straight_km(places[row], places[other]) * 1000 <= merge_within_m:
                head[row] = head[other]
                break
        near.append(row)

    members: dict[int, list[int]] = defaultdict(list)
    for row in sorted(called):
        members[head[row]].append(row)
    if merged := len(called) - len(members):
        text = f"{len(members) + merged:,} platforms form {len(members):,} stations."
        feed.notes.add("matched", text)
    stations, stated = {}, _stated_platforms(stops, head)
    for top, platforms in members.items():
        known = [places[row] for row in (top, *platforms) if not np.isnan(places[row]).any()]
        latitude, longitude = known[0].tolist() if known else (None, None)
        aliases = {text for row in (top, *platforms) for text in (ids[row], codes[row])}
        aliases = tuple(sorted(aliases - {"", ids[top]}))
        name = names[top] or ids[top]
        station = Station(ids[top], name, latitude, longitude, aliases, stated.get(top))
        stations |= {ids[row]: station for row in platforms}
    return stations


def _stated_platforms(stops: Table, head: dict[int, int]) -> dict[int, int]:
    """By a station's row: its platform codes, or else its child stops if they are more than two."""
    rows, kinds = stops.rows_by("stop_id"), stops.texts("location_type")
    codes: dict[int, set[str]] = defaultdict(set)
    children: Counter[int] = Counter()
    pairs = zip(stops.texts("parent_station"), stops.texts("platform_code"), strict=True)
    for row, (parent, code) in enumerate(pairs):
        if kinds[row] in ("", "0"):
            top = head.get(row, rows.get(parent, row))
            children[top] += parent in rows
            if code and not _DIRECTION.fullmatch(plain(code)):
                codes[top].add(code)
    # One or two stops with no codes stand for the directions, however many tracks there are.
    stated = {top: count for top, count in children.items() if count > 2}
    return stated | {top: len(own) for top, own in codes.items()}
