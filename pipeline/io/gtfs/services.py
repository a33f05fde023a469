"""Which of a feed's trips a study has, on each of its days."""

import datetime
from collections.abc import Collection, Container
from dataclasses import dataclass

import numpy as np

from ...errors import bad_input, some
from ...plurals import counted
from ...settings.inputs import TimetableSettings
from ..tables.selection import rows_where
from ..timetables.skipping import is_skipped, offering_to_skip, skipped_trips
from .calendar import Calendar
from .feed import Feed
from .routes import RAIL_TYPES, Route, read_routes, routes_called


@dataclass(frozen=True)
class ListedTrip:
    """A row of `trips.txt`."""

    id: str
    route: Route
    type: int  # its route's, unless it has its own, as a replacement bus may
    service: str
    block: str
    shape: str
    number: str
    headsign: str
    chosen: bool  # by `timetable.where`


def listed_trips(feed: Feed, settings: TimetableSettings) -> list[ListedTrip]:
    """Every trip of the feed."""
    routes = read_routes(feed, settings.long_route_names)
    optional = ["block_id", "shape_id", "trip_short_name", "trip_headsign"]
    required = ["trip_id", "route_id", "service_id"]
    table = feed.table(
        "trips", required, [*optional, "trip_route_type"], others=bool(settings.where)
    )
    route_ids = table.texts("route_id")
    types = table.numbers("trip_route_type", -1, signed=True).tolist()
    details = list(zip(*map(table.texts, ["service_id", *optional]), strict=True))
    chosen = set(rows_where(table, settings.where, "timetable.where", feed.notes).texts("trip_id"))
    trips = []
    for trip, row in table.rows_by("trip_id").items():
        route = routes.get(route_ids[row])
        if route is None:
            if not is_skipped(trip, settings.skip_trips):
                problem = "is not in routes.txt"
                raise offering_to_skip(table).cell_error(row, "route_id", problem, "Add the route.")
            route = Route(route_ids[row], route_ids[row], "", "", min(rail_types(settings)), "")
        kind = route.type if types[row] < 0 else int(types[row])
        service, block, shape, number, headsign = details[row]
        trips.append(
            ListedTrip(trip, route, kind, service, block, shape, number, headsign, trip in chosen)
        )
    return trips


def rail_types(settings: TimetableSettings) -> Collection[int]:
    """The route types that the study plans."""
    return RAIL_TYPES if settings.route_types is None else settings.route_types


def trips_by_day(
    feed: Feed, listed: list[ListedTrip], settings: TimetableSettings, zone: str | None
) -> tuple[datetime.date, list[list[ListedTrip]]]:
    """The first date, and the trips of the chosen routes on each day from it."""
    calendar = Calendar(feed)
    rail = _rail_trips(feed, listed, settings)
    chosen = _chosen_trips(feed, rail, settings)
    _warn_of_dateless(feed, chosen, calendar)
    date = settings.date
    if date is None or not calendar.services_on(date) & {trip.service for trip in chosen}:
        services = [trip.service for trip in chosen or rail]
        date = _date_with_trips(feed, calendar, services, date, bool(chosen), zone)
    running = [calendar.services_on(date + datetime.timedelta(d)) for d in range(settings.days)]
    on_some_day = set().union(*running)
    _require_routes_in_service(feed, rail, on_some_day, date, settings)
    _note_other_modes(feed, listed, on_some_day, settings)
    return date, [[trip for trip in chosen if trip.service in services] for services in running]


def _rail_trips(
    feed: Feed, listed: list[ListedTrip], settings: TimetableSettings
) -> list[ListedTrip]:
    types = rail_types(settings)
    rail = [trip for trip in listed if trip.type in types]
    if not rail:
        found = sorted({trip.type for trip in listed})
        remedy = f"To plan the others all the same, set timetable.route_types = {found}."
        raise bad_input(feed.path, "it has no trips on rail routes", remedy)
    return rail


def _chosen_trips(
    feed: Feed, rail: list[ListedTrip], settings: TimetableSettings
) -> list[ListedTrip]:
    """By `timetable.routes`, `where` and `skip_trips`."""
    routes = {trip.route for trip in rail}
    if settings.routes:
        routes = set().union(*(routes_called(name, routes) for name in settings.routes))
    chosen = [trip for trip in rail if trip.chosen and trip.route in routes]
    if not settings.skip_trips:
        return chosen
    labels = {trip.id: (trip.id, trip.number, trip.headsign) for trip in chosen}
    skipped = skipped_trips(feed.path, labels, settings.skip_trips, feed.notes)
    return [trip for trip in chosen if trip.id not in skipped]


def _warn_of_dateless(feed: Feed, trips: list[ListedTrip], calendar: Calendar) -> None:
    dateless = [trip for trip in trips if trip.service not in calendar.services]
    if dateless:
        services = some(sorted({trip.service for trip in dateless}))
        feed.notes.add(
            "warning",
            f"{counted(len(dateless), 'trip', 'is')} dropped, for a service in no calendar: "
            f"{services}. Add the services, or leave the trips out with timetable.skip_trips.",
        )


def _require_routes_in_service(
    feed: Feed,
    rail: list[ListedTrip],
    services: Container[str],
    date: datetime.date,
    settings: TimetableSettings,
) -> None:
    routes = {trip.route for trip in rail}
    in_service = {trip.route for trip in rail if trip.service in services}
    for name in settings.routes:
        if not routes_called(name, routes) & in_service:
            remedy = f"Routes with some: {some(sorted({r.label for r in in_service}), 40)}."
            raise bad_input(feed.path, f'route "{name}" has no rail trips on {date}', remedy)


def _note_other_modes(
    feed: Feed, listed: list[ListedTrip], services: Container[str], settings: TimetableSettings
) -> None:
    types = rail_types(settings)
    count = sum(trip.service in services and trip.type not in types for trip in listed)
    if count:
        feed.notes.add(
            "dropped", f"{counted(count, 'trip')} of buses and other routes that are not rail."
        )


def _date_with_trips(
    feed: Feed,
    calendar: Calendar,
    services: list[str],
    asked: datetime.date | None,
    of_chosen_routes: bool,
    zone: str | None,
) -> datetime.date:
    days, _ = calendar.trips_by_day(services)
    if not len(days):
        remedy = f"Check the calendar files for the services {some(sorted(set(services)))}."
        raise bad_input(feed.path, "its trips run on no date", remedy)
    typical = calendar.typical_date(services, zone)
    if asked is None:
        feed.notes.add("assumed", f"The date: {typical:%A} {typical}, a typical one in the feed.")
        return typical
    if not of_chosen_routes and asked.toordinal() in days:
        return asked  # the fault lies with the routes
    near = np.sort(days[np.argsort(np.abs(days - asked.toordinal()), kind="stable")[:5]])
    first, last, *nearest = map(datetime.date.fromordinal, [days[0], days[-1], *near])
    remedy = (
        f"There are trips from {first} to {last}; the nearest dates are {some(nearest)}. "
        f"Set timetable.date, for example to {typical}."
    )
    raise bad_input(feed.path, f"the chosen routes have no trips on {asked}", remedy)
