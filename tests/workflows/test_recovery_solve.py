import signal

import pytest

from railhedge import workflows
from railhedge.pipeline.errors import InputError, NoPlanError
from railhedge.workflows.execution import progress
from support import UNIT, line_study, read_rows
from support.browser import assert_report_draws

TROUBLE = {"failure_rate": 0.08, "missing_rate": 0.2, "run_delay_rate": 0.05}


def _study(folder, **tables):
    usual = {"solver": {"recourse": "recovery"}, "incidents": TROUBLE}
    return line_study(folder, stations="ABC", hours=2, every_s=1200, **usual | tables)


def _solve(study, name, *overrides):
    return workflows.solve(study, study.parent / name, overrides=overrides, workers=0)


def test_a_run_holds_reserves_beats_the_crowding_plan_and_reports(tmp_path):
    study = _study(
        tmp_path,
        scenarios={"train": 25, "test": 100},
        evaluation={"baselines": []},
        recovery={"gap_batches": 2, "gap_batch_days": 5, "value_days": 4},
    )
    summary = workflows.run(study, tmp_path / "out", workers=0)
    assert (summary["method"], summary["status"]) == ("l-shaped", "optimal")
    assert summary["objective"] == pytest.approx(summary["convergence"][-1]["objective"])
    reserves = [row for row in read_rows(tmp_path / "out/plan/units.csv") if row["reserve"]]
    assert len(reserves) == sum(units["u"] for units in summary["reserves"].values()) > 0
    assert summary["vss"] > 0 and summary["evpi"] > 0 and summary["gap_interval"]["high"] >= 0
    text = assert_report_draws(tmp_path / "out/report.html")
    assert all(words in text for words in ("Reserves", "L-shaped", "VSS", "True optimality gap"))
    _solve(study, "crowding", "solver.recourse=crowding", "recovery.gap_batches=0")
    plans = [tmp_path / name / "plan" for name in ("out", "crowding")]
    compared = workflows.evaluate(study, tmp_path / "out", plans, workers=0)["evaluation"]
    assert compared["differences"]["crowding"]["cost"]["verdict"] == "higher"


def test_crowding_by_any_method_is_the_collapsed_optimum_and_risk_costs_more(tmp_path):
    study = _study(tmp_path, solver={"gap": 0}, riders=170)
    collapsed = _solve(study, "out")
    assert collapsed["costs"]["crowding"] > 0 and "vss" not in collapsed
    for key in ("solver.method=hedging", "solver.method=l-shaped", "recovery.value_days=10"):
        summary = _solve(study, "out", key)
        assert summary["objective"] == pytest.approx(collapsed["objective"])
        assert summary["vss"] >= -1e-6 and summary["evpi"] >= -1e-6
    wary = _solve(study, "out", "recovery.risk_weight=0.9", "recovery.risk_level=0.8")
    assert wary["objective"] > collapsed["objective"]
    assert wary["costs"]["crowding"] < collapsed["costs"]["crowding"]


def test_ctrl_c_keeps_the_best_plan_and_the_next_run_goes_on(tmp_path, monkeypatch):
    study = _study(tmp_path, solver={"recourse": "recovery", "method": "hedging", "gap": 0})
    with monkeypatch.context() as patch:

        def press(_, text):
            if "best plan" in text and not pressed:
                pressed.append(signal.raise_signal(signal.SIGINT))

        pressed = []
        patch.setattr(progress._Bar, "show", press)
        stopped = _solve(study, "out", "recovery.bundle_days=1")
    assert stopped["status"] == "interrupted" and stopped["gap"] > 0
    assert workflows.verify(study, tmp_path / "out/plan")["status"] == "valid"
    resumed = _solve(study, "out", "solver.method=l-shaped", "recovery.value_days=0")
    assert resumed["status"] == "optimal"
    assert resumed["convergence"][: len(stopped["convergence"])] == stopped["convergence"]
    assert not (tmp_path / "out/.railhedge/search.npz").exists()


def test_a_timetable_of_two_days_costs_about_twice_as_much(tmp_path):
    study = _study(tmp_path, recovery={"value_days": 0})
    one, two = _solve(study, "one"), _solve(study, "two", "timetable.days=2")
    assert two["objective"] == pytest.approx(2 * one["objective"], rel=0.1)


def test_what_cannot_be_solved_says_why(tmp_path):
    study = _study(tmp_path, units={"u": UNIT | {"available": 1}})
    for method in ("extensive", "hedging", "l-shaped"):
        with pytest.raises(NoPlanError, match="Units are short"):
            _solve(study, "out", f"solver.method={method}")
    with pytest.raises(InputError, match="needs continuous recourse"):
        _solve(study, "out", "solver.method=l-shaped", "recovery.integer=true")
    with pytest.raises(NoPlanError, match="time_limit_s"):
        _solve(study, "out", "units.u.available=9", "solver.time_limit_s=0.000001")
