import pyarrow.parquet as pq
import pytest

from railhedge.workflows import InputError, demo, run, sweep
from railhedge.workflows.sweeps.points import split_values
from support import line_study, read_rows
from support.browser import assert_report_draws


def test_each_point_is_the_study_run_alone(tmp_path):
    study, out = line_study(tmp_path, riders=120), tmp_path / "out"
    sweep(study, out, ["demand.spread=0.1,0.5"], workers=2)
    rows = read_rows(out / "sweep.csv")
    assert list(rows[0])[:3] == ["demand.spread", "units", "objective"]
    assert pq.read_table(out / "sweep.parquet")["demand.spread"].to_pylist() == [0.1, 0.5]
    alone = run(study, tmp_path / "alone", workers=0, overrides=["demand.spread=0.5"])
    simulated = alone["evaluation"]["plans"]["plan"]["measures"]["cost"]["mean"]
    assert (float(rows[1]["objective"]), float(rows[1]["cost"])) == pytest.approx(
        (alone["objective"], simulated)
    )
    cross = {
        (row["made_for"], row["comes_true"]): float(row["cost"])
        for row in read_rows(out / "cross.csv")
    }
    assert len(cross) == 4 and cross["0.5", "0.5"] == pytest.approx(simulated)
    assert "When another comes true" in assert_report_draws(out / "report.html")


def test_points_share_scenarios_and_outlive_a_failure(tmp_path):
    vary = ["units.u.available=1,20,-1", "costs.crush_passenger=5,6"]
    summary = sweep(line_study(tmp_path), tmp_path / "out", vary, workers=0)
    rows = read_rows(tmp_path / "out" / "sweep.csv")
    assert summary["status"] == "partial"
    assert [row["status"] for row in rows[::2]] == ["failed", "optimal", "failed"]
    assert "Units are short" in rows[0]["error"] and "available = -1" in rows[4]["error"]
    assert len(list((tmp_path / "out" / "points" / "scenarios").iterdir())) == 2


def test_a_key_that_does_not_exist_is_bad_input(tmp_path):
    with pytest.raises(InputError, match='Did you mean "spread"'):
        sweep(line_study(tmp_path), tmp_path / "out", ["demand.sprad=1,2"])
    assert not (tmp_path / "out").exists()


def test_values_may_be_lists_and_texts():
    assert split_values('[1, 2],"a,b", {x = 1, y = 2}') == ["[1, 2]", '"a,b"', "{x = 1, y = 2}"]


def test_the_papers_experiments_point_the_same_way(tmp_path):
    points = demo(tmp_path, "stochastic-paper", workers=0, overrides=["scenarios.test=2"])["points"]
    *spreads, low, mean, high, dearer = (point["objective"] for point in points)
    assert spreads == sorted(spreads)
    assert low < mean < spreads[1] < high and dearer > spreads[1]
    assert points[4]["units"] < points[5]["units"] <= points[1]["units"] <= points[6]["units"]
