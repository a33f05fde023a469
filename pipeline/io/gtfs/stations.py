"""Platforms merged into stations."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import bad_input, did_you_mean, some
from ...geography import pairs_within, straight_km
from ...model.timetable import Station
from ...settings.inputs import TimetableSettings
from ..tables.cells import plain
from ..tables.text_table import TextTable
from .calls import StopUses, Use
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
    codes: list[str]
    positions: np.ndarray

    def parent_of(self, row: int) -> int:
        """The row itself, where it has none."""
        return self.rows.get(self.parents[row], row)


def stations_by_stop(
    feed: Feed, stop_times: TextTable, uses: StopUses, settings: TimetableSettings
) -> dict[str, Station]:
    """The station of every stop at which a trip calls. docs/inputs.md has the rules."""
    stops = _read_stops(feed, stop_times.columns["stop_id"].texts)

    def listed(stop: str) -> int:
        if stop not in stops.rows:
            raise ValueError("is not in stops.txt")
        return stops.rows[stop]

    called = stop_times.parse("stop_id", listed)
    # A station is known by its head: the row of its parent, or else of one of its stops.
    head = {row: stops.parent_of(stops.parent_of(row)) for row in called}
    given = _given_stations(feed, stops, head, settings.stations)
    free = sorted((row for row in called if row not in given), key=stops.ids.__getitem__)
    loose = [row for row in free if head[row] == row]
    _merge_namesakes(stops, loose, head, settings.merge_within_m)
    names = _merge_sides(stops, free, head, uses, settings.merge_within_m)
    if names:
        feed.notes.add(
            "matched",
            f"Stops of different names form one station at {some(names.values())}; "
            "timetable.stations parts or merges any.",
        )
    names |= _merge_as_given(called, given, head)
    members = _members(sorted(called), head)
    if len(called) > len(members):
        feed.notes.add("matched", f"{len(called):,} platforms form {len(members):,} stations.")
    stated = _stated_platforms(stops, head)
    stations = {}
    for top, platforms in members.items():
        station = _station(stops, top, platforms, names.get(top), stated.get(top))
        stations |= {stops.ids[row]: station for row in platforms}
    return stations


def _members(rows: list[int], head: Mapping[int, int]) -> dict[int, list[int]]:
    members = defaultdict(list)
    for row in rows:
        members[head[row]].append(row)
    return members


def _merge_as_given(
    called: list[int], given: Mapping[int, str], head: dict[int, int]
) -> dict[int, str]:
    """Forms the stations of `timetable.stations`, and gives their names by head."""
    names = {}
    for name in dict.fromkeys(given.values()):
        rows = [row for row in called if given.get(row) == name]
        # Whole parents keep a parent's id; stops that leave theirs cannot.
        left_behind = any(head[row] == head[rows[0]] and row not in rows for row in called)
        top = rows[0] if left_behind else head[rows[0]]
        head |= dict.fromkeys(rows, top)
        names[top] = name
    return names


def _station(
    stops: _Stops, top: int, platforms: list[int], new_name: str | None, stated: int | None
) -> Station:
    rows = (top, *platforms)
    known = [stops.positions[row] for row in rows if not np.isnan(stops.positions[row]).any()]
    latitude, longitude = known[0].tolist() if known else (None, None)
    labels = {text for row in rows for text in (stops.ids[row], stops.codes[row])}
    if new_name is not None:  # counts and studies may still use the stops' names and parents
        labels |= {text for row in platforms for text in (stops.names[row], stops.parents[row])}
    aliases = tuple(sorted(labels - {"", stops.ids[top]}))
    name = new_name or stops.names[top] or stops.ids[top]
    return Station(stops.ids[top], name, latitude, longitude, aliases, stated)


def _read_stops(feed: Feed, called: Collection[str]) -> _Stops:
    axes = ["stop_lat", "stop_lon"]
    optional = ["stop_name", *axes, "parent_station", "stop_code", "location_type", "platform_code"]
    table = feed.table("stops", ["stop_id"], optional)
    ids = table.texts("stop_id")
    parents = table.texts("parent_station")
    # Only the stops in use, and those above them, need positions that can be read.
    used = set(called)
    for _ in range(2):
        used |= {parent for stop, parent in zip(ids, parents, strict=True) if stop in used}
    unused = ~table.columns["stop_id"].where(used.__contains__)
    for axis in table.only(axes).columns:
        table = table.with_cells(axis, unused, "")
    positions = np.column_stack([table.numbers(axis, np.nan, signed=True) for axis in axes])
    positions[(positions == 0).all(axis=1)] = np.nan
    names = table.texts("stop_name")
    codes = table.texts("stop_code")
    return _Stops(table, table.rows_by("stop_id"), ids, names, parents, codes, positions)


def _given_stations(
    feed: Feed, stops: _Stops, head: Mapping[int, int], given: Mapping[str, tuple[str, ...]]
) -> dict[int, str]:
    """The name that `timetable.stations` gives to each stop that it lists, itself or by parent."""
    stations: dict[int, str] = {}
    for name, labels in given.items():
        for label in labels:
            meant = {stops.rows[label]} if label in stops.rows else set()
            meant = meant or {
                r for r, text in enumerate(stops.names) if plain(text) == plain(label)
            }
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
            close = straight_km(stops.positions[row], stops.positions[near]) * 1000 <= within_m
            head[row] = head[near[close.argmax()]] if close.any() else row
        near.append(row)


def _merge_sides(
    stops: _Stops, rows: list[int], head: dict[int, int], uses: StopUses, within_m: float
) -> dict[int, str]:
    """Merges near stops of other names that are sides of one station. Gives each a name."""
    members = _members(rows, head)
    names = {}
    tried = set()
    parents = {head[row] for row in rows if stops.parents[row] in stops.rows}

    def use_of(top: int) -> Use:
        return uses.of(stops.ids[row] for row in members[top])

    for one, other, metres in _near(stops, rows, within_m):
        first, second = sorted(
            (head[one], head[other]), key=lambda row: (row not in parents, stops.ids[row])
        )
        pair = first, second, len(members[first]), len(members[second])
        if first == second or pair in tried:  # large stations have many pairs of platforms
            continue
        tried.add(pair)
        name = without_side(stops.names[first])
        namesakes = bool(name) and plain(name) == plain(without_side(stops.names[second]))
        with_parents = len(parents & {first, second})
        if _are_one_station(use_of(first), use_of(second), with_parents, namesakes, metres):
            head |= dict.fromkeys(members[second], first)
            members[first] += members.pop(second)
            names.pop(second, None)
            names[first] = name or stops.ids[first]
    return names


def _are_one_station(a: Use, b: Use, with_parents: int, namesakes: bool, metres: float) -> bool:
    if a.trips & b.trips:  # a train calls at both
        return False
    share_a_route = bool(a.routes & b.routes)
    turns_from_a = a.trips == a.ending and b.trips == b.starting
    turns_from_b = a.trips == a.starting and b.trips == b.ending
    if share_a_route and (turns_from_a or turns_from_b):
        return True
    if with_parents == 2:  # the feed says that they are two, and only a terminus gainsays it
        return False
    if with_parents == 1:
        return share_a_route and namesakes
    return namesakes or (share_a_route and metres <= _ACROSS_THE_TRACK_M)


def _near(stops: _Stops, rows: list[int], within_m: float) -> Iterator[tuple[int, int, float]]:
    for one, other, metres in pairs_within(stops.positions[rows], within_m) if within_m else ():
        yield rows[one], rows[other], metres


def without_side(name: str) -> str:
    """`Ash (NB)` and `Ash - Platform 2` are both `Ash`."""
    shorter = _SIDE.sub("", name)
    return without_side(shorter) if shorter and shorter != name else name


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
    return stated | {top: len(distinct) for top, distinct in codes.items()}
