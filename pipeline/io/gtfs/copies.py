"""Trips of a feed that may be no train of their own: copies of another, and buses."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from ...clock import HOUR_S
from ...errors import some
from ...model.timetable import Station, Trip
from ...notes import Notes
from ...plurals import counted
from ..tables.cells import plain
from .routes import RAIL_TYPES
from .services import ListedTrip

_BUS = re.compile(
    r"\b(bus|buses|autob[uú]s|autocar|[ôo]nibus|busse|ersättningsbuss|sev|schienenersatzverkehr|ersatzverkehr|ersatzbus|replacement"
    r"|substitution|sostitutivo|treinvervangend)\b(?! (station|stn|terminal|interchange))|代行"
)


def without_copies(
    trips: Sequence[Trip], listed: Mapping[str, ListedTrip], notes: Notes
) -> list[Trip]:
    """One day's trips, with each train once. Services that overlap may each list it."""
    kept: dict[tuple[object, ...], list[Trip]] = defaultdict(list)
    copies = []
    for trip in trips:
        same = kept[trip.route, trip.stations, trip.departures]
        if any(_one_train(listed[trip.aliases[0]], listed[other.aliases[0]]) for other in same):
            copies.append(trip.id)
        else:
            same.append(trip)
    if copies:
        text = f"{counted(len(copies), 'trip')} repeated under another id: {some(copies)}."
        notes.add("dropped", text)
    return _without_versions([trip for same in kept.values() for trip in same], listed, notes)


def _one_train(one: ListedTrip, other: ListedTrip) -> bool:
    """Portions that run coupled keep the same times too, under their own numbers or blocks."""
    if one.number and other.number and one.number != other.number:
        return False
    return one.service != other.service or one.block == other.block


def _without_versions(
    trips: list[Trip], listed: Mapping[str, ListedTrip], notes: Notes
) -> list[Trip]:
    """One train number that several services give at nearly the same time, with other calls."""
    numbered: dict[tuple[str, ...], list[Trip]] = defaultdict(list)
    entries = [listed[trip.aliases[0]] for trip in trips]
    lines = _line_numbers(entries)
    for trip, entry in zip(trips, entries, strict=True):
        number = entry.number
        if re.search(r"\d", number) and (trip.route, number) not in lines:
            numbered[trip.route, number, trip.origin, trip.destination].append(trip)
    dropped = {}
    for (_, number, *_), versions in numbered.items():
        times = [trip.departure_s for trip in versions]
        if max(times) - min(times) <= HOUR_S:
            dropped |= {trip.id: f"{trip.id} (train {number})" for trip in versions[1:]}
    if dropped:
        notes.add(
            "warning",
            "Some trains have several timetables on one day. The first is kept, and "
            f"{counted(len(dropped), 'trip', 'is')} dropped: {some(dropped.values())}. "
            "To keep another, "
            "leave out the first with timetable.skip_trips.",
        )
    return [trip for trip in trips if trip.id not in dropped]


def _line_numbers(entries: list[ListedTrip]) -> set[tuple[str, str]]:
    """A number that is the route's, or that one service uses twice, is a line's and no train's."""
    uses = Counter((entry.route.label, entry.number, entry.service) for entry in entries)
    repeated = {(route, number) for (route, number, _), count in uses.items() if count > 1}
    return repeated | {(entry.route.label, entry.route.short_name) for entry in entries}


def warn_of_buses(
    trips: Sequence[ListedTrip], stations: Mapping[str, Station], notes: Notes
) -> None:
    """Warns of rail trips whose id, headsign, number or route says that they are buses."""
    station_names = {plain(station.name) for station in stations.values()}
    by_text: dict[str, list[str]] = defaultdict(list)
    for trip in (trip for trip in trips if trip.type in RAIL_TYPES):
        route = trip.route
        for text in (trip.headsign, trip.number, route.short_name, route.long_name, route.id):
            by_text[text].append(trip.id)
        by_text[trip.id].append(trip.id)
    worded = (text for text in by_text if _BUS.search(text.casefold().replace("_", " ")))
    said = [text for text in worded if plain(text) not in station_names]
    buses = list(dict.fromkeys(trip for text in said for trip in by_text[text]))
    if buses:
        notes.add(
            "warning",
            f'{len(buses):,} trips planned as trains may be buses, going by "{said[0]}": '
            f"{some(buses, 3)}. Leave them out with timetable.routes, or with "
            'timetable.skip_trips, as in ["*bus*"].',
        )
