"""Writing a plan's timetable as a GTFS feed, with its duties as blocks."""

import csv
import datetime
import io
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ...clock import DAY_S, WEEKDAYS, format_time
from ...errors import some
from ...files import replacing
from ...model.plan import Plan
from ...model.study import Study
from ...model.timetable import Timetable, Trip
from ...notes import Notes
from ..study_file import StudyFile
from . import Feed

Row = dict[str, Any]

_KEPT_COLUMNS = {
    "agency": ("id", "name", "url", "timezone", "lang", "phone", "fare_url", "email"),
    "route": ("id", "short_name", "long_name", "desc", "type", "url", "color", "text_color"),
}
_KEPT_OF_TRIPS = ("trip_headsign", "trip_short_name", "direction_id", "wheelchair_accessible")
_RAIL = 2
_NOMINAL_MONDAY = datetime.date(2001, 1, 1)


def write_gtfs(study: Study, plan: Plan, path: Path) -> list[str]:
    """Write a zip file, the same bytes for the same plan. Returns what it had to fill in.

    Stops are the study's stations. A trip's block is the duty of its first unit.
    """
    source, timetable, filled_in = _Source(study), plan.timetable, []
    routes = {trip.id: source.route(trip) for trip in timetable.trips}
    used_routes = {route["route_id"]: route for route in routes.values()}
    agencies = _agencies(study, source, filled_in)
    if len(agencies) == 1:
        for route in used_routes.values():
            route["agency_id"] = agencies[0]["agency_id"]
    tables = {
        "agency": agencies,
        "stops": _stops(timetable, filled_in),
        "routes": [used_routes[name] for name in sorted(used_routes)],
        "trips": [
            {
                "route_id": routes[trip.id]["route_id"],
                "service_id": f"day{trip.day + 1}",
                "trip_id": trip.id,
                "block_id": _block(plan, trip),
                **source.details(trip),
            }
            for trip in timetable.trips
        ],
        "stop_times": [call for trip in timetable.trips for call in _calls(trip)],
        "calendar": _calendar(timetable, filled_in),
    }
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, rows in tables.items():
            member = zipfile.ZipInfo(f"{name}.txt")  # dated 1980, whenever it is written
            member.external_attr = 0o644 << 16
            archive.writestr(member, _as_csv(rows), zipfile.ZIP_DEFLATED)
    return filled_in


class _Source:
    """What the study's own feed, if it has one, says of agencies, routes and trips."""

    def __init__(self, study: Study) -> None:
        self._feed, settings = None, study.settings.timetable
        if settings.gtfs and study.path:
            file = StudyFile(study.path, study.overrides, type(study.settings))
            self._feed = Feed(file.resolve("timetable", "gtfs", settings.gtfs), Notes(), settings)
        agency, route = ([f"{k}_{name}" for name in names] for k, names in _KEPT_COLUMNS.items())
        self.agencies = self._rows("agency", agency)
        self._routes = {row["route_id"]: row for row in self._rows("routes", [*route, "agency_id"])}
        listed = self._rows("trips", ["trip_id", "route_id", *_KEPT_OF_TRIPS])
        self._trips = {row["trip_id"]: row for row in listed}
        # Routes can share a label. A trip that the feed lacks joins one that the study runs.
        self._by_label = {
            trip.route: self._routes[self._listed(trip)["route_id"]]
            for trip in reversed(study.timetable.trips)
            if self._listed(trip)
        }

    def route(self, trip: Trip) -> Row:
        if listed := self._listed(trip):
            known = self._routes[listed["route_id"]]
        else:
            known = self._by_label.get(trip.route, {})
        route = {"route_id": trip.route or "line", "route_type": _RAIL} | known
        if not (route.get("route_short_name") or route.get("route_long_name")):
            route["route_short_name"] = route["route_id"]
        if self.agencies and not route.get("agency_id"):
            route["agency_id"] = self.agencies[0].get("agency_id", "")
        return route

    def details(self, trip: Trip) -> Row:
        return {name: text for name, text in self._listed(trip).items() if name in _KEPT_OF_TRIPS}

    def _listed(self, trip: Trip) -> Row:
        return self._trips.get(trip.aliases[0], {}) if trip.aliases else {}

    def _rows(self, name: str, columns: Sequence[str]) -> list[Row]:
        if self._feed is None or name not in self._feed:
            return []
        table = self._feed.table(name, [], columns)
        present = [column for column in columns if column in table]
        cells = zip(*map(table.texts, present), strict=True)
        return [dict(zip(present, row, strict=True)) for row in cells]


def _agencies(study: Study, source: _Source, filled_in: list[str]) -> list[Row]:
    stand_in = {
        "agency_id": "agency",
        "agency_name": study.name,
        "agency_url": "https://example.com",
        "agency_timezone": "Etc/UTC",
    }
    given = [{k: text for k, text in row.items() if text} for row in source.agencies] or [{}]
    if lacking := sorted({key for row in given for key in stand_in.keys() - row} - {"agency_id"}):
        filled_in.append(f"The GTFS feed has placeholders for {some(lacking)}.")
    return [stand_in | row for row in given]


def _stops(timetable: Timetable, filled_in: list[str]) -> list[Row]:
    called = sorted({station for trip in timetable.trips for station in trip.stations})
    stations = [timetable.stations[station] for station in called]
    if unplaced := [station.name for station in stations if station.latitude is None]:
        filled_in.append(f"The GTFS feed puts stations with no position at 0, 0: {some(unplaced)}.")
    return [
        {
            "stop_id": station.id,
            "stop_name": station.name,
            "stop_lat": f"{station.latitude or 0:.6f}",
            "stop_lon": f"{station.longitude or 0:.6f}",
        }
        for station in stations
    ]


def _block(plan: Plan, trip: Trip) -> str:
    train = plan.trains.get(("trip", trip.id))
    return train.duties[0].unit if train else trip.block


def _calls(trip: Trip) -> Iterator[Row]:
    # GTFS wants distances that rise from stop to stop, or none.
    rising = len({f"{km:.4f}" for km in trip.kms}) == len(trip.kms)
    for stop, station in enumerate(trip.stations):
        yield {
            "trip_id": trip.id,
            "arrival_time": format_time(trip.arrivals[stop] - trip.day * DAY_S),
            "departure_time": format_time(trip.departures[stop] - trip.day * DAY_S),
            "stop_id": station,
            "stop_sequence": stop + 1,
            "shape_dist_traveled": f"{trip.kms[stop]:.4f}" if rising else "",
        }


def _calendar(timetable: Timetable, filled_in: list[str]) -> list[Row]:
    """A service for each day. With no date, the days are the first of every week."""
    if timetable.date is None:
        filled_in.append("The study has no date, so the GTFS feed's calendar is a placeholder.")
    rows = []
    for day in sorted({trip.day for trip in timetable.trips}):
        first = last = (timetable.date or _NOMINAL_MONDAY) + datetime.timedelta(day)
        if timetable.date is None and timetable.days <= len(WEEKDAYS):
            last = datetime.date(2099, 12, 31)
        daily = timetable.date is None and timetable.days == 1
        rows.append(
            {
                "service_id": f"day{day + 1}",
                **{name: int(daily or n == first.weekday()) for n, name in enumerate(WEEKDAYS)},
                "start_date": f"{first:%Y%m%d}",
                "end_date": f"{last:%Y%m%d}",
            }
        )
    return rows


def _as_csv(rows: Sequence[Row]) -> str:
    """Not `write_csv`: its mark before a would-be formula would change a feed's ids."""
    text = io.StringIO()
    columns = list(dict.fromkeys(column for row in rows for column in row))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
