"""The rail routes of a feed that a study leaves out, and where they meet those that it has."""

from collections import defaultdict
from contextlib import suppress

from ...errors import InputError
from ...model.timetable import Timetable
from ...settings.inputs import TimetableSettings
from ..matching import StationMatcher
from .calendar import Calendar
from .feed import Feed
from .services import listed_trips, rail_types


def other_routes_at(
    feed: Feed, timetable: Timetable, settings: TimetableSettings
) -> dict[str, set[str]] | None:
    """By station of the study: the other routes that call there on its first day.

    None if the feed has no other routes, and so cannot tell.
    """
    ours = {trip.route for trip in timetable.trips}
    services = Calendar(feed).services_on(timetable.date) if timetable.date else set()
    types = rail_types(settings)
    route_of = {
        trip.id: trip.route.label
        for trip in listed_trips(feed, settings)
        if trip.service in services and trip.type in types and trip.route.label not in ours
    }
    routes = defaultdict(set)
    if route_of:
        with suppress(InputError):  # a fault in rows that the study does not use
            calls = feed.table("stop_times", ["trip_id", "stop_id"], keep=("trip_id", route_of))
            station_of = _stations_of_stops(feed, timetable)
            for trip, stop in zip(calls.texts("trip_id"), calls.texts("stop_id"), strict=True):
                if stop in station_of:
                    routes[station_of[stop]].add(route_of[trip])
    return dict(routes) if route_of else None


def _stations_of_stops(feed: Feed, timetable: Timetable) -> dict[str, str]:
    """Another line's platform may be no stop of the study, but have its parent or its name."""
    matcher = StationMatcher(timetable)
    by_id = {text: s.id for s in timetable.stations.values() for text in (*s.aliases, s.id)}
    stops = feed.table("stops", ["stop_id"], ["parent_station", "stop_name"])
    found = {}
    for stop, parent, name in zip(
        *map(stops.texts, ["stop_id", "parent_station", "stop_name"]), strict=True
    ):
        station = by_id.get(stop) or (by_id.get(parent) if parent else matcher.exactly(name))
        if station:
            found[stop] = station
    return found
