"""Trains that run on, divide or join: from `transfers.txt`, `next_trip` and `block_id`."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise

from ...errors import InputError, some
from ...model.timetable import Timetable, Trip
from ...notes import NoteKind, Notes
from ...plurals import counted
from ...settings import Settings
from ..gtfs import Feed
from ..gtfs.transfer_types import IN_SEAT, LONGEST_OVERNIGHT_S, RE_BOARD
from ..timetables.portions import parts_of, stretch

# Two trips cover the same track where their distances to a station differ by less than this factor.
_SAME_TRACK = 1.5


@dataclass(frozen=True)
class _Link:
    first: str
    second: str
    seated: bool = True
    # Where a portion leaves the first trip, or joins the second, on its way: that stop.
    leaves_at: int | None = None
    joins_at: int | None = None


def with_through_trains(
    timetable: Timetable, feed: Feed | None, settings: Settings, notes: Notes
) -> Timetable:
    """The timetable with each trip's `next_trips`. Until now they are labels from its table."""
    links: list[_Link] = []
    if settings.operations.through_trains:
        columns = (_Link(_label(t), label) for t in timetable.trips for label in t.next_trips)
        stated = [*dict.fromkeys(columns), *(_transfers(feed, notes) if feed else ())]
        links = _between_trips(timetable, stated, notes)
        timetable, links = _cut_where_portions_meet(timetable, links, notes)
        by_block = list(_in_blocks(timetable, settings, links))
        _note(links, by_block, notes)
        links += by_block
    if not links and not any(trip.next_trips for trip in timetable.trips):
        return timetable
    return _with_links(timetable, links)


def _with_links(timetable: Timetable, links: list[_Link]) -> Timetable:
    onward = defaultdict(list)
    for link in links:
        onward[link.first].append(link)
    return timetable.with_trips(
        replace(
            trip,
            next_trips=tuple(dict.fromkeys(link.second for link in onward[trip.id])),
            all_change=tuple(link.second for link in onward[trip.id] if not link.seated),
        )
        for trip in timetable.trips
    )


def _label(trip: Trip) -> str:
    """Its id in the user's file, which its runs on other days and at other times share."""
    return trip.aliases[0] if trip.aliases else trip.id


def _transfers(feed: Feed, notes: Notes) -> list[_Link]:
    if "transfers" not in feed:
        return []
    ends = ["from_trip_id", "to_trip_id"]
    kinds = ("transfer_type", {IN_SEAT, RE_BOARD})
    try:
        table = feed.table("transfers", ["transfer_type"], ends, kinds)
    except InputError as error:
        notes.add("warning", f"No through trains are read from transfers.txt. {error}")
        return []
    rows = list(zip(*map(table.texts, (*ends, "transfer_type")), strict=True))
    bare = [table.row_numbers[n] for n, row in enumerate(rows) if not all(row)]
    if bare:
        notes.add(
            "warning",
            f"Rows of transfers.txt link trips without naming them, and are left out: {some(bare)}."
            " Give each its from_trip_id and to_trip_id.",
        )
    return [_Link(first, second, kind == IN_SEAT) for first, second, kind in rows if first]


def _between_trips(timetable: Timetable, stated: list[_Link], notes: Notes) -> list[_Link]:
    """Each run of a link's first trip goes on as the next run of its second that is still free."""
    if not stated:
        return []
    runs: dict[str, list[Trip]] = defaultdict(list)
    for trip in timetable.trips:
        runs[_label(trip)].append(trip)
    links = []
    apart = []
    too_late = []
    for link in stated:
        if not runs[link.first] or not runs[link.second]:
            continue
        named = f"{link.first} to {link.second}"
        located = _located(link, runs[link.first][0], runs[link.second][0])
        if not located:
            apart.append(named)
            continue
        free = list(runs[link.second])
        for first in runs[link.first]:
            second = next((trip for trip in free if _meet_in_time(located, first, trip)), None)
            if second:
                free.remove(second)
                links.append(replace(located, first=first.id, second=second.id))
            elif [trip.day for trip in runs[link.second]].count(first.day) == 1:
                too_late.append(named)
    _warn_of_lost_links(apart, too_late, notes)
    return links


def _located(link: _Link, first: Trip, second: Trip) -> _Link | None:
    """The link with the stop at which its trips meet; None unless there is just one."""
    if first.destination == second.origin:
        return link
    choices = [replace(link, leaves_at=stop) for stop in _stops_on_way(first, second.origin)]
    choices += [replace(link, joins_at=stop) for stop in _stops_on_way(second, first.destination)]
    return choices[0] if len(choices) == 1 else None


def _stops_on_way(trip: Trip, station: str) -> list[int]:
    return [
        stop
        for stop, called in enumerate(trip.stations)
        if called == station
        and trip.departure_s < trip.arrivals[stop] <= trip.departures[stop] < trip.arrival_s
    ]


def _meet_in_time(link: _Link, first: Trip, second: Trip) -> bool:
    if link.leaves_at:
        first = stretch(first, 0, link.leaves_at)
    if link.joins_at:
        second = stretch(second, link.joins_at, len(second.stations) - 1)
    return _may_follow(first, second)


def _warn_of_lost_links(apart: list[str], too_late: list[str], notes: Notes) -> None:
    lost = "Some links between trips are left out, because the second trip"
    if apart:
        notes.add(
            "warning",
            f"{lost} does not start where the first ends: {some(dict.fromkeys(apart))}. Merge the "
            "two stations in timetable.stations, or end a trip where its train divides.",
        )
    if too_late:
        notes.add(
            "warning",
            f"{lost} leaves before the first arrives: {some(dict.fromkeys(too_late))}. If it runs "
            "after midnight, write its times as 24:15.",
        )


def _cut_where_portions_meet(
    timetable: Timetable, links: list[_Link], notes: Notes
) -> tuple[Timetable, list[_Link]]:
    """A trip has one composition, so it becomes two where a portion leaves it or joins it."""
    cuts: dict[str, set[int]] = defaultdict(set)
    for link in links:
        if link.leaves_at:
            cuts[link.first].add(link.leaves_at)
        if link.joins_at:
            cuts[link.second].add(link.joins_at)
    if not cuts:
        return timetable, links
    notes.add(
        "read",
        f"{counted(len(cuts), 'trip', 'is')} cut where a portion leaves or joins: {some(cuts)}.",
    )
    parts = {trip.id: parts_of(trip, cuts.get(trip.id, ())) for trip in timetable.trips}
    between_parts = [_Link(a.id, b.id) for trip in cuts for a, b in pairwise(parts[trip])]
    for link in links:
        ending = sorted(cuts[link.first]).index(link.leaves_at) if link.leaves_at else -1
        starting = sorted(cuts[link.second]).index(link.joins_at) + 1 if link.joins_at else 0
        first = parts[link.first][ending]
        second = parts[link.second][starting]
        between_parts.append(_Link(first.id, second.id, link.seated))
    return timetable.with_trips(chain.from_iterable(parts.values())), between_parts


def _may_follow(first: Trip, second: Trip) -> bool:
    gap_s = second.departure_s - first.arrival_s
    in_order = gap_s >= 0 and second.departure_s > first.departure_s
    return in_order and (second.day == first.day or gap_s <= LONGEST_OVERNIGHT_S)


def _in_blocks(timetable: Timetable, settings: Settings, stated: list[_Link]) -> Iterator[_Link]:
    """A block's train that goes on ahead, after a stop too short to turn in, is a through train."""
    leaving = {link.first for link in stated}
    formed = {link.second for link in stated}
    blocks = defaultdict(list)
    for trip in timetable.trips:
        if trip.block:
            blocks[trip.day, trip.block].append(trip)
    for trips in blocks.values():
        for first, second in pairwise(trips):
            is_free = first.id not in leaving and second.id not in formed
            if is_free and _runs_on(first, second, settings):
                yield _Link(first.id, second.id)


def _runs_on(first: Trip, second: Trip, settings: Settings) -> bool:
    depot = settings.depots.get(second.origin)
    turn_s = settings.operations.turn_s if not depot or depot.turn_s is None else depot.turn_s
    return (
        first.destination == second.origin
        and second.departure_s - first.arrival_s < turn_s
        and _may_follow(first, second)
        and not _turns_back(first, second)
    )


def _turns_back(first: Trip, second: Trip) -> bool:
    """Whether the second trip leaves by the track on which the first came, whatever they skip."""
    if first.stations[-2] == second.stations[1]:
        return True
    behind = dict(zip(first.stations[:-1], first.kms, strict=False))
    stop = next((n for n, s in enumerate(second.stations) if n and s in behind), None)
    if stop is None:
        return False
    station = second.stations[stop]
    if stop > 1 and len(first.stations) > 2 and station == first.origin:
        return False  # two halves of a circle, with stops of their own
    shorter, longer = sorted((first.km - behind[station], second.kms[stop]))
    return longer <= _SAME_TRACK * shorter


def _note(stated: list[_Link], by_block: list[_Link], notes: Notes) -> None:
    sources: tuple[tuple[NoteKind, list[_Link], str], ...] = (
        ("read", stated, "as the timetable states"),
        ("assumed", by_block, "where a block runs on after a stop too short to turn in"),
    )
    for kind, links, how in sources:
        if links:
            pairs = some((f"{link.first} to {link.second}" for link in links), 3)
            text = f"Units stay aboard over {len(links):,} links between trips, {how}: {pairs}."
            notes.add(kind, text)
