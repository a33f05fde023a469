import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

from railhedge.pipeline.io.stores.scenarios import ScenarioSet
from railhedge.simulators.trains import Simulator
from railhedge.workflows import (
    InputError,
    NoPlanError,
    evaluate,
    report,
    run,
    scenarios,
    solve,
    verify,
)
from support import UNIT, line_study, loaded, trips_study, write_rows
from support.browser import assert_report_draws, opened
from support.feeds import FEED, feed_study


def compositions(path, study, composition):
    return write_rows(
        path,
        [["trip_id", "composition"], *([t.id, composition] for t in loaded(study).timetable.trips)],
    )


def test_plans_are_compared_day_by_day(tmp_path):
    study, out = line_study(tmp_path, riders=150, scenarios={"test": 60}), tmp_path / "out"
    solve(study, tmp_path / "ours", workers=0)
    shutil.copytree(tmp_path / "ours" / "plan", tmp_path / "copy")
    plans = [
        tmp_path / "ours" / "plan",
        tmp_path / "copy",
        compositions(tmp_path / "short.csv", study, "u"),
    ]
    evaluation = evaluate(study, out, plans, workers=0)["evaluation"]
    assert list(evaluation["plans"]) == ["ours", "copy", "short", "mean demand", "full length"]
    assert {each["verdict"] for each in evaluation["differences"]["copy"].values()} == {
        "no clear difference"
    }
    ours, short = (
        pq.read_table(out / "evaluation" / name)["cost"].to_numpy() for name in ("ours", "short")
    )
    difference = evaluation["differences"]["short"]["cost"]
    assert (difference["mean"], difference["verdict"]) == (
        pytest.approx(np.mean(short - ours)),
        "higher",
    )
    described = evaluation["plans"]["short"]
    assert described["cost_cvar"]["mean"] == pytest.approx(np.sort(short)[-3:].mean())
    assert described["worst_day"] == short.argmax()
    assert described["worst_trips"][0]["departure"].startswith(("07", "08"))
    assert report(study, out, day=3, workers=0)["evaluation"] == evaluation
    assert "Test day 3 cost" in (out / "report.html").read_text()


def test_days_are_added_until_a_precision_is_met_or_said_to_be_too_few(tmp_path):
    tables = {"evaluation": {"baselines": []}, "incidents": {"enabled": False}}
    tables["demand"] = {"events_per_day": 0}
    study = line_study(tmp_path, "ABC", every_s=1800, riders=50, **tables)

    def tested(*keys):
        return evaluate(study, tmp_path / "out", overrides=keys, workers=0)["evaluation"]

    few = tested("scenarios.test=3")
    assert "too few days" in few["notes"][0]
    assert few["plans"]["plan"]["measures"]["cost"]["low"] >= 0
    enough = tested("evaluation.precision=0.05")
    cost = enough["plans"]["plan"]["measures"]["cost"]
    assert (cost["high"] - cost["low"]) / 2 <= 0.05 * cost["mean"]
    assert 25 <= enough["days"] < 2000
    assert "too few days" not in " ".join(enough["notes"])
    capped = tested("evaluation.precision=0.0001", "evaluation.most_days=60")
    assert capped["days"] == 60
    assert "Raise evaluation.most_days" in capped["notes"][0]


def test_the_rule_of_thumb_is_a_baseline_in_format_2_even_with_one_composition(tmp_path):
    keys = ["operations.max_units=1", "format=2"]
    summary = evaluate(line_study(tmp_path, "AB"), tmp_path / "out", overrides=keys, workers=0)
    assert list(summary["evaluation"]["plans"]) == ["plan", "rule of thumb"]


def test_compositions_that_no_duties_can_run(tmp_path):
    study = line_study(tmp_path, units={"u": UNIT | {"available": 5}})
    with pytest.raises(NoPlanError, match=r"No duties can run.*Units are short"):
        evaluate(study, tmp_path / "out", [compositions(tmp_path / "long.csv", study, "u+u")])
    with pytest.raises(NoPlanError, match="a train has 1 to 2 units"):
        verify(study, compositions(tmp_path / "longer.csv", study, "u+u+u"))
    assert not (tmp_path / "out").exists()


def test_the_operators_blocks(tmp_path):
    assert verify(feed_study(tmp_path), "operator")["units"] == {"u": 2}
    with pytest.raises(NoPlanError, match="block_id is not a rotation"):
        verify(
            feed_study(tmp_path, stop_times=FEED["stop_times"].replace("23:50", "07:15")),
            "operator",
        )
    with pytest.raises(InputError, match="needs a block_id"):
        verify(line_study(tmp_path), "operator")


def test_a_stress_day(tmp_path):
    stress = {"signal": {"between": ["B", "C"], "start": "07:00", "duration_s": 1200}}
    study = line_study(tmp_path, evaluation={"stress": stress, "baselines": []})
    plan = run(study, tmp_path / "out", workers=0)["evaluation"]["plans"]["plan"]
    assert plan["stress"]["signal"]["punctuality"] < plan["mean_day"]["punctuality"] == 1
    assert "Stress day: signal" in assert_report_draws(tmp_path / "out" / "report.html")


def test_a_stored_scenario_replays_from_parquet(tmp_path):
    path, folder = line_study(tmp_path), tmp_path / "out" / "scenarios" / "train"
    scenarios(path, tmp_path / "out", workers=0)
    stored = ScenarioSet.at(folder, next(folder.iterdir()).stem.split("-")[2], 10, 1)
    simulator = Simulator(loaded(path, "scenarios.seed=99", "incidents.enabled=false"))
    for scenario, reference in stored.days(range(10)):
        again = simulator.reference(scenario)
        assert (again.loads.astype(np.float32) == reference.loads).all()
        assert (again.delays_s == reference.delays_s).all()
    assert pq.read_schema(next(folder.iterdir())).metadata[b"railhedge.format"] == b"2"


def test_a_day_of_a_longer_timetable(tmp_path):
    study = line_study(
        tmp_path,
        timetable={"days": 2, "date": "2026-03-06"},
        demand={"day_factors": {"saturday": 0.5}},
    )
    days = [
        run(study, tmp_path / "out", workers=0, overrides=[f"evaluation.day={day}"])
        for day in (1, 2)
    ]
    friday, saturday = (day["evaluation"]["plans"]["plan"]["mean_day"] for day in days)
    assert days[0]["trips"] == 48 and saturday["punctuality"] == 1
    assert saturday["passengers"] == pytest.approx(friday["passengers"] / 2)


def test_names_stay_text_in_the_report(tmp_path):
    station, trip = "</script><img src=x onerror=alert(1)>", '<a href="x">%{y}</a>'
    trips = [
        (trip, station, "07:00", "B", "07:30", 250),
        ("{{ 6*7 }}", "B", "08:00", station, "08:30", 50),
    ]
    run(trips_study(tmp_path, trips), tmp_path / "out", workers=0, overrides=[f"name={station}"])
    with opened(tmp_path / "out" / "report.html") as page:
        assert page.locator("h1").inner_text() == station
        assert station in page.locator(".ytick").all_text_contents()
        assert trip in page.locator("td").all_text_contents()
        assert not page.locator("img, main a[href=x]").count()
