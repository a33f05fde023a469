"""The written feed names only what it holds, and reads back as the plan's timetable."""

import zipfile
from dataclasses import replace

import pytest

from railhedge.pipeline.io.gtfs.writer import write_gtfs
from railhedge.pipeline.io.timetables.portions import stretch
from railhedge.pipeline.model.plan import Activity, Duty, Plan
from support import loaded, write_study
from support.feeds import FEED, feed_study
from support.inputs import case, feed_rows, table_study

TRANSFERS = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\n"
CALLS = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,stop_headsign\n"
OVERNIGHT = CALLS + (
    "out,23:30:00,23:30:00,A,1,Cádiz\nout,23:40:00,23:40:00,B1,2,Cádiz\nout,23:50:00,23:50:00,C,3,\n"
    "back,00:10:00,00:10:00,C,1,\nback,00:30:00,00:30:00,A,2,"
)
HEADWAYS = (
    "trip_id,start_time,end_time,headway_secs\nout,7:00:00,8:00:00,1200\nback,7:25:00,8:25:00,1200"
)


def read_back(study, folder, plan=None):
    """Writes `folder/out/feed.zip`, and checks that it gives the same trips and links."""
    plan = plan or Plan(study.timetable, {}, ())
    (folder / "out").mkdir()
    write_gtfs(study, plan, folder / "out" / "feed.zip")
    keys = {"gtfs": "feed.zip", "date": study.timetable.date, "days": study.timetable.days}
    again = loaded(write_study(folder / "out", {"timetable": keys})).timetable

    def said(trip):
        links = set(trip.next_trips), trip.all_change
        return trip.id, trip.stations, trip.arrivals, trip.departures, round(trip.km, 2), links

    assert list(map(said, again.trips)) == list(map(said, plan.timetable.trips))
    return lambda name: feed_rows(folder / "out" / "feed.zip", name)


def pairs(rows):
    return [(row["from_trip_id"], row["to_trip_id"]) for row in rows]


def test_next_trips_of_a_table_become_transfers(tmp_path):
    text = (
        "trip_id,origin,departure,destination,arrival,km,next_trip\n"
        "1,A,07:00,B,07:20,20,2+3\n2,B,07:25,C,07:45,15,\n3,B,07:27,D,07:45,15,"
    )
    rows = read_back(table_study(tmp_path, text), tmp_path)
    assert pairs(rows("transfers")) == [("1", "2"), ("1", "3")]
    assert all(abs(float(stop["stop_lon"])) > 1 for stop in rows("stops"))


@pytest.mark.parametrize("kind", "145")
def test_an_overnight_transfer_leads_into_the_next_day(tmp_path, kind):
    changes = {"stop_times": OVERNIGHT, "transfers": f"{TRANSFERS}C,C,out,back,{kind}"}
    study = loaded(feed_study(tmp_path, {"timetable": {"days": 2}}, **changes))
    assert pairs(read_back(study, tmp_path)("transfers")) == [("out@2026-03-04", "back@2026-03-05")]


@pytest.mark.parametrize("kind", "14")
def test_runs_at_a_headway_meet_in_pairs(tmp_path, kind):
    changes = {"frequencies": HEADWAYS, "transfers": f"{TRANSFERS}C,C,out,back,{kind}"}
    rows = read_back(loaded(feed_study(tmp_path, stop_times=OVERNIGHT, **changes)), tmp_path)
    minutes = [("07:00", "07:25"), ("07:20", "07:45"), ("07:40", "08:05")]
    assert pairs(rows("transfers")) == [(f"out~{a}:00", f"back~{b}:00") for a, b in minutes]
    assert [row["stop_headsign"] for row in rows("stop_times")].count("Cádiz") == 6


def test_a_trip_that_was_cut_where_its_portion_leaves(tmp_path):
    rows = read_back(case("split-mid-trip"), tmp_path)
    assert set(pairs(rows("transfers"))) == {
        ("main (part 1)", "main (part 2)"),
        ("main (part 1)", "wing"),
    }


def test_translations_follow_their_trips(tmp_path):
    translations = (
        "table_name,field_name,language,translation,record_id,record_sub_id\n"
        "trips,trip_headsign,fr,Cadix,out,\ntrips,trip_headsign,fr,Car,coach,\n"
        "stop_times,stop_headsign,fr,Cadix,out,2\nstop_times,stop_headsign,fr,Car,coach,1\n"
        "stops,stop_name,fr,Cadix,C,"
    )
    study = loaded(feed_study(tmp_path, {"timetable": {"days": 2}}, translations=translations))
    runs = ["out@2026-03-04", "out@2026-03-05"]
    assert [row["record_id"] for row in read_back(study, tmp_path)("translations")] == [
        *runs,
        *runs,
        "C",
    ]


def test_the_calendars_of_fares_stay(tmp_path):
    calendar = FEED["calendar"] + "\nday1,0,0,0,0,0,1,1,20260101,20261231"
    timeframes = "timeframe_group_id,service_id\noff,day1\npeak,week"
    study = loaded(feed_study(tmp_path, calendar=calendar, timeframes=timeframes))
    rows = read_back(study, tmp_path)
    assert [row["service_id"] for row in rows("timeframes")] == ["day1", "week"]
    assert [row["service_id"] for row in rows("calendar")] == ["plan_day1", "week", "day1"]


def test_a_shortened_trip_keeps_nothing_of_the_stops_that_it_lost(tmp_path):
    changes = {"stop_times": OVERNIGHT, "transfers": f"{TRANSFERS}C,C,out,,1"}
    study = loaded(feed_study(tmp_path, **changes))
    trips = [study.timetable.trip("back"), stretch(study.timetable.trip("out"), 0, 1)]
    rows = read_back(study, tmp_path, Plan(study.timetable.with_trips(trips), {}, ()))
    assert [row["stop_headsign"] for row in rows("stop_times")][2:] == ["Bern Central"] * 2
    assert "transfers.txt" not in zipfile.ZipFile(tmp_path / "out" / "feed.zip").namelist()


def test_the_trips_of_a_duty_do_not_overlap(tmp_path):
    calls = CALLS + (
        "out,07:00:00,07:00:00,A,1,\nout,07:20:00,07:40:00,C,2,\n"
        "back,07:15:00,07:30:00,C,1,\nback,07:50:00,07:50:00,A,2,"
    )
    study = loaded(feed_study(tmp_path, stop_times=calls))
    duty = Duty("u1", "u", "A", tuple(map(Activity.running, study.timetable.trips)))
    plan = Plan(study.timetable, {"out": ("u",), "back": ("u",)}, (duty,))
    _, arrives, leaves, _ = read_back(study, tmp_path, plan)("stop_times")
    assert (arrives["departure_time"], leaves["arrival_time"]) == ("07:20:00", "07:30:00")


def test_a_trip_that_skips_a_stop_keeps_its_headsigns(tmp_path):
    study = loaded(feed_study(tmp_path, stop_times=OVERNIGHT))
    out = study.timetable.trip("out")
    ends = {name: getattr(out, name)[::2] for name in ("stations", "arrivals", "departures", "kms")}
    plan = Plan(study.timetable.with_trips([replace(out, **ends)]), {}, ())
    assert read_back(study, tmp_path, plan)("stop_times")[0]["stop_headsign"] == "Cádiz"
