import json

import numpy as np
import pytest

from railhedge.optimizers.sync.delays import training_days
from railhedge.optimizers.sync.retimed import retimed
from railhedge.pipeline.clock import parse_time
from railhedge.workflows import (
    InputError,
    NoPlanError,
    evaluate,
    rotate,
    size,
    solve,
    sync,
    timetable,
    verify,
)
from railhedge.workflows.job import run_job
from railhedge.workflows.stages.context import JobContext
from support import (
    SHARED,
    line_study,
    loaded,
    needs_shared,
    railhedge,
    read_rows,
    write_rows,
    write_study,
)
from support.browser import assert_report_draws
from support.rotations import OLD
from support.sync import calls_study, overlap_by_counting, railway_of, random_trips

RULES = {"dwell_change_s": [-5, 30], "run_change_s": [-5, 5], "sweeps": 24}
DAYS = {"train": 4, "test": 4}


@pytest.fixture(scope="module")
def synchronised(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sync")
    trips = random_trips(np.random.default_rng(0), 10, ["A", "<b>B", "=C", "D"], 900)
    study = calls_study(folder, trips, sync=RULES, simulation={"min_dwell_s": 10})
    return study, folder / "out", sync(study, folder / "out", workers=0)


def test_the_summary_matches_a_recount_of_the_written_feed(synchronised, tmp_path):
    study, out, summary = synchronised
    feed = loaded(write_study(tmp_path, {"timetable": {"gtfs": str(out / "gtfs.zip")}}))
    for side, read in (("before", loaded(study)), ("after", feed)):
        counted = overlap_by_counting(read.timetable)
        assert (summary["pairs"][side], summary["overlap_s"][side]) == counted
    assert summary["saved_kwh"] > 0 and verify(study, out / "plan")["status"] == "valid"
    plans = summary["evaluation"]["plans"]
    before, after = (plans[name]["measures"]["supplied_kwh"]["mean"] for name in ("before", "plan"))
    assert summary["unseen"]["saved_kwh"]["mean"] == pytest.approx(before - after)
    slower = plans["slower runs"]["measures"]["supplied_kwh"]["mean"]
    assert summary["unseen"]["synchronising_kwh"]["mean"] == pytest.approx(slower - after)
    assert 0 < summary["slower_runs_kwh"] < summary["saved_kwh"]
    calm = plans["plan"]["mean_day"]["supplied_kwh"]
    assert calm == pytest.approx(summary["energy"]["after"]["supplied_kwh"])


def test_the_tables_add_up(synchronised):
    _, out, summary = synchronised
    calls = {
        (row["trip_id"], row["station"]): row for row in read_rows(out / "plan/stop_times.csv")
    }
    changes = read_rows(out / "changes.csv")
    assert len({row["trip_id"] for row in changes}) == summary["changed_trips"]
    for row, time in ((row, time) for row in changes for time in ("arrival", "departure")):
        assert row[time] == calls[row["trip_id"], row["station"]][time]
        assert parse_time(row[time]) - parse_time(row[f"{time}_before"]) == int(
            row[f"{time}_shift_s"]
        )
    cut = sum(int(row["dwell_change_s"]) < 0 for row in changes)
    assert f"{cut} of 20 stops are cut" in " ".join(summary["findings"])
    pairs_s = sum(int(row["overlap_s"]) for row in read_rows(out / "pairs.csv"))
    assert pairs_s == summary["overlap_s"]["after"]
    reused_kwh = sum(int(row["reused_kw"]) for row in read_rows(out / "power.csv")) * 10 / 3600
    assert reused_kwh == pytest.approx(summary["energy"]["after"]["reused_kwh"], rel=0.01)


def test_the_report_draws(synchronised):
    text = assert_report_draws(synchronised[1] / "report.html")
    for words in (
        "Which trains feed which",
        "On unseen days",
        "punctuality",
        "<b>B",
        "Wasted, kWh",
    ):
        assert words in text


def test_a_second_run_reuses_the_plan_and_a_synchronised_start_does_not_drift(
    synchronised, tmp_path
):
    study, out, summary = synchronised
    written = (out / "gtfs.zip").stat().st_mtime_ns
    assert sync(study, out, workers=0)["headline"] == summary["headline"]
    assert (out / "gtfs.zip").stat().st_mtime_ns == written
    again = sync(study, tmp_path / "again", out / "plan", workers=0)
    assert again["overlap_s"] == summary["overlap_s"]


def test_the_robust_objective_starts_from_a_given_plan_of_two_days(tmp_path):
    rules = RULES | {"objective": "robust"}
    study = line_study(tmp_path, hours=2, sync=rules, scenarios=DAYS, timetable={"days": 2})
    start = solve(study, tmp_path / "start", workers=0)
    summary = sync(study, tmp_path / "out", tmp_path / "start", workers=0)
    assert (summary["units"], summary["training_days"]) == (start["units"], 4)
    assert summary["unseen"]["saved_kwh"]["mean"] > 0
    judged = evaluate(study, tmp_path / "judged", [tmp_path / "out"], workers=0)["evaluation"]
    assert next(iter(judged["plans"].values()))["measures"]["reused_kwh"]["mean"] > 0


def test_training_delays_stay_with_their_trips_when_shifts_reorder_them(tmp_path):
    trips = {"a": ("ABCD", [0, 60, 80, 140, 160, 220]), "b": ("DC", [10, 70])}
    study = calls_study(tmp_path, trips, sync=RULES, incidents={"run_delay_rate": 0.5})
    start, shifts = railway_of(study).plan, np.array([20] * 6 + [0] * 2)
    moved = retimed(start, shifts)
    assert [trip.id for trip in moved.timetable.trips] == ["b", "a"]

    def delays_s(job):
        return {
            "by start": training_days(JobContext(job), start, shifts).delays_s,
            "by moved": training_days(JobContext(job), moved, 0 * shifts).delays_s,
        }

    found = run_job(study, tmp_path / "out", {"workers": 0}, delays_s)
    assert found["by start"].any()
    assert (found["by start"] == np.roll(found["by moved"], -2, axis=1)).all()


def departures_s(plan):
    return {row["trip_id"]: parse_time(row["departure"]) for row in read_rows(plan / "trips.csv")}


def test_a_new_timetable_is_synchronised_from_its_own_times(tmp_path):
    tables = {"sync": RULES, "scenarios": DAYS, "timetabling": {"step_s": 300}}
    study, out = line_study(tmp_path, "ABC", 2, solver={"gap": 0.05}, **tables), tmp_path / "out"
    start, planned = timetable(study, out, workers=0), departures_s(out / "plan")
    assert planned != {trip.id: trip.departure_s for trip in loaded(study).timetable.trips}
    named = sync(study, tmp_path / "named", out, workers=0)
    assert named["saved_kwh"] > 0 and named["units"] == start["units"]
    assert sync(study, out, workers=0)["energy"] == named["energy"]
    narrower = ["sync.max_shift_s=5"]
    assert sync(study, out, overrides=narrower, workers=0)["changed_trips"]
    assert departures_s(out / "plan") == pytest.approx(planned, abs=5)
    assert verify(study, out / "plan", overrides=narrower)["status"] == "valid"


def test_rotations_keep_their_maintenance(tmp_path):
    unit = OLD | {"maintenance": {"every_km": 200, "takes_s": 7200, "at": ["A"]}}
    tables = {"sync": RULES, "scenarios": DAYS, "units": {"old": unit}, "rotation": {"points": 2}}
    study, out = line_study(tmp_path, "ABC", 2, 1800, 20, **tables), tmp_path / "out"

    def visits():
        return [r for r in read_rows(out / "plan/duties.csv") if r["activity"] == "maintenance"]

    rotate(study, out, workers=0)
    before = visits()
    assert sync(study, out, workers=0)["changed_trips"] and visits() == before != []
    with pytest.raises(NoPlanError, match="km"):
        verify(study, out / "plan", overrides=["units.old.maintenance.every_km=15"])


def test_the_plan_that_solve_left_is_not_solved_again(tmp_path):
    study, out = line_study(tmp_path, hours=2, sync=RULES, scenarios=DAYS), tmp_path / "out"
    solve(study, out, workers=0)
    done = railhedge("sync", study, "--out", out, "--workers", 0)
    assert "Synchronising" in done.stderr and "Choosing the plan" not in done.stderr


def test_a_plan_of_the_peak_alone_is_refused(tmp_path):
    study = line_study(tmp_path, hours=2, sync=RULES, scenarios=DAYS, peak={"curves": False})
    size(study, tmp_path / "peak", workers=0)
    with pytest.raises(InputError, match="peak's trains alone"):
        sync(study, tmp_path / "out", tmp_path / "peak", workers=0)


def test_the_operators_blocks_keep_their_short_turns(tmp_path):
    trips = {"a": ("AB", [0, 100]), "b": ("BA", [130, 230]), "c": ("BA", [50, 150])}
    study = calls_study(tmp_path, trips, sync={"method": "mip"}, timetable={"trips": "trips.csv"})
    write_rows(tmp_path / "trips.csv", [["trip_id", "block_id"], ["a", 1], ["b", 1], ["c", 2]])
    summary = sync(study, tmp_path / "out", "operator", workers=0)
    assert summary["status"] == "optimal" and summary["bound"] >= summary["objective"]
    assert summary["overlap_s"]["after"] > summary["overlap_s"]["before"]
    rows = {row["trip_id"]: row for row in read_rows(tmp_path / "out/plan/trips.csv")}
    assert parse_time(rows["b"]["departure"]) - parse_time(rows["a"]["arrival"]) >= 30


def test_a_window_with_no_trip_is_refused_before_anything_is_written(synchronised, tmp_path):
    with pytest.raises(InputError, match="no trip sets out"):
        sync(synchronised[0], tmp_path / "out", overrides=['sync.window="01:00-03:00"'])
    assert not (tmp_path / "out").exists()


@needs_shared
def test_the_papers_night_trains(tmp_path):
    study = SHARED / "studies" / "metro-night-trains.toml"
    options = "--json", "--workers", 0, "--set", "scenarios.test=2"
    summary = json.loads(railhedge("sync", study, "--out", tmp_path, *options).stdout)
    assert summary["pairs"] == {"before": 93, "after": 93}
    assert summary["overlap_s"] == {"before": 1582, "after": 1582}
    assert not read_rows(tmp_path / "changes.csv")
