"""Writing a plan's timetable as a GTFS feed, with its duties as blocks."""

import csv
import datetime
import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ...clock import DAY_S, WEEKDAYS, format_time
from ...errors import some
from ...files import replacing
from ...model.plan import Plan
from ...model.timetable import Timetable, Trip
from ...study import Study
from .source import Row, SourceFeed

_RAIL = "2"
_NOMINAL_MONDAY = datetime.date(2001, 1, 1)
# The plan's trips and dates take the place of these.
_REPLACED = ("trips", "stop_times", "calendar", "calendar_dates", "frequencies")
# The files that are written as tables, with their columns that name a trip or a service.
_TABLES = {
    **dict.fromkeys(("agency", "stops", "routes", "shapes", "levels", "pathways"), ()),
    "transfers": ("from_trip_id", "to_trip_id"),
    "attributions": ("trip_id",),
    "timeframes": ("service_id",),
    "booking_rules": ("prior_notice_service_id",),
}


def write_gtfs(study: Study, plan: Plan, path: Path) -> list[str]:
    """Write a zip file, the same bytes for the same plan. Returns what it had to fill in.

    It has the plan's trips and dates, and all else as the study's own feed has it. A trip's block
    is the duty of its first unit.
    """
    timetable = plan.timetable
    filled_in = []
    source = SourceFeed(study) if study.settings.timetable.gtfs and study.provenance.path else None
    trips = [
        (source.trip_row(trip) if source else {})
        | {"service_id": _service(trip), "trip_id": trip.id, "block_id": _block(plan, trip)}
        for trip in timetable.trips
    ]
    for trip, row in zip(timetable.trips, trips, strict=True):
        row.setdefault("route_id", trip.route or "line")
    tables = _kept_tables(source, timetable, trips) if source else {}
    tables["agency"] = _agencies(study, tables.get("agency", []), filled_in)
    tables["routes"] = _routes(tables.get("routes", []), trips, tables["agency"])
    tables["stops"] = tables.get("stops") or _stops(timetable, filled_in)
    tables["trips"] = trips
    tables["calendar"] = _calendar(timetable, filled_in)
    tables["stop_times"] = [
        call
        for trip in timetable.trips
        for call in (source and source.call_rows(trip))
        or _calls(trip, source.stop_of if source else {})
    ]
    files = {f"{name}.txt": _as_csv(rows).encode() for name, rows in tables.items() if rows}
    for name, member in source.feed.files.items() if source else ():
        if source and Path(name).stem.lower() not in (*_REPLACED, *_TABLES):
            with source.feed.open(member) as stream:
                files[name] = stream.read()
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, content in sorted(files.items()):
            member = zipfile.ZipInfo(name)  # dated 1980, whenever it is written
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return filled_in


def _kept_tables(
    source: SourceFeed, timetable: Timetable, trips: list[Row]
) -> dict[str, list[Row]]:
    """The feed's other tables. A row that names trips or services follows them, day by day."""
    renamed: dict[tuple[bool, str], list[tuple[int, str]]] = defaultdict(list)
    for trip in (trip for trip in timetable.trips if trip.aliases):
        renamed[True, trip.aliases[0]].append((trip.day, trip.id))
        services = renamed[False, source.trip_row(trip).get("service_id", "")]
        if (trip.day, _service(trip)) not in services:
            services.append((trip.day, _service(trip)))
    shapes = {row.get("shape_id", "") for row in trips}
    tables = {}
    for name, columns in _TABLES.items():
        tables[name] = []
        for row in source.rows(name, ("shape_id", shapes) if name == "shapes" else None):
            versions: list[tuple[int | None, Row]] = [(None, row)]
            for column in filter(row.get, columns):
                versions = [
                    (day, version | {column: new})
                    for own_day, version in versions
                    for day, new in renamed["trip" in column, row[column]]
                    if own_day in (None, day)
                ]
            tables[name] += [version for _, version in versions]
    return tables


def _agencies(study: Study, rows: list[Row], filled_in: list[str]) -> list[Row]:
    stand_in = {
        "agency_id": "agency",
        "agency_name": study.name,
        "agency_url": "https://example.com",
        "agency_timezone": study.timetable.timezone or "",
    }
    given = [{k: text for k, text in row.items() if text} for row in rows] or [{}]
    known = {"agency_id", "agency_timezone"} if study.timetable.timezone else {"agency_id"}
    lacking = sorted({key for row in given for key in stand_in.keys() - row} - known)
    if lacking:
        filled_in.append(f"The GTFS feed has placeholders for {some(lacking)}.")
    stand_in["agency_timezone"] = stand_in["agency_timezone"] or "Etc/UTC"
    return [stand_in | row for row in given]


def _routes(rows: list[Row], trips: list[Row], agencies: list[Row]) -> list[Row]:
    routes = {row["route_id"]: row for row in rows}
    for name in sorted({trip["route_id"] for trip in trips} - routes.keys()):
        routes[name] = {"route_id": name, "route_type": _RAIL}
    for route in routes.values():
        if not (route.get("route_short_name") or route.get("route_long_name")):
            route["route_short_name"] = route["route_id"]
        if len(agencies) == 1 or not route.get("agency_id"):
            route["agency_id"] = agencies[0]["agency_id"]
    return list(routes.values())


def _service(trip: Trip) -> str:
    return f"day{trip.day + 1}"


def _stops(timetable: Timetable, filled_in: list[str]) -> list[Row]:
    called = sorted({station for trip in timetable.trips for station in trip.stations})
    stations = [timetable.stations[station] for station in called]
    unplaced = [station.name for station in stations if station.latitude is None]
    if unplaced:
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


def _calls(trip: Trip, stop_of: Mapping[str, str]) -> Iterator[Row]:
    """For a trip that follows none of a feed's. Its kilometres need not be a feed's unit."""
    # GTFS wants distances that rise from stop to stop, or none.
    rising = len({f"{km:.4f}" for km in trip.kms}) == len(trip.kms) and not stop_of
    for stop, station in enumerate(trip.stations):
        yield {
            "trip_id": trip.id,
            "arrival_time": format_time(trip.arrivals[stop] - trip.day * DAY_S),
            "departure_time": format_time(trip.departures[stop] - trip.day * DAY_S),
            "stop_id": stop_of.get(station, station),
            "stop_sequence": str(stop + 1),
            "pickup_type": str(int(station in trip.no_boarding)),
            "drop_off_type": str(int(station in trip.no_alighting)),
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
                **{
                    name: str(int(daily or n == first.weekday())) for n, name in enumerate(WEEKDAYS)
                },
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
