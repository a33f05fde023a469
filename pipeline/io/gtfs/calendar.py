"""The dates on which a feed's services run."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping

import numpy as np

from ...clock import WEEKDAYS
from ...errors import InputError, bad_input
from ..holidays import holiday_name
from ..tables.text_table import TextTable
from .feed import Feed

# A service that is open-ended says little of the years after its start.
_SURVEYED_DAYS = 732


class Calendar:
    """`calendar.txt` with the exceptions of `calendar_dates.txt`. Days are ordinals."""

    def __init__(self, feed: Feed) -> None:
        if "calendar" not in feed and "calendar_dates" not in feed:
            problem = "it has neither calendar.txt nor calendar_dates.txt"
            raise bad_input(feed.path, problem, "GTFS requires one of them.")
        self._feed = feed
        self._services = np.zeros(0, object)
        self._start = self._end = np.zeros(0, int)
        self._weekdays = np.zeros((7, 0), bool)
        self._exceptions: dict[int, dict[str, bool]] = defaultdict(dict)
        if "calendar" in feed:
            table = feed.table("calendar", ["service_id", *WEEKDAYS, "start_date", "end_date"])
            self._read_weeks(table)
        if "calendar_dates" in feed:
            table = feed.table("calendar_dates", ["service_id", "date", "exception_type"])
            added = table.parse("exception_type", _adds_service)
            kinds = table.columns["exception_type"].codes
            for service, day, kind in zip(
                table.texts("service_id"), table.dates("date").tolist(), kinds, strict=True
            ):
                self._exceptions[day][service] = added[kind]
        self.services = set(self._services).union(*self._exceptions.values())

    def _read_weeks(self, table: TextTable) -> None:
        if any("" in table.columns[day].texts for day in WEEKDAYS):
            self._feed.notes.add("assumed", "A blank day of the week in calendar.txt is 0.")
        self._weekdays = np.array([table.numbers(day, blank=0) for day in WEEKDAYS]) > 0
        self._services = np.array(table.texts("service_id", required=True), object)
        # A service that runs only on its dates in calendar_dates.txt needs no period.
        never = ~self._weekdays.any(axis=0)
        for name, no_period in (("start_date", "20000102"), ("end_date", "20000101")):
            table = table.with_cells(name, never & ~table.columns[name].where(bool), no_period)
        self._start = table.dates("start_date")
        self._end = table.dates("end_date")

    def services_on(self, date: datetime.date) -> set[str]:
        """The services that run on a date."""
        day = date.toordinal()
        usual = (self._start <= day) & (day <= self._end) & self._weekdays[date.weekday()]
        exceptions = self._exceptions.get(day, {})
        return {s for s in (*self._services[usual], *exceptions) if exceptions.get(s, True)}

    def trips_by_day(self, services: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
        """The days on which trips with these services run, and how many run on each."""
        per_service = Counter(services)
        weights = np.array([per_service[s] for s in self._services], int)
        used = np.flatnonzero((weights > 0) & (self._start <= self._end))
        edges = [*self._start[used], *self._end[used], *self._exceptions] or [1]
        days = np.arange(min(edges), max(edges) + 1)
        trips = np.zeros(len(days), int)
        for weekday, runs in enumerate(self._weekdays[:, used] * weights[used]):
            steps = np.bincount(self._start[used] - days[0], runs, len(days) + 1)
            steps -= np.bincount(self._end[used] + 1 - days[0], runs, len(days) + 1)
            such = slice((weekday + 1 - days[0]) % 7, None, 7)
            trips[such] = np.cumsum(steps[:-1])[such]
        periods = defaultdict(list)
        for row in used.tolist():
            periods[self._services[row]].append(
                (int(self._start[row]), int(self._end[row]), self._weekdays[:, row].tolist())
            )
        for day, exceptions in self._exceptions.items():
            for service in exceptions.keys() & per_service.keys():
                usual = sum(a <= day <= b and on[(day - 1) % 7] for a, b, on in periods[service])
                trips[day - days[0]] += (exceptions[service] - usual) * per_service[service]
        return days[trips > 0], trips[trips > 0]

    def typical_date(self, services: list[str], zone: str | None) -> datetime.date:
        """A usual weekday of the trips with these services, of which some must run."""
        days, trips = self.trips_by_day(services)
        chosen = set(services)
        starts = np.sort([0, *self._start[[s in chosen for s in self._services]]])
        since_start = days - starts[np.searchsorted(starts, days, "right") - 1]
        surveyed = (since_start < _SURVEYED_DAYS) | np.isin(days, list(self._exceptions))
        first, last = self._validity()
        valid = (first <= days) & (days <= last)
        for choice in (surveyed & valid, valid & (days < first + _SURVEYED_DAYS), surveyed):
            if choice.any():
                days = days[choice]
                trips = trips[choice]
                break
        dates = map(datetime.date.fromordinal, days.tolist())
        excepted = {
            datetime.date.fromordinal(day)
            for day, services_changed in self._exceptions.items()
            if not chosen.isdisjoint(services_changed)
        }
        return _typical_weekday(dict(zip(dates, trips.tolist(), strict=True)), excepted, zone)

    def _validity(self) -> tuple[int, int]:
        """The days for which `feed_info.txt` vouches. A calendar may run on for decades."""
        columns = ["feed_start_date", "feed_end_date"]
        try:
            table = self._feed.table("feed_info", columns)
            return min(table.dates(columns[0]), default=1), max(table.dates(columns[1]), default=1)
        except InputError:  # the file and both dates are optional
            return 1, datetime.date.max.toordinal()


def _adds_service(text: str) -> bool:
    if text not in ("1", "2"):
        raise ValueError("is neither 1 (added) nor 2 (removed)")
    return text == "1"


def _typical_weekday(
    trips: Mapping[datetime.date, int], excepted: Container[datetime.date], zone: str | None
) -> datetime.date:
    """The first Tuesday to Thursday with the usual number of trips that is no holiday.

    A local holiday shows as an exception, and may have as many trips if they are headways.
    """
    dates = [date for date in trips if 1 <= date.weekday() <= 3] or list(trips)
    # Feeds thin out towards their ends, where only some lines are published.
    most = max(trips[date] for date in dates)
    full = [date for date in dates if trips[date] >= 0.75 * most]
    commonest = Counter(trips[date] for date in full).most_common()
    full.sort(key=excepted.__contains__)
    choices = (date for usual, _ in commonest for date in full if trips[date] == usual)
    return next((date for date in choices if not holiday_name(date, zone)), full[0])
