"""Trips that are cut where a portion leaves or joins them, and put together again."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import pairwise

from ...model.timetable import Trip

_PART = re.compile(r"(.+) \(part (\d+)\)")


def parts_of(trip: Trip, stops: Collection[int]) -> list[Trip]:
    """The trip cut at these stops, as `ID (part 1)` and so on. Its id still means them all."""
    ends = sorted({0, *stops, len(trip.stations) - 1})
    if len(ends) == 2:
        return [trip]
    aliases = tuple(dict.fromkeys([*trip.aliases[:1], trip.id, *trip.aliases]))
    return [
        replace(stretch(trip, first, last), id=f"{trip.id} (part {number})", aliases=aliases)
        for number, (first, last) in enumerate(pairwise(ends), 1)
    ]


def stretch(trip: Trip, first: int, last: int) -> Trip:
    """The trip from one of its stops to a later one."""
    stations = trip.stations[first : last + 1]
    return replace(
        trip,
        stations=stations,
        arrivals=(trip.departures[first], *trip.arrivals[first + 1 : last + 1]),
        departures=(*trip.departures[first:last], trip.arrivals[last]),
        kms=tuple(round(km - trip.kms[first], 4) for km in trip.kms[first : last + 1]),
        no_boarding=tuple(station for station in trip.no_boarding if station in stations[:-1]),
        no_alighting=tuple(station for station in trip.no_alighting if station in stations[1:]),
    )


def whole_trips(trips: Iterable[Trip]) -> list[tuple[Trip, list[Trip]]]:
    """Each trip as its file has it, with its parts in order. Most have one part."""
    by_whole: dict[str, list[Trip]] = {}
    for trip in sorted(trips, key=lambda trip: trip.departure_s):
        part = _PART.fullmatch(trip.id)
        whole_id = part[1] if part and part[1] in trip.aliases else trip.id
        by_whole.setdefault(whole_id, []).append(trip)
    return [(_joined(whole_id, parts), parts) for whole_id, parts in by_whole.items()]


def _joined(whole_id: str, parts: list[Trip]) -> Trip:
    whole = parts[0]
    for part in parts[1:]:
        whole = replace(
            whole,
            id=whole_id,
            stations=whole.stations + part.stations[1:],
            arrivals=whole.arrivals + part.arrivals[1:],
            departures=whole.departures[:-1] + part.departures,
            kms=whole.kms + tuple(whole.km + km for km in part.kms[1:]),
        )
    return whole
