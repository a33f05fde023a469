"""Writing a plan's timetable as a GTFS feed, with its duties as blocks."""

import csv
import datetime
import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from ...clock import DAY_S, WEEKDAYS, format_time, parse_time
from ...errors import some
from ...files import replacing
from ...model.plan import Plan
from ...model.timetable import Timetable, Trip
from ...study import Study
from .references import WrittenTrips
from .source import Row, SourceFeed
from .stand_in_map import stand_in_positions

_RAIL = "2"
_NOMINAL_MONDAY = datetime.date(2001, 1, 1)
# The plan's trips and dates take the place of these.
_REPLACED = ("trips", "stop_times", "calendar", "calendar_dates", "frequencies")
# The files that are written as tables. Any other is copied, unless it names trips.
_TABLES = ("agency", "stops", "routes", "levels", "pathways")
_SERVICE_COLUMNS = {"timeframes": "service_id", "booking_rules": "prior_notice_service_id"}


def write_gtfs(study: Study, plan: Plan, path: Path) -> list[str]:
    """Write a zip file, the same bytes for the same plan. Returns what it had to fill in.

    It has the plan's trips and dates, and all else as the study's own feed has it. A trip's block
    is the duty of its first unit.
    """
    timetable = plan.timetable
    filled_in: list[str] = []
    source = SourceFeed(study) if study.settings.timetable.gtfs and study.provenance.path else None
    tables = _kept_tables(source) if source else {}
    services = _service_ids(timetable, tables)
    trips = [_trip_row(plan, trip, services[trip.day], source) for trip in timetable.trips]
    calls = {trip.id: _call_rows(trip, source) for trip in timetable.trips}
    _end_waits_within_blocks(timetable, trips, calls)
    tables["agency"] = _agencies(study, tables.get("agency", []), filled_in)
    tables["routes"] = _routes(tables.get("routes", []), trips, tables["agency"])
    tables["stops"] = tables.get("stops") or _stops(timetable, filled_in)
    tables["trips"] = trips
    tables["calendar"] = _calendar(timetable, services, filled_in) + tables.get("calendar", [])
    tables["stop_times"] = [call for rows in calls.values() for call in rows]
    written = WrittenTrips(timetable, calls, tables["stops"])
    tables["transfers"] = written.transfers(source.rows("transfers") if source else [])
    files = {}
    if source:
        tables |= _tables_about_trips(source, written, trips)
        files = _other_files(source, {*tables, *_REPLACED})
    files |= {f"{name}.txt": _as_csv(rows).encode() for name, rows in tables.items() if rows}
    _write_zip(path, files)
    return filled_in


def _write_zip(path: Path, files: Mapping[str, bytes]) -> None:
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, content in sorted(files.items()):
            member = zipfile.ZipInfo(name)  # dated 1980, whenever it is written
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)


def _kept_tables(source: SourceFeed) -> dict[str, list[Row]]:
    """The tables that the plan does not change, with the calendars that fares and bookings name."""
    tables = {name: source.rows(name) for name in (*_TABLES, *_SERVICE_COLUMNS)}
    named = {row.get(column) for name, column in _SERVICE_COLUMNS.items() for row in tables[name]}
    if named - {None, ""}:
        for name in ("calendar", "calendar_dates"):
            tables[name] = source.rows(name, ("service_id", named))
        tables["calendar"] = [_with_every_weekday(row) for row in tables["calendar"]]
    return tables


def _with_every_weekday(row: Row) -> Row:
    return row | {day: row.get(day) or "0" for day in WEEKDAYS}


def _tables_about_trips(
    source: SourceFeed, written: WrittenTrips, trips: list[Row]
) -> dict[str, list[Row]]:
    """Shapes, attributions, translations, and any file of the agency's own that names trips."""
    shapes = {row.get("shape_id", "") for row in trips}
    attributions = written.for_each_run(source.rows("attributions"), "trip_id", "attribution_id")
    tables = {
        "shapes": source.rows("shapes", ("shape_id", shapes)),
        "attributions": attributions,
        "translations": written.translations(source.rows("translations"), attributions),
    }
    for file, member in source.feed.files.items():
        name = Path(file).stem.lower()
        if name in source.feed and name not in (*tables, *_REPLACED):
            with source.feed.open(member) as stream:
                names_trips = re.search(rb"\btrip_id\b", stream.readline(10_000))
            if names_trips:
                tables[name] = written.for_each_run(source.rows(name), "trip_id")
    return tables


def _other_files(source: SourceFeed, written: Container[str]) -> dict[str, bytes]:
    files = {}
    for name, member in source.feed.files.items():
        if Path(name).stem.lower() not in written:
            with source.feed.open(member) as stream:
                files[name] = stream.read()
    return files


def _trip_row(plan: Plan, trip: Trip, service: str, source: SourceFeed | None) -> Row:
    row = source.trip_row(trip) if source else {}
    row = row | {"service_id": service, "trip_id": trip.id, "block_id": _block(plan, trip)}
    row.setdefault("route_id", trip.route or "line")
    return row


def _call_rows(trip: Trip, source: SourceFeed | None) -> list[Row]:
    if not source:
        return list(_calls(trip, with_kms=True))
    followed = source.call_rows(trip)
    if followed:
        return followed
    # Kilometres need not be the feed's unit.
    calls = zip(_calls(trip, with_kms=False), source.platforms_and_signs(trip), strict=True)
    return [call | like for call, like in calls]


def _end_waits_within_blocks(
    timetable: Timetable, trips: list[Row], calls: dict[str, list[Row]]
) -> None:
    """A feed may show a train waiting before a trip or after it. The plan may need it sooner."""
    blocks = defaultdict(list)
    for trip, row in zip(timetable.trips, trips, strict=True):
        if row["block_id"]:
            blocks[trip.day, row["block_id"]].append(calls[trip.id])
    for block in blocks.values():
        for before, after in pairwise(block):
            last = before[-1]
            first = after[0]
            if parse_time(last["departure_time"]) > parse_time(first["arrival_time"]):
                last["departure_time"] = last["arrival_time"]
                first["arrival_time"] = first["departure_time"]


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


def _service_ids(timetable: Timetable, tables: Mapping[str, list[Row]]) -> list[str]:
    """For each day, an id that none of the services which are kept has."""
    kept = [row for name in ("calendar", "calendar_dates") for row in tables.get(name, [])]
    prefix = "day"
    while any(row["service_id"].startswith(prefix) for row in kept):
        prefix = f"plan_{prefix}"
    return [f"{prefix}{day + 1}" for day in range(timetable.days)]


def _stops(timetable: Timetable, filled_in: list[str]) -> list[Row]:
    called = sorted({station for trip in timetable.trips for station in trip.stations})
    stations = [timetable.stations[station] for station in called]
    positions = {station.id: (station.latitude, station.longitude) for station in stations}
    if any(station.latitude is None for station in stations):
        positions = stand_in_positions(timetable)
        filled_in.append("The stations have no positions, so those of the GTFS feed are made up.")
    return [
        {
            "stop_id": station.id,
            "stop_name": station.name,
            "stop_lat": f"{positions[station.id][0]:.6f}",
            "stop_lon": f"{positions[station.id][1]:.6f}",
        }
        for station in stations
    ]


def _block(plan: Plan, trip: Trip) -> str:
    train = plan.trains.get(("trip", trip.id))
    return train.duties[0].unit if train else trip.block


def _calls(trip: Trip, with_kms: bool) -> Iterator[Row]:
    """For a trip that follows none of a feed's."""
    # GTFS wants distances that rise from stop to stop, or none.
    rising = len({f"{km:.4f}" for km in trip.kms}) == len(trip.kms) and with_kms
    for stop, station in enumerate(trip.stations):
        yield {
            "trip_id": trip.id,
            "arrival_time": format_time(trip.arrivals[stop] - trip.day * DAY_S),
            "departure_time": format_time(trip.departures[stop] - trip.day * DAY_S),
            "stop_id": station,
            "stop_sequence": str(stop + 1),
            "pickup_type": str(int(station in trip.no_boarding)),
            "drop_off_type": str(int(station in trip.no_alighting)),
            "shape_dist_traveled": f"{trip.kms[stop]:.4f}" if rising else "",
        }


def _calendar(timetable: Timetable, services: list[str], filled_in: list[str]) -> list[Row]:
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
                "service_id": services[day],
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
