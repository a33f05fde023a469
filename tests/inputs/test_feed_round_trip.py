"""A feed that is read and written unchanged says what it said."""

import zipfile

import pytest

from railhedge.pipeline.io.gtfs.writer import write_gtfs
from railhedge.pipeline.model.plan import Plan
from support import SHARED, loaded, needs_shared, write_study
from support.feeds import feed_study
from support.inputs import feed_rows

RICH = {
    "agency": "agency_id,agency_name,agency_url,agency_timezone,agency_phone\n"
    "v,Vale,https://example.org,Europe/Madrid,007",
    "routes": "route_id,agency_id,route_short_name,route_type,route_color\nr1,v,R,2,00FF00",
    "stops": """stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station,platform_code
A,"Álava, Norte",40.00,0.5,0,,
B,Bern,40.09,0.5,1,,
B1,Bern 1,40.09,0.5,0,B,1
B2,Bern 2,40.09,0.5005,0,B,2
door,Bern exit,40.09,0.5001,2,B,
J,Junction,40.13,0.5,0,,
C,Cádiz,40.18,0.5,0,,""",
    "trips": """route_id,service_id,trip_id,block_id,shape_id,trip_headsign,bikes_allowed
r1,week,out,b,up,=Cádiz,1
r1,week,back,b,,Álava,2""",
    "stop_times": """\
trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type,\
shape_dist_traveled,stop_headsign
out,06:55:00,07:00:00,A,1,0,1,0,Bern
out,07:10:00,07:11:00,B1,5,1,0,10500,
out,07:15:00,07:15:00,J,7,1,1,15200,
out,07:21:00,07:25:00,C,9,1,0,21000,
back,23:50:00,23:50:00,C,1,0,0,0,
back,,,J,2,2,3,5800,
back,24:00:00,24:01:00,B2,3,0,1,10500,
back,24:11:00,24:11:00,A,4,0,0,21000,""",
    "shapes": "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\nup,40,0.5,1\nup,40.18,0.5,2",
    "transfers": "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time\n"
    "B1,B2,,,2,120\nC,C,out,back,1,",
    "fare_attributes": "fare_id,price,currency_type\nf,1.50,EUR",
}


def written(study, folder):
    folder.mkdir()
    write_gtfs(study, Plan(study.timetable, {}, ()), folder / "feed.zip")
    keys = {"gtfs": "feed.zip", "date": study.timetable.date}
    return loaded(write_study(folder, {"timetable": keys}))


def running(study):
    return {
        trip.id: (
            trip.stations,
            trip.arrivals,
            trip.departures,
            trip.kms,
            trip.no_boarding,
            trip.no_alighting,
        )
        for trip in study.timetable.trips
    }


def test_every_row_and_column_is_kept(tmp_path):
    study = loaded(feed_study(tmp_path, **RICH))
    assert running(written(study, tmp_path / "out")) == running(study)
    for name in RICH:
        given, kept = (feed_rows(f / "feed.zip", name) for f in (tmp_path, tmp_path / "out"))
        assert [row | {"service_id": ""} for row in kept] == [r | {"service_id": ""} for r in given]


def test_a_moved_trip_moves_every_row(tmp_path):
    study = loaded(feed_study(tmp_path, **RICH))
    moved = study.timetable.with_trips(trip.shifted(60) for trip in study.timetable.trips)
    write_gtfs(study, Plan(moved, {}, ()), tmp_path / "moved.zip")
    rows = feed_rows(tmp_path / "moved.zip", "stop_times")
    assert [row["arrival_time"][:5] for row in rows[:4]] == ["06:56", "07:11", "07:16", "07:22"]


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("feed", ["bart/gtfs", "renfe/c5-day", "bengaluru/gtfs"])
def test_a_real_feed(tmp_path, feed):
    path = SHARED / "data" / f"{feed}.zip"
    study = loaded(write_study(tmp_path, {"timetable": {"gtfs": str(path)}}))
    assert running(written(study, tmp_path / "out")) == running(study)
    assert feed_rows(tmp_path / "out" / "feed.zip", "stops") == feed_rows(path, "stops")
    with zipfile.ZipFile(path) as given, zipfile.ZipFile(tmp_path / "out" / "feed.zip") as kept:
        lost = {name for name in given.namelist() if len(given.read(name).splitlines()) > 1}
        assert lost - set(kept.namelist()) <= {"calendar_dates.txt", "frequencies.txt"}
