import json

import numpy as np
import pytest

from railhedge import workflows
from railhedge.pipeline.errors import InputError, NoPlanError
from support import SHARED, line_study, needs_shared, railhedge, read_rows, write_rows
from support.browser import assert_report_draws
from support.size import DAY_TYPES, UNITS, peak_study, random_trains


def size(study, out, *overrides):
    return workflows.size(study, out, overrides=overrides, workers=0)


def test_the_command_prints_promised_beside_achieved(tmp_path):
    study = peak_study(tmp_path, peak={"seated_share": 0.9})
    done = railhedge("size", study, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "Promised" in done.stdout
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["objective"] == sum(
        UNITS[u]["cost_per_year"] * n for u, n in summary["units"].items()
    )
    assert workflows.verify(study, tmp_path / "out")["status"] == "valid"


def test_every_option_together_reaches_the_report(tmp_path):
    hostile = "=<img src=x onerror=alert(1)>"
    peak = {
        "seated_share": {"first": 0.85, "second": 0.8},
        "first_class_demand": 0.1,
        "max_imbalance": 1,
        "reuse": "any",
        "day_types": {hostile: DAY_TYPES["busy"], "quiet": DAY_TYPES["quiet"]},
        "compositions_by_day": True,
    }
    study = peak_study(tmp_path, random_trains(1, 8), peak=peak)
    facts = size(study, tmp_path / "out")["peak"]
    for row in facts["guarantees"]:
        assert row["predicted"] >= row["promised"]
        assert row["achieved"]["mean"] == pytest.approx(row["predicted"], abs=0.015)
    assert facts["overcrowded_on_fresh_days"]["mean"] == pytest.approx(
        facts["overcrowded"], abs=0.03
    )
    assert {point["reuse"] for point in facts["service_curve"]} == {"any", "none"}
    rows = read_rows(tmp_path / "out" / "peak-trains.csv")
    assert (len(rows), rows[0]["day_type"]) == (8 * 2 * 2, f"'{hostile}")
    assert workflows.verify(study, tmp_path / "out")["status"] == "valid"
    text = assert_report_draws(tmp_path / "out" / "report.html")
    for part in ("Guarantees", "Cost of service", "First class", "Day types", "Bounds", hostile):
        assert part in text
    assert "no cheaper plan with the same compositions every day" in text


def test_stored_scenarios_are_planned_on_and_other_days_tested_on(tmp_path):
    peak = {"demand": "scenarios", "window": "07:00-08:00", "seated_share": 0.8, "reuse": "any"}
    study = line_study(tmp_path, peak=peak, operations={"max_units": 6}, scenarios={"train": 20})
    facts = size(study, tmp_path / "out")["peak"]
    assert facts["fresh_days"] == 10
    assert facts["reused_trips"] > 0
    rows = read_rows(tmp_path / "out" / "peak-trains.csv")
    predicted, reached = (np.array([float(r[k]) for r in rows]) for k in ("predicted", "achieved"))
    assert predicted * 20 == pytest.approx((predicted * 20).round())
    assert predicted.mean() >= 0.8 - 1e-9
    assert (predicted != reached).any()
    assert workflows.verify(study, tmp_path / "out")["status"] == "valid"


def test_one_day_of_several_is_sized(tmp_path):
    tables = {"timetable": {"days": 2}, "evaluation": {"day": 2}, "peak": {"at": "07:30"}}
    study = peak_study(tmp_path, **tables)
    summary = size(study, tmp_path / "out")
    assert summary["objective"] == 470 + 210
    assert "given" not in " ".join(summary["findings"])
    assert [r["trip_id"] for r in read_rows(tmp_path / "out/plan/trips.csv")] == ["T1@2", "T2@2"]
    assert workflows.verify(study, tmp_path / "out")["status"] == "valid"


def test_the_studys_own_classes_have_their_own_guarantees(tmp_path):
    units = {"u": {"seats": {"a": 40, "b": 200}, "cost_per_year": 1}}
    demand = {"loads": "loads.csv", "classes": ["a", "b"], "spread": 0.1}
    study = peak_study(tmp_path, units=units, demand=demand, peak={"at": "07:10"})
    write_rows(tmp_path / "loads.csv", [["trip_id", "a", "b"], ["T0", 35, 150]])
    assert size(study, tmp_path / "out", "peak.train_percentile={b=0.99}")["objective"] == 1
    assert size(study, tmp_path / "out", "peak.train_percentile={a=0.99}")["objective"] == 2


def test_missing_counts_spreads_and_platforms_are_said_with_the_answer(tmp_path):
    study = peak_study(tmp_path, demand={"loads": "loads.csv", "spread": 0.2, "local_spread": 0})
    trains = tmp_path / "trains.csv"
    trains.write_text(trains.read_text().replace("platform_m", "platfrom"))
    write_rows(tmp_path / "loads.csv", [["trip_id", "mean"], ["T0", 500], ["T2", 300]])
    summary = size(study, tmp_path / "out")
    assert summary["peak"]["empty_trains"] == ["T1", "T3"]
    said = " ".join(summary["findings"])
    assert "no passengers on 2 of the trains: T1" in said
    assert "no sd given, 2 of the trains take 20.0%" in said
    assert "no platform_m given, 4 of the trains" in said


def test_a_given_fleet_keeps_its_spare_units(tmp_path):
    summary = size(peak_study(tmp_path, peak={"fleet": {"C": 9}}), tmp_path / "out")
    assert summary["units"] == {"C": 9}
    assert summary["objective"] == summary["peak"]["overcrowded"] < 0.01
    assert sum(r["reserve"] == "yes" for r in read_rows(tmp_path / "out/plan/units.csv")) == 2


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("peak.at=12:00", "no train runs at 12:00.*07:00-08:10"),
        ("peak.fleet={X=1}", 'no such unit type as "X"'),
        ("peak.seated_share={first=0.9}", 'no such class as "first"'),
        ("peak.first_class_seats=0.2", "needs two classes"),
    ],
)
def test_bad_input_leaves_no_output(tmp_path, override, message):
    with pytest.raises(InputError, match=message):
        size(peak_study(tmp_path), tmp_path / "out", override)
    assert not (tmp_path / "out").exists()


def test_a_current_plan_is_kept_and_a_changed_study_solved_again(tmp_path):
    study, out = peak_study(tmp_path), tmp_path / "out"
    first = size(study, out)
    assert "check" in first["seconds"]
    assert "check" not in size(study, out)["seconds"]
    assert size(study, out, "peak.seated_share=0.97")["objective"] > first["objective"]


def test_running_out_of_time_is_not_called_infeasible(tmp_path):
    with pytest.raises(NoPlanError, match="though one may exist"):
        size(
            peak_study(tmp_path, random_trains(0, 40)), tmp_path / "out", "solver.time_limit_s=1e-9"
        )


@needs_shared
def test_peak_hour_study(tmp_path):
    summary = size(SHARED / "studies/peak-hour.toml", tmp_path, "peak.seated_share=0.9")
    facts = summary["peak"]
    assert (summary["objective"], summary["trips"], len(facts["compositions"])) == (
        83_360_000,
        200,
        10,
    )
    curve = {point["seated_share"]: point["cost"] for point in facts["service_curve"]}
    assert (min(curve.values()), curve[0.95]) == (77_800_000, 87_950_000)
    assert list(curve.values()) == sorted(curve.values())


@needs_shared
def test_caltrain_names_the_trains_that_cannot_be_seated(tmp_path):
    study = SHARED / "studies/caltrain.toml"
    summary = size(study, tmp_path)
    rows = read_rows(tmp_path / "peak-trains.csv")
    overfull = {row["trip_id"] for row in rows if float(row["mean_load"]) > 760}
    assert {train["trip_id"] for train in summary["peak"]["short_trains"]} == overfull
    assert summary["units"] == {"five-car": 15 - len(overfull), "six-car": len(overfull)}
    with pytest.raises(NoPlanError, match=r"highest level.*217 at 06:06"):
        size(study, tmp_path, "peak.seated_share=0.9")


@needs_shared
def test_c5_with_standing_room_and_reuse(tmp_path):
    options = "peak.places=crowded", "peak.window=07:00-09:00", "peak.seated_share=0.9"
    summary = size(SHARED / "studies/c5.toml", tmp_path, *options, "peak.reuse=any")
    assert summary["peak"]["reused_trips"] > 0
    assert summary["peak"]["guarantees"][0]["verdict"] != "missed"
    assert summary["objective"] == 146_000 * summary["units"]["446"]
