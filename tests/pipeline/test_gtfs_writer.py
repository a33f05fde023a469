import csv
import io
import zipfile
from collections import defaultdict
from itertools import pairwise

import pytest

from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.pipeline.io.gtfs.writer import write_gtfs
from railhedge.pipeline.model.plan import Plan
from support import DEMO, SHARED, line_study, loaded, needs_shared, write_study

REQUIRED = {
    "agency": ["agency_name", "agency_url", "agency_timezone"],
    "stops": ["stop_id", "stop_name", "stop_lat", "stop_lon"],
    "routes": ["route_id", "route_type"],
    "trips": ["route_id", "service_id", "trip_id"],
    "stop_times": ["trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"],
    "calendar": ["service_id", "monday", "sunday", "start_date", "end_date"],
}
REFERENCES = [
    ("routes", "agency_id", "agency"),
    ("trips", "route_id", "routes"),
    ("trips", "service_id", "calendar"),
    ("stop_times", "trip_id", "trips"),
    ("stop_times", "stop_id", "stops"),
]


def valid_feed(path):
    with zipfile.ZipFile(path) as archive:
        texts = {name: archive.read(f"{name}.txt").decode() for name in REQUIRED}
    feed = {name: list(csv.DictReader(io.StringIO(text))) for name, text in texts.items()}
    for name, columns in REQUIRED.items():
        assert feed[name] and all(row[column] for row in feed[name] for column in columns)
    for name, key, target in REFERENCES:
        ids = [row[key] for row in feed[target]]
        assert len(set(ids)) == len(ids) and {row[key] for row in feed[name]} <= set(ids)
    return feed


def read_back(folder, timetable):
    table = {"gtfs": "feed.zip", "days": timetable.days}
    table |= {"date": timetable.date} if timetable.date else {}
    return loaded(write_study(folder, {"timetable": table})).timetable


def calls(timetable):
    return sorted((t.stations, t.arrivals, t.departures, t.route) for t in timetable.trips)


def test_a_plan_from_tables_reads_back_with_its_duties_as_blocks(tmp_path):
    study = loaded(line_study(tmp_path))
    plan = mean_demand_plan(study).plan
    filled_in = write_gtfs(study, plan, tmp_path / "feed.zip")
    valid_feed(tmp_path / "feed.zip")
    assert len(filled_in) == 3  # the agency, the positions and the date
    timetable, blocks = read_back(tmp_path, study.timetable), defaultdict(list)
    assert [each[:3] for each in calls(timetable)] == [each[:3] for each in calls(plan.timetable)]
    for trip in timetable.trips:
        assert trip.block in {duty.unit for duty in plan.trains["trip", trip.id].duties}
        blocks[trip.block].append(trip)
    assert all(a.arrival_s <= b.departure_s for run in blocks.values() for a, b in pairwise(run))


def test_the_same_plan_gives_the_same_bytes(tmp_path):
    study = loaded(DEMO)
    for name in ("a.zip", "b.zip"):
        assert not write_gtfs(study, Plan(study.timetable, {}, ()), tmp_path / name)
    assert (tmp_path / "a.zip").read_bytes() == (tmp_path / "b.zip").read_bytes()
    assert {m.date_time[0] for m in zipfile.ZipFile(tmp_path / "a.zip").infolist()} == {1980}


def test_several_days_each_get_their_date(tmp_path):
    study = loaded(DEMO, "timetable.days=2")
    write_gtfs(study, Plan(study.timetable, {}, ()), tmp_path / "feed.zip")
    dates = [row["start_date"] for row in valid_feed(tmp_path / "feed.zip")["calendar"]]
    assert dates == ["20260318", "20260319"]
    assert calls(read_back(tmp_path, study.timetable)) == calls(study.timetable)


@needs_shared
@pytest.mark.parametrize(("name", "agency"), [("metro-line1", "Madrid"), ("caltrain", "Caltrain")])
def test_a_real_feed_keeps_its_agency_and_routes(tmp_path, name, agency):
    study = loaded(SHARED / "studies" / f"{name}.toml")
    write_gtfs(study, Plan(study.timetable, {}, ()), tmp_path / "feed.zip")
    feed = valid_feed(tmp_path / "feed.zip")
    assert agency in feed["agency"][0]["agency_name"]
    assert all(route["route_color"] for route in feed["routes"])
    assert calls(read_back(tmp_path, study.timetable)) == calls(study.timetable)
