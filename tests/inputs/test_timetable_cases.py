"""Feeds and timetables that release 01b08ba misread or refused."""

import json
import shutil

import pytest

from railhedge import workflows
from railhedge.pipeline.errors import InputError
from support import loaded, railhedge, trips_study
from support.inputs import CASES, case, feed_rows, notes, table_study, warnings_of


def solved(name, out, *overrides):
    return workflows.solve(CASES / name / "study.toml", out, overrides=overrides, workers=0)


@pytest.mark.parametrize(
    ("name", "trips", "stations"),
    [("stop-per-direction", 12, 3), ("duplicate-trips", 2, 3), ("replacement-bus", 8, 2)],
)
def test_one_unit_runs_the_line(tmp_path, name, trips, stations):
    summary = solved(name, tmp_path)
    assert (summary["trips"], summary["stations"]) == (trips, stations)
    assert (summary["units"], summary["warnings"]) == ({"train": 1}, [])
    assert "Format 2 would" in " ".join(summary["answer"])


def test_copies_of_a_train_are_noted():
    assert "4 trips repeated under another id" in notes(case("duplicate-trips"), "dropped")


def test_sides_that_are_kept_apart_inflate_the_fleet_with_warnings(tmp_path):
    summary = solved("stop-per-direction", tmp_path, "timetable.merge_within_m=0")
    fleet, terminals, *_ = summary["warnings"]
    assert "runs 12 units, but at most 1 " in fleet
    assert "15 m away" in terminals and "timetable.stations" in terminals


def test_a_bus_that_only_its_headsign_tells_is_a_warning_and_can_be_left_out(tmp_path):
    folder = shutil.copytree(CASES / "replacement-bus", tmp_path / "case")
    trips = folder / "gtfs" / "trips.txt"
    trips.write_text(trips.read_text().replace(",3,", ",,"))
    (warning,) = warnings_of(loaded(folder / "study.toml"))
    assert warning.startswith("8 trips planned as trains may be buses")
    study = loaded(folder / "study.toml", 'timetable.skip_trips=["*bus*"]')
    assert (len(study.timetable.trips), warnings_of(study)) == (8, [])


@pytest.mark.slow
def test_a_warning_comes_first_in_the_terminal_and_stands_in_the_report(tmp_path):
    text = "12 trips leave Ash and none arrives"
    done = railhedge("run", CASES / "one-way-only/study.toml", "--out", tmp_path, "--workers", 0)
    lines = done.stdout.splitlines()
    assert lines[1].startswith("warning: ") and text in "".join(lines[1:3])
    assert text in "".join(json.loads((tmp_path / "summary.json").read_text())["warnings"])
    assert text in (tmp_path / "report.html").read_text("utf-8")


def test_a_fleet_for_the_peak_alone_need_not_turn_round(tmp_path):
    trips = [(f"t{n}", "A", f"{6 + n}:00", "B", f"{6 + n}:30", 50) for n in range(8)]
    summary = workflows.size(trips_study(tmp_path, trips), tmp_path / "out", workers=0)
    assert (summary["units"], summary["warnings"]) == ({"u": 8}, [])


def test_strict_makes_a_warning_a_refusal():
    with pytest.raises(InputError, match="12 trips leave Ash and none arrives"):
        workflows.check(CASES / "one-way-only" / "study.toml", strict=True)
    assert workflows.check(CASES / "duplicate-trips" / "study.toml", strict=True)["trips"] == 2


def test_a_feed_has_one_unit_of_distance():
    kms = [trip.km for trip in case("curved-line").timetable.trips]
    assert kms == pytest.approx([31.9, 31.9], abs=0.05)


@pytest.mark.slow
def test_sync_writes_the_boarding_rules_that_it_read(tmp_path):
    workflows.sync(CASES / "closed-calls" / "study.toml", tmp_path, workers=0)
    columns = ("trip_id", "stop_id", "pickup_type", "drop_off_type", "timepoint")
    given, written = (
        [[row[column] for column in columns] for row in feed_rows(feed, "stop_times")]
        for feed in (CASES / "closed-calls" / "gtfs", next(tmp_path.rglob("gtfs.zip")))
    )
    assert written == given


def test_a_closed_trip_keeps_its_calls_and_takes_nobody():
    study = case("closed-calls", "demand.od=od.csv")
    closed = study.timetable.trip("t2")
    assert closed.stations == ("D", "B", "A") and closed.km > 0
    assert study.ridership.loads.sum() == 0


@pytest.mark.parametrize(
    ("feed", "routes"),
    [
        ("no-short", ["Birch Branch", "Cedar Branch", "Damson Branch"]),
        ("same-short", ["Ash - Birch", "Ash - Cedar", "Ash - Damson"]),
    ],
)
def test_routes_go_by_their_long_names_where_short_ones_do_not_tell(tmp_path, feed, routes):
    assert workflows.init(tmp_path, CASES / "route-names" / feed)["routes"] == routes


@pytest.mark.parametrize(
    ("date", "trips"), [("2026-03-18", ["101", "102"]), ("2026-03-22", ["901"])]
)
def test_a_trip_runs_on_its_days(date, trips):
    study = case("trips-days-column", f"timetable.date={date}")
    assert list(study.timetable.trip_index) == trips


def test_distance_and_line_are_read():
    (trip,) = case("trips-ignored-columns").timetable.trips
    assert (trip.km, trip.route) == (60, "R1")


def test_unused_columns_are_listed(tmp_path):
    text = "Train,From,Dep,To,Arr,Driver,Remarks\n1,A,7:00,B,7:40,Kim,\n"
    assert "timetable: Driver, Remarks." in notes(table_study(tmp_path, text), "dropped")


@pytest.mark.parametrize("name", ["trips-usual-headings", "trips-hhmm", "stop-times-grid"])
def test_tables_as_planners_keep_them(tmp_path, name):
    trip = case(name).timetable.trip("101")
    assert (trip.origin, trip.departure_s) == ("North", 7 * 3600)
    assert (trip.destination, trip.arrival_s) == ("South", 7 * 3600 + 2400)
    written = workflows.init(tmp_path, CASES / name / "input.csv")["study"]
    assert loaded(written).timetable.trips == case(name).timetable.trips


def test_a_grid_has_a_trip_for_each_column():
    assert list(case("stop-times-grid").timetable.trip_index) == ["101", "103"]


def test_the_study_names_other_headings(tmp_path):
    text = "Juna,Mistä,Lähtö,Minne,Tulo\n1,A,7.00,B,7.40\n"
    names = ["trip_id", "origin", "departure", "destination", "arrival"]
    columns = dict(zip(names, text.split()[0].split(","), strict=True))
    (trip,) = table_study(tmp_path, text, columns=columns).timetable.trips
    assert (trip.stations, trip.departures) == (("A", "B"), (25200, 27600))
