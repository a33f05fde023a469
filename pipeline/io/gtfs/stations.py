"""Platforms merged into stations."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import bad_input, did_you_mean, some
from ...geography import pairs_within, straight_km
from ...model.timetable import Station
from ...settings.inputs import TimetableSettings
from ..tables.cells import plain
from ..tables.text_table import TextTable
from .calls import StopUses
from .feed import Feed

_DIRECTION = r"[nsew]/?b|(?:north|south|east|west|in|out)[ -]?bound|north|south|east|west|up|down"
_PLATFORM = (
    r"(?:platform|plat|pl|track|stand|bay|gleis|gl|bahnsteig|voie|quai|and[eé]n|v[ií]a|binario"
    r"|spoor|perron|peron|tor|sp[oå]r)\.? ?#?(?:\d+ ?[a-z]?|[a-z])"
)
_TOWARDS = r"(?:to|towards?|direction|dir\.?|richtung|ri\.|hacia|sentido|vers) [^()]+"
_SIDE = re.compile(
    rf"[\s,:/\u2013-]+(?:{_DIRECTION}|{_PLATFORM}|{_TOWARDS}|arrivals?|departures?)(?: platform)?$"
    rf"|\s*[(\[](?:{_DIRECTION}|{_PLATFORM}|{_TOWARDS}|arrivals?|departures?|\d+|[a-z])[)\]]$"
    r"|^(?:[nsew]b|(?:north|south|east|west|in|out)bound)[\s:-]+"
    r"|\s*\d+(?:番線|番のりば|번 ?승강장)$",
    re.IGNORECASE,
)
_ACROSS_THE_TRACK_M = 50


@dataclass(frozen=True, eq=False)
class _Stops:
    """`stops.txt` by row."""

    table: TextTable
    rows: dict[str, int]
    ids: list[str]
    names: list[str]
    parents: list[str]
    places: np.ndarray


def stations_by_stop(
    feed: Feed, stop_times: TextTable, uses: StopUses, settings: TimetableSettings
) -> dict[str, Station]:
    """The station of every stop at which a trip calls. docs/inputs.md has the rules."""
    stops = _read_stops(feed)

    def listed(stop: str) -> int:
        if stop not in stops.rows:
            raise ValueError("is not in stops.txt")
        return stops.rows[stop]

    called = stop_times.parse("stop_id", listed)
    head = {row: stops.rows.get(stops.parents[row], row) for row in called}
    head = {row: stops.rows.get(stops.parents[top], top) for row, top in head.items()}
    given = _given_stations(feed, stops, head, settings.stations)
    loose = sorted(
        (r for r in called if head[r] == r and r not in given), key=stops.ids.__getitem__
    )
    _merge_namesakes(stops, loose, head, settings.merge_within_m)
    free = sorted((row for row in called if row not in given), key=stops.ids.__getitem__)
    names = _merge_sides(stops, free, head, uses, settings.merge_within_m)
    if names:
        feed.notes.add(
            "matched",
            f"Stops of different names form one station at {some(names.values())}; "
            "timetable.stations parts or merges any.",
        )
    for name in dict.fromkeys(given.values()):
        own = [row for row in called if given.get(row) == name]
        # Whole parents keep a parent's id; stops that leave theirs cannot.
        left_behind = any(head[row] == head[own[0]] and row not in own for row in called)
        top = own[0] if left_behind else head[own[0]]
        head |= dict.fromkeys(own, top)
        names[top] = name
    members: dict[int, list[int]] = defaultdict(list)
    for row in sorted(called):
        members[head[row]].append(row)
    if len(called) > len(members):
        feed.notes.add("matched", f"{len(called):,} platforms form {len(members):,} stations.")
    stations = {}
    stated = _stated_platforms(stops, head)
    codes = stops.table.texts("stop_code")
    for top, platforms in members.items():
        rows = (top, *platforms)
        known = [stops.places[row] for row in rows if not np.isnan(stops.places[row]).any()]
        latitude, longitude = known[0].tolist() if known else (None, None)
        labels = {text for row in rows for text in (stops.ids[row], codes[row])}
        if top in names:  # counts and studies may still use the stops' own names and parents
            labels |= {text for row in platforms for text in (stops.names[row], stops.parents[row])}
        aliases = tuple(sorted(labels - {"", stops.ids[top]}))
        name = names.get(top) or stops.names[top] or stops.ids[top]
        station = Station(stops.ids[top], name, latitude, longitude, aliases, stated.get(top))
        stations |= {stops.ids[row]: station for row in platforms}
    return stations


def _read_stops(feed: Feed) -> _Stops:
    optional = ["stop_name", "stop_lat", "stop_lon", "parent_station", "stop_code"]
    table = feed.table("stops", ["stop_id"], [*optional, "location_type", "platform_code"])
    places = np.column_stack([table.numbers(c, np.nan, signed=True) for c in optional[1:3]])
    places[(places == 0).all(axis=1)] = np.nan
    ids, names, parents = map(table.texts, ["stop_id", "stop_name", "parent_station"])
    return _Stops(table, table.rows_by("stop_id"), ids, names, parents, places)


def _given_stations(
    feed: Feed, stops: _Stops, head: Mapping[int, int], given: Mapping[str, tuple[str, ...]]
) -> dict[int, str]:
    """The name that `timetable.stations` gives to each stop that it lists, itself or by parent."""
    stations: dict[int, str] = {}
    for name, labels in given.items():
        for label in labels:
            meant = {stops.rows[label]} if label in stops.rows else set()
            meant = meant or {r for r, own in enumerate(stops.names) if plain(own) == plain(label)}
            if not meant:
                problem = f'timetable.stations has "{label}", which is not in stops.txt'
                raise bad_input(feed.path, problem, did_you_mean(label, [*stops.names, *stops.ids]))
            for row in (row for row, top in head.items() if row in meant or top in meant):
                if stations.setdefault(row, name) != name:
                    problem = f'timetable.stations has stop "{stops.ids[row]}" twice'
                    raise bad_input(feed.path, problem, "Give each stop to one station.")
    return stations


def _merge_namesakes(
    stops: _Stops, loose: list[int], head: dict[int, int], within_m: float
) -> None:
    by_name: dict[str, list[int]] = defaultdict(list)
    for row in loose:
        near = by_name[plain(stops.names[row] or stops.ids[row])]
        if near:
            close = straight_km(stops.places[row], stops.places[near]) * 1000 <= within_m
            head[row] = head[near[close.argmax()]] if close.any() else row
        near.append(row)


def _merge_sides(
    stops: _Stops, rows: list[int], head: dict[int, int], uses: StopUses, within_m: float
) -> dict[int, str]:
    """Merges near stops of other names that are sides of one station. Gives each a name."""
    members: dict[int, list[int]] = defaultdict(list)
    for row in rows:
        members[head[row]].append(row)
    names = {}
    tried = set()
    parents = {head[row] for row in rows if stops.parents[row] in stops.rows}
    for one, other, metres in _near(stops, rows, within_m):
        first, second = sorted(
            (head[one], head[other]), key=lambda r: (r not in parents, stops.ids[r])
        )
        pair = first, second, len(members[first]), len(members[second])
        if first == second or pair in tried:  # large stations have many pairs of platforms
            continue
        tried.add(pair)
        a, b = (uses.of(stops.ids[row] for row in members[top]) for top in (first, second))
        if a.trips & b.trips:  # a train calls at both
            continue
        bare = [without_side(stops.names[row]) for row in (first, second)]
        turns = (a.trips == a.ending and b.trips == b.starting) or (
            a.trips == a.starting and b.trips == b.ending
        )
        of_one_line = a.routes & b.routes and (turns or metres <= _ACROSS_THE_TRACK_M)
        namesakes = bare[0] and plain(bare[0]) == plain(bare[1])
        if second in parents:  # the feed says that they are two, and only a terminus gainsays it
            are_one = a.routes & b.routes and turns
        elif first in parents:
            are_one = a.routes & b.routes and (turns or namesakes)
        else:
            are_one = namesakes or of_one_line
        if are_one:
            head |= dict.fromkeys(members[second], first)
            members[first] += members.pop(second)
            names.pop(second, None)
            names[first] = bare[0] or stops.ids[first]
    return names


def _near(stops: _Stops, rows: list[int], within_m: float) -> Iterator[tuple[int, int, float]]:
    for one, other, metres in pairs_within(stops.places[rows], within_m) if within_m else ():
        yield rows[one], rows[other], metres


def without_side(name: str) -> str:
    """`Ash (NB)` and `Ash - Platform 2` are both `Ash`."""
    while (shorter := _SIDE.sub("", name)) and shorter != name:
        name = shorter
    return name


def _stated_platforms(stops: _Stops, head: dict[int, int]) -> dict[int, int]:
    """By a station's row: its platform codes, or else its child stops if they are more than two."""
    kinds, platform_codes = map(stops.table.texts, ["location_type", "platform_code"])
    codes: dict[int, set[str]] = defaultdict(set)
    children: Counter[int] = Counter()
    for row, (parent, code) in enumerate(zip(stops.parents, platform_codes, strict=True)):
        if kinds[row] in ("", "0"):
            top = head.get(row, stops.rows.get(parent, row))
            children[top] += parent in stops.rows
            if code and not re.fullmatch(_DIRECTION, code, re.IGNORECASE):
                codes[top].add(code)
    # One or two stops with no codes stand for the directions, however many tracks there are.
    stated = {top: count for top, count in children.items() if count > 2}
    return stated | {top: len(own) for top, own in codes.items()}
