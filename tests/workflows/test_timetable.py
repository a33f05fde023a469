import csv
import io
import json
import zipfile

import pytest

from railhedge import workflows
from railhedge.optimizers.timetable import refit as timetabling_refit
from railhedge.workflows.examples import timetable_paper
from support import line_study, railhedge, read_rows
from support.browser import assert_report_draws

TABLES = {
    "depots": {"A": {"capacity": 6}, "B": {}},
    "operations": {"rush_hours": ["07:00-08:00"]},
    "timetabling": {"step_s": 300, "demand_interval_s": 1800, "frequency_band": 0.5},
    "solver": {"gap": 0.03},
    "scenarios": {"train": 4, "test": 4},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("timetable")
    study, out = line_study(folder, "ABC", riders=30, **TABLES), folder / "out"
    done = railhedge("timetable", study, "--out", out, "--workers", 0, "--json")
    assert done.returncode == 0, done.stderr
    return study, out, json.loads(done.stdout)


def test_three_plans_are_compared_under_one_demand_model(run):
    _, out, summary = run
    rows = {row["plan"]: row for row in read_rows(out / "comparison.csv")}
    assert list(rows) == ["full length", "fixed timetable", "new timetable"]
    longest, fixed, new = (float(row["total_cost"]) for row in rows.values())
    assert longest > fixed > new == pytest.approx(summary["objective"], abs=0.01)
    # 24 trips of 10 km with two units at 2 a km, a third of them in the rush hour.
    figures = rows["full length"]
    assert (float(figures["service_cost"]), float(figures["rush_service_cost"])) == (960, 320)
    assert summary["bound"] <= summary["objective"]
    assert summary["gap"] <= 0.03


def test_waiting_is_simulated_against_todays_timetable(run):
    _, _, summary = run
    plans = summary["evaluation"]["plans"]
    new, old = (plans[name]["measures"] for name in ("plan", "fixed timetable"))
    assert new["passengers"] == old["passengers"]
    assert new["waiting_min"]["mean"] > old["waiting_min"]["mean"]
    assert f"waits {new['waiting_min']['mean']:.2f} minutes" in summary["findings"][0]


def test_todays_timetable_refitted_is_the_plan_of_solve(run, tmp_path):
    study, _, summary = run
    refitted = summary["refitted"]["fixed timetable, refitted"]
    solved = workflows.solve(study, tmp_path, workers=0)
    assert refitted["objective"] == pytest.approx(solved["objective"])


def test_refitting_keeps_the_timetable_and_fits_its_own_loads(tmp_path):
    tables = TABLES | {"incidents": {"enabled": False}, "solver": {"gap": 0.01}}
    study, out = line_study(tmp_path, "ABC", riders=150, **tables), tmp_path / "out"
    plain = ["demand.spread=0", "simulation.door_passenger_s=0"]
    summary = workflows.timetable(study, out, overrides=plain, workers=0)
    assert read_rows(out / "refitted/plan/stop_times.csv") == read_rows(out / "plan/stop_times.csv")
    plans = summary["evaluation"]["plans"]
    costs = {name: plan["measures"]["cost"]["mean"] for name, plan in plans.items()}
    # Every day is the mean day and no train is late, so the simulator must agree with the refit.
    refitted = "new timetable, refitted"
    assert costs[refitted] == pytest.approx(summary["refitted"][refitted]["objective"], rel=1e-3)
    assert costs[refitted] < costs["plan"]
    today = min(costs["fixed timetable"], costs["fixed timetable, refitted"])
    assert summary["refitted_saving"]["mean"] == pytest.approx(today - costs[refitted])
    checked = railhedge("verify", study, "--plan", out / "refitted/plan", "--out", tmp_path / "v")
    assert checked.returncode == 0, checked.stderr

    without = workflows.timetable(study, out, overrides=["timetabling.refit=false"], workers=0)
    assert list(without["evaluation"]["plans"]) == ["plan", "fixed timetable"]
    assert not (out / "refitted").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("waiting_minute", "recommended", "beside"),
    [
        (0, "new timetable, improved", "improved/fixed-timetable"),
        (5, "fixed timetable, improved", "improved/new-timetable"),
    ],
)
def test_in_format_2_the_simulator_chooses_between_the_timetables(
    run, tmp_path, waiting_minute, recommended, beside
):
    """The model thins the service out. It sees no waiting, so only the simulator can object."""
    keys = ["format=2", "improve.rounds=1", f"costs.waiting_passenger_minute={waiting_minute}"]
    summary = workflows.timetable(run[0], tmp_path, overrides=keys, workers=0)
    assert summary["recommended"] == recommended
    assert {search["rounds"] for search in summary["improved"].values()} == {1}
    assert not (tmp_path / "refitted").exists()
    for folder in ("plan", "model/plan", beside):
        assert workflows.verify(run[0], tmp_path / folder, overrides=keys)["status"] == "valid"
    with zipfile.ZipFile(tmp_path / "gtfs.zip") as feed:
        published = len(feed.read("trips.txt").splitlines()) - 1
    assert published == len(read_rows(tmp_path / "plan" / "trips.csv"))
    assert (published == 24) == (recommended == "fixed timetable, improved")
    assert summary["bound"] <= summary["objective"]


def test_ctrl_c_while_refitting_keeps_the_timetable(run, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(timetabling_refit, "training_crowding", interrupt)
    summary = workflows.timetable(run[0], tmp_path, workers=0)
    assert (summary["status"], summary["refitted"]) == ("interrupted", {})
    assert (tmp_path / "plan" / "trips.csv").exists()
    assert not list(tmp_path.glob(".*.partial"))


def test_the_feed_reads_back_as_the_plan_with_its_blocks(run):
    _, out, _ = run
    with zipfile.ZipFile(out / "gtfs.zip") as feed:
        trips, calls = (
            list(csv.DictReader(io.StringIO(feed.read(f"{name}.txt").decode())))
            for name in ("trips", "stop_times")
        )
    duties = {(row["trip_id"], row["unit"]) for row in read_rows(out / "plan" / "duties.csv")}
    assert all((trip["trip_id"], trip["block_id"]) in duties for trip in trips)
    assert sorted((c["trip_id"], c["stop_id"], c["departure_time"]) for c in calls) == sorted(
        (c["trip_id"], c["station"], c["departure"])
        for c in read_rows(out / "plan" / "stop_times.csv")
    )


def test_the_report_draws_both_timetables(run):
    text = assert_report_draws(run[1] / "report.html")
    for words in (
        "New timetable",
        "Today's timetable",
        "New, refitted",
        "Waiting per journey",
        "Trains an hour",
    ):
        assert words in text


def test_a_second_run_reuses_the_plan(run):
    study, out, summary = run
    stamp = (out / "plan" / "trips.csv").stat().st_mtime_ns
    assert workflows.timetable(study, out, workers=0)["objective"] == summary["objective"]
    assert (out / "plan" / "trips.csv").stat().st_mtime_ns == stamp


def test_evaluate_and_sync_accept_the_plan(run, tmp_path):
    study, out, summary = run
    judged = workflows.evaluate(study, tmp_path / "judged", [out / "plan"], workers=0)
    measures = next(iter(judged["evaluation"]["plans"].values()))["measures"]
    assert measures["cost"] == summary["evaluation"]["plans"]["plan"]["measures"]["cost"]
    synced = workflows.sync(study, tmp_path / "synced", out / "plan", workers=0)
    assert (synced["trips"], synced["units"]) == (summary["trips"], summary["units"])


def test_verify_holds_the_plan_to_a_stricter_study(run, tmp_path):
    study, out, _ = run
    stricter = "--set", "timetabling.frequency_band=0"
    done = railhedge("verify", study, "--plan", out / "plan", "--out", tmp_path, *stricter)
    assert done.returncode == 3
    assert "frequency" in done.stderr


def test_demand_may_be_the_stored_days(run, tmp_path):
    overrides = ["timetabling.demand=scenarios", "scenarios.demand_factors=[1, 4]"]
    summary = workflows.timetable(run[0], tmp_path, overrides=overrides, workers=0)
    assert summary["costs"]["service"] > run[2]["costs"]["service"]


def test_the_example_runs_each_of_the_papers_cases(tmp_path):
    study = line_study(tmp_path, "AB", 2, 1800, 150, **TABLES | {"depots": {}})
    options = {"workers": 0, "overrides": ["scenarios.test=2", "solver.gap=0.05"]}
    summary = timetable_paper.run_example(study, tmp_path / "out", options)
    rows = {row["case"]: row for row in read_rows(tmp_path / "out" / "experiments.csv")}
    names = [f"k = {k}" for k in (1, 3, 5, 7, 9)]
    assert list(rows) == [*names, "maintenance cost", "robust", "swap-robust"]
    assert all(float(row["saving_percent"]) > -1e-9 for row in rows.values())
    assert float(rows["maintenance cost"]["total_cost"]) > float(rows["k = 5"]["total_cost"])
    assert len(summary["headline"]) == 4
