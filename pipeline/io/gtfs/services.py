"""Which routes a feed has, and on which days its trips run."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...clock import WEEKDAYS
from ...errors import bad_input, some
from ...settings.inputs import TimetableSettings
from .feed import Feed

# Tram, metro, rail, cable tram, funicular and monorail, then their extended types.
RAIL_TYPES = frozenset(
    [0, 1, 2, 5, 7, 12, *range(100, 200), *range(300, 700), *range(900, 1000), 1400]
)
_SURVEYED_DAYS = 732


@dataclass(frozen=True)
class Route:
    id: str
    label: str
    long_name: str
    type: int


@dataclass(frozen=True)
class ListedTrip:
    id: str
    route: Route
    service: str
    block: str
    shape: str
    number: str


class Calendar:
    """`calendar.txt` with the exceptions of `calendar_dates.txt`. Days are ordinals."""

    def __init__(self, feed: Feed) -> None:
        if "calendar" not in feed and "calendar_dates" not in feed:
            problem = "it has neither calendar.txt nor calendar_dates.txt"
            raise bad_input(feed.path, problem, "GTFS requires one of them.")
        self._services = np.zeros(0, object)
        self._start = self._end = np.zeros(0, int)
        self._weekdays = np.zeros((7, 0), bool)
        self._exceptions: dict[int, dict[str, bool]] = defaultdict(dict)
        if "calendar" in feed:
            table = feed.table("calendar", ["service_id", *WEEKDAYS, "start_date", "end_date"])
            self._services = np.array(table.texts("service_id", required=True), object)
            self._start, self._end = table.dates("start_date"), table.dates("end_date")
            self._weekdays = np.array([table.numbers(day) for day in WEEKDAYS]) > 0
        if "calendar_dates" in feed:
            table = feed.table("calendar_dates", ["service_id", "date", "exception_type"])
            added = table.parse("exception_type", _adds_service)
            kinds = table.columns["exception_type"].codes
            for service, day, kind in zip(
                table.texts("service_id"), table.dates("date").tolist(), kinds, strict=True
            ):
                self._exceptions[day][service] = added[kind]
        self.services = set(self._services).union(*self._exceptions.values())

    def services_on(self, date: datetime.date) -> set[str]:
        day = date.toordinal()
        usual = (self._start <= day) & (day <= self._end) & self._weekdays[date.weekday()]
        exceptions = self._exceptions.get(day, {})
        return {s for s in (*self._services[usual], *exceptions) if exceptions.get(s, True)}

    def trips_by_date(self, trips: list[ListedTrip]) -> dict[datetime.date, int]:
        """The dates on which some of the trips run, over the two years after each start."""
        per_service = Counter(trip.service for trip in trips)
        starts = {int(start) for start in self._start[np.isin(self._services, list(per_service))]}
        last = int(self._end.max(initial=0))
        days = {d for s in starts for d in range(s, min(s + _SURVEYED_DAYS, last + 1))}
        dates = map(datetime.date.fromordinal, sorted(days | set(self._exceptions)))
        counts = {date: sum(per_service[s] for s in self.services_on(date)) for date in dates}
        return {date: count for date, count in counts.items() if count}


def _adds_service(text: str) -> bool:
    if text not in ("1", "2"):
        raise ValueError("is neither 1 (added) nor 2 (removed)")
    return text == "1"


def typical_weekday(trips_by_date: Mapping[datetime.date, int]) -> datetime.date:
    """The first Tuesday to Thursday with the usual number of trips of a full timetable."""
    dates = [date for date in trips_by_date if 1 <= date.weekday() <= 3] or list(trips_by_date)
    # Feeds thin out towards their ends, where only some lines are published.
    most = max(trips_by_date[date] for date in dates)
    full = [date for date in dates if trips_by_date[date] >= 0.75 * most]
    usual = Counter(trips_by_date[date] for date in full).most_common(1)[0][0]
    return next(date for date in full if trips_by_date[date] == usual)


def listed_trips(feed: Feed) -> list[ListedTrip]:
    names = ["route_short_name", "route_long_name"]
    table = feed.table("routes", ["route_id", "route_type"], names)
    short, long = map(table.texts, names)
    types = table.numbers("route_type")
    routes = {
        route: Route(route, short[row] or route, long[row], int(types[row]))
        for route, row in table.rows_by("route_id").items()
    }
    optional = ["block_id", "shape_id", "trip_short_name"]
    table = feed.table("trips", ["trip_id", "route_id", "service_id"], optional)
    route_ids = table.texts("route_id")
    details = list(zip(*map(table.texts, ["service_id", *optional]), strict=True))
    trips = []
    for trip, row in table.rows_by("trip_id").items():
        if route_ids[row] not in routes:
            raise table.cell_error(row, "route_id", "is not in routes.txt", "Add the route.")
        trips.append(ListedTrip(trip, routes[route_ids[row]], *details[row]))
    return trips


def trips_by_day(
    feed: Feed, listed: list[ListedTrip], settings: TimetableSettings
) -> tuple[datetime.date, list[list[ListedTrip]]]:
    """The first date, and the trips of the chosen routes on each day from it."""
    calendar = Calendar(feed)
    types = RAIL_TYPES if settings.route_types is None else settings.route_types
    rail = [trip for trip in listed if trip.route.type in types]
    if not rail:
        found = sorted({trip.route.type for trip in listed})
        remedy = f"To plan the others all the same, set timetable.route_types = {found}."
        raise bad_input(feed.path, "it has no trips on rail routes", remedy)
    routes = {trip.route for trip in rail}
    chosen = {name: _routes_called(name, routes) for name in settings.routes}
    wanted = set().union(*chosen.values()) if chosen else routes
    candidates = [trip for trip in rail if trip.route in wanted]
    if dateless := [trip for trip in candidates if trip.service not in calendar.services]:
        services = some(sorted({trip.service for trip in dateless}))
        feed.notes.add(
            "dropped", f"{len(dateless):,} trips of services in no calendar: {services}."
        )
    date = settings.date
    if date is None or not calendar.services_on(date) & {trip.service for trip in candidates}:
        date = _date_with_trips(feed, calendar, candidates or rail, settings, bool(candidates))
    running = [calendar.services_on(date + datetime.timedelta(d)) for d in range(settings.days)]
    some_day = set().union(*running)
    in_service = {trip.route for trip in rail if trip.service in some_day}
    for name, called in chosen.items():
        if not called & in_service:
            remedy = f"Routes with some: {some(sorted({r.label for r in in_service}), 40)}."
            raise bad_input(feed.path, f'route "{name}" has no rail trips on {date}', remedy)
    if others := sum(t.service in some_day and t.route.type not in types for t in listed):
        feed.notes.add("dropped", f"{others:,} trips of buses and other routes that are not rail.")
    return date, [[t for t in candidates if t.service in services] for services in running]


def _routes_called(name: str, routes: set[Route]) -> set[Route]:
    exact = {route for route in routes if name in (route.id, route.label)}
    folded = name.strip().casefold()
    return exact or {
        r for r in routes if folded in (r.id.casefold(), r.label.casefold(), r.long_name.casefold())
    }


def _date_with_trips(
    feed: Feed, calendar: Calendar, trips: list[ListedTrip], settings: TimetableSettings, own: bool
) -> datetime.date:
    if not (by_date := calendar.trips_by_date(trips)):
        remedy = (
            f"Check the calendar files for the services {some(sorted({t.service for t in trips}))}."
        )
        raise bad_input(feed.path, "its trips run on no date", remedy)
    typical = typical_weekday(by_date)
    if settings.date is None:
        feed.notes.add("assumed", f"The date: {typical:%A} {typical}, a typical one in the feed.")
        return typical
    if not own and settings.date in by_date:
        return settings.date  # the fault lies with the routes
    asked = settings.date
    nearest = sorted(sorted(by_date, key=lambda date: abs(date - asked))[:5])
    remedy = (
        f"There are trips from {min(by_date)} to {max(by_date)}; the nearest dates are "
        f"{some(nearest)}. Set timetable.date, for example to {typical}."
    )
    raise bad_input(feed.path, f"the chosen routes have no trips on {asked}", remedy)
