import zipfile

import pytest

from railhedge.pipeline import limits
from railhedge.pipeline.errors import InputError
from support import loaded
from support.feeds import FEED, feed_study


def notes(study):
    return " ".join(note.text for note in study.notes)


def test_reads_times_platforms_and_distances(tmp_path):
    study = loaded(feed_study(tmp_path))
    out, back = study.timetable.trips
    assert (out.id, out.route, out.stations) == ("out", "R", ("A", "B1", "C"))
    assert out.departures == (25200, 25860, 26460)
    assert back.stations == ("C", "B1", "A")
    assert back.arrival_s == 24 * 3600 + 660
    assert out.km == pytest.approx(20.015, abs=0.01)
    assert "1 trip of buses" in notes(study)


@pytest.mark.parametrize(
    "change",
    [
        {"inside": "export/gtfs/"},
        {"stop_times": "\ufeff" + FEED["stop_times"].replace(",", "  , ").replace("\n", "   \r\n")},
        {"stop_times": FEED["stop_times"] + "\nout,07:10:00,07:11:00,B1,2\n\n"},
        {"stop_times": FEED["stop_times"].replace("24:", "00:")},
        {"stops": FEED["stops"].replace(",", ";").replace(".", ",")},
        {"routes": "route_id,route_short_name,route_type\nr1,R,109\nbus,9,714"},
        {"calendar": None, "calendar_dates": "service_id,date,exception_type\nweek,20260304,1"},
        {"frequencies": "trip_id,start_time,end_time,headway_secs"},
    ],
)
def test_other_forms_give_the_same_trips(tmp_path, change):
    clean = loaded(feed_study(tmp_path)).timetable
    assert loaded(feed_study(tmp_path, **change)).timetable.trips == clean.trips


def test_a_folder_reads_as_its_zip_file(tmp_path):
    path = feed_study(tmp_path)
    zipfile.ZipFile(tmp_path / "feed.zip").extractall(tmp_path / "feed")
    assert loaded(path, "timetable.gtfs=feed").timetable.key == loaded(path).timetable.key


def test_headways_leave_out_their_end_time(tmp_path):
    rows = "trip_id,start_time,end_time,headway_secs\nout,06:00:00,07:00:00,1200"
    trips = loaded(feed_study(tmp_path, frequencies=rows)).timetable.trips
    assert [(t.departure_s, t.arrival_s - t.departure_s) for t in trips[:-1]] == [
        (21600, 1260),
        (22800, 1260),
        (24000, 1260),
    ]


def test_blank_times_are_filled_in_by_distance(tmp_path):
    stop_times = FEED["stop_times"].replace("07:10:00,07:11:00", ",")
    stops = FEED["stops"].replace("40.09", "40.06")
    out = loaded(feed_study(tmp_path, stop_times=stop_times, stops=stops)).timetable.trip("out")
    assert out.arrivals[1] == 25200 + 420


@pytest.mark.parametrize("per_km", [1, 1000, 1 / 1.609344, 3280.84])
def test_distances_in_any_unit(tmp_path, per_km):
    lines = FEED["stop_times"].split("\n")
    rows = [f"{line},{km * per_km}" for line, km in zip(lines[1:], [0, 11, 22] * 2, strict=False)]
    stop_times = "\n".join([lines[0] + ",shape_dist_traveled", *rows])
    timetable = loaded(feed_study(tmp_path, stop_times=stop_times)).timetable
    assert timetable.trip("out").km == pytest.approx(22, abs=0.01)


def test_distances_follow_the_shape(tmp_path):
    points = [(40.0, 0.5), (40.0, 0.55), (40.09, 0.55), (40.09, 0.5), (40.18, 0.5)]
    rows = (f"s,{lat},{lon},{n}" for n, (lat, lon) in enumerate(points))
    shapes = "\n".join(["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence", *rows])
    trips = "route_id,service_id,trip_id,shape_id\nr1,week,out,s\nr1,week,back,s"
    timetable = loaded(feed_study(tmp_path, shapes=shapes, trips=trips)).timetable
    assert [trip.km for trip in timetable.trips] == pytest.approx(
        [20.015 + 2 * 4.256] * 2, abs=0.02
    )


def test_parents_merge_and_distant_namesakes_do_not(tmp_path):
    stops = "stop_id,stop_name,stop_lat,stop_lon,parent_station\nP,Bern,40.09,0.5,\n"
    stops += "A,Park,40,0.5,\nB1,north,40.09,0.5,P\nB2,south,40.09,0.5,P\nC,Park,40.18,0.5,"
    assert list(loaded(feed_study(tmp_path, stops=stops)).timetable.stations) == ["A", "C", "P"]


def test_a_loop_calls_at_a_station_twice(tmp_path):
    stop_times = FEED["stop_times"] + "\nout,07:40:00,07:40:00,A,4"
    out = loaded(feed_study(tmp_path, stop_times=stop_times)).timetable.trip("out")
    assert out.stations == ("A", "B1", "C", "A")


def test_several_days_run_on_from_the_first(tmp_path):
    exception = "service_id,date,exception_type\nweek,20260305,2"
    timetable = loaded(feed_study(tmp_path, calendar_dates=exception), "timetable.days=3").timetable
    assert [(trip.id, trip.departure_s // 86400) for trip in timetable.trips[::2]] == [
        ("out@2026-03-04", 0),
        ("out@2026-03-06", 2),
    ]


@pytest.mark.parametrize(
    ("change", "override", "message"),
    [
        ({}, "timetable.date=2026-03-07", "no trips on 2026-03-07.*nearest dates are.*2026-03-06"),
        ({}, "timetable.routes=X", 'route "X" has no rail trips.*Routes with some: R'),
        ({"stop_times": None}, "name=x", "no stop_times.txt"),
        (
            {"stop_times": FEED["stop_times"].replace("out,7", "Out,7")},
            "name=x",
            'row 2: trip_id "Out" is not in trips',
        ),
        ({"calendar": None}, "name=x", "neither calendar.txt"),
        ({"routes": "route_id,route_type\nr1,3\nbus,3"}, "name=x", r"route_types = \[3\]"),
        (
            {"stop_times": FEED["stop_times"].replace("B2", "Z")},
            "name=x",
            'row 6: stop_id "Z" is not in stops',
        ),
        (
            {"stop_times": FEED["stop_times"].replace("07:11", "07:71")},
            "name=x",
            'row 3: departure_time "07:71:00"',
        ),
        (
            {"stop_times": FEED["stop_times"].replace("07:21", "07:05")},
            "name=x",
            "row 4.*goes back in time",
        ),
        (
            {"stop_times": FEED["stop_times"].replace("C,3", "C,2")},
            "name=x",
            "row 4.*also that of row 3",
        ),
        (
            {"frequencies": "trip_id,start_time,end_time,headway_secs\nout,0:00:00,99:00:00,1"},
            "name=x",
            "above the limit",
        ),
    ],
)
def test_bad_feeds_say_where_and_what_to_do(tmp_path, change, override, message):
    with pytest.raises(InputError, match=message):
        loaded(feed_study(tmp_path, **change), override)


@pytest.mark.parametrize("limit", ["UNPACKED_BYTES", "ROWS", "KEPT_ROWS"])
def test_a_feed_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 500 if limit == "UNPACKED_BYTES" else 5)
    with pytest.raises(InputError, match=r"feed.zip.*Cut it"):
        loaded(feed_study(tmp_path))


def test_a_station_that_is_only_passed_is_no_stop(tmp_path):
    stop_times = FEED["stop_times"].replace("sequence", "sequence,pickup_type,drop_off_type")
    stop_times = stop_times.replace("B1,2", "B1,2,1,1").replace("B2,2", "B2,2,1,0")
    trips = loaded(feed_study(tmp_path, stop_times=stop_times)).timetable.trips
    assert [trip.stations for trip in trips] == [("A", "C"), ("C", "B1", "A")]
