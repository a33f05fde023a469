"""Trains that run on, divide or join: from `transfers.txt`, `next_trip` and `block_id`."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from ...clock import HOUR_S
from ...errors import InputError, some
from ...model.timetable import Timetable, Trip
from ...notes import NoteKind, Notes
from ...settings import Settings
from ..gtfs import Feed

_IN_SEAT = "4"
_RE_BOARD = "5"
# A link may lead into the next day's trips, but not to the same trip a day later.
_LONGEST_OVERNIGHT_S = 6 * HOUR_S
# Two trips cover the same track where their distances to a station differ by less than this factor.
_SAME_TRACK = 1.5


@dataclass(frozen=True)
class _Link:
    first: str
    second: str
    seated: bool = True


def with_through_trains(
    timetable: Timetable, feed: Feed | None, settings: Settings, notes: Notes
) -> Timetable:
    """The timetable with each trip's `next_trips`. Until now they are labels from its table."""
    links: list[_Link] = []
    if settings.operations.through_trains:
        columns = (_Link(_label(t), label) for t in timetable.trips for label in t.next_trips)
        stated = [*dict.fromkeys(columns), *(_transfers(feed, notes) if feed else ())]
        links = _between_trips(timetable, stated, notes)
        by_block = list(_in_blocks(timetable, settings, links))
        _note(links, by_block, notes)
        links += by_block
    if not links and not any(trip.next_trips for trip in timetable.trips):
        return timetable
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
    kinds = ("transfer_type", {_IN_SEAT, _RE_BOARD})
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
    return [_Link(first, second, kind == _IN_SEAT) for first, second, kind in rows if first]


def _between_trips(timetable: Timetable, stated: list[_Link], notes: Notes) -> list[_Link]:
    """Each run of a link's first trip goes on as the next run of its second that is still free."""
    runs: dict[str, list[Trip]] = defaultdict(list)
    for trip in timetable.trips if stated else ():
        runs[_label(trip)].append(trip)
    links = []
    apart = []
    too_late = []
    for link in (link for link in stated if runs[link.first] and runs[link.second]):
        named = f"{link.first} to {link.second}"
        free = list(runs[link.second])
        if runs[link.first][0].destination != free[0].origin:
            apart.append(named)
            continue
        for first in runs[link.first]:
            second = next((trip for trip in free if _may_follow(first, trip)), None)
            if second:
                free.remove(second)
                links.append(replace(link, first=first.id, second=second.id))
            elif [trip.day for trip in runs[link.second]].count(first.day) == 1:
                too_late.append(named)
    for faulty, problem, remedy in (
        (
            apart,
            "the second trip does not start where the first ends",
            "Merge the two stations in timetable.stations, or end a trip where its train divides.",
        ),
        (
            too_late,
            "the second trip leaves before the first arrives",
            "If it runs after midnight, write its times as 24:15.",
        ),
    ):
        if faulty:
            text = f"Some links between trips are left out, because {problem}"
            notes.add("warning", f"{text}: {some(dict.fromkeys(faulty))}. {remedy}")
    return links


def _may_follow(first: Trip, second: Trip) -> bool:
    gap_s = second.departure_s - first.arrival_s
    in_order = gap_s >= 0 and second.departure_s > first.departure_s
    return in_order and (second.day == first.day or gap_s <= _LONGEST_OVERNIGHT_S)


def _in_blocks(timetable: Timetable, settings: Settings, stated: list[_Link]) -> Iterator[_Link]:
    """A block's train that goes on ahead, after a stop too short to turn in, is a through train."""
    leaving = {link.first for link in stated}
    formed = {link.second for link in stated}
    blocks = defaultdict(list)
    for trip in (trip for trip in timetable.trips if trip.block):
        blocks[trip.day, trip.block].append(trip)
    for first, second in (pair for trips in blocks.values() for pair in pairwise(trips)):
        depot = settings.depots.get(second.origin)
        turn_s = settings.operations.turn_s if not depot or depot.turn_s is None else depot.turn_s
        if (
            first.destination == second.origin
            and second.departure_s - first.arrival_s < turn_s
            and _may_follow(first, second)
            and first.id not in leaving
            and second.id not in formed
            and not _turns_back(first, second)
        ):
            yield _Link(first.id, second.id)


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
