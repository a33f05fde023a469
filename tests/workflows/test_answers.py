"""What an answer recommends, claims and refuses."""

import json
import shutil
from dataclasses import replace

import pytest

import railhedge
from railhedge.workflows import (
    InputError,
    NoPlanError,
    calibrate,
    evaluate,
    rotate,
    run,
    solve,
    sweep,
    sync,
    verify,
)
from railhedge.workflows.finishing import finish
from railhedge.workflows.job import open_job
from railhedge.workflows.registry import DEFAULT
from railhedge.workflows.stages.candidates import baseline_plans
from railhedge.workflows.stages.context import JobContext
from railhedge.workflows.stages.evaluation import evaluation_stage
from railhedge.workflows.stages.planning import plan_stage
from support import UNIT, line_study, read_rows, trips_study, write_rows
from support.browser import DESKTOP, PHONE, opened

THERE_AND_BACK = [("a", "A", "07:00", "B", "07:30", 50), ("b", "B", "07:35", "A", "08:05", 50)]
FEW = {"train": 2, "test": 2}


def test_a_planners_plan_that_clearly_loses_is_not_recommended(tmp_path):
    """It is planned on a day of a fifth of the demand, so full length does better."""
    study = line_study(tmp_path, riders=150, scenarios={"test": 30})

    def misleading(drawn, days, rng):
        return replace(drawn, demand_factors=drawn.demand_factors * (0.2 if days == "train" else 1))

    misled = railhedge.load(study).with_extensions(sampler=misleading)
    with open_job(misled, tmp_path / "out", {"workers": 0}) as job:
        plan = plan_stage(JobContext(job), DEFAULT).plan
        evaluation_stage(job, {"plan": plan} | baseline_plans(job))
        summary = finish(job)
    costs = {n: p["measures"]["cost"]["mean"] for n, p in summary["evaluation"]["plans"].items()}
    assert summary["recommended_plan"] == min(costs, key=costs.get) != "plan"
    assert "Run the 24 trips" not in " ".join(summary["answer"])
    assert "Against the planner's own plan" in " ".join(summary["answer"])
    assert verify(study, tmp_path / "out" / "recommended")["units"] != summary["units"]
    solve(study, tmp_path / "out", workers=0)
    assert not (tmp_path / "out" / "recommended").exists()


def test_a_cheaper_plan_that_is_not_maintained_is_not_recommended(tmp_path):
    workshop = {"every_km": 20, "takes_s": 86000, "at": ["A"]}
    tables = {"units": {"u": UNIT | {"maintenance": workshop}}, "scenarios": FEW}
    study = trips_study(tmp_path, THERE_AND_BACK, rotation={"objective": "cost"}, **tables)
    rotate(study, tmp_path / "kept", workers=0)
    solve(study, tmp_path / "bare", workers=0)
    kept, bare = tmp_path / "kept" / "plan", tmp_path / "bare" / "plan"
    for plans in ([kept, bare], [bare, kept]):
        summary = evaluate(study, tmp_path / "out", plans, workers=0)
        assert summary["answer"][0].startswith('Run "kept"')
        against = next(each for each in summary["answer"] if each.startswith('Against "bare"'))
        assert "a day more" in against and "has no workshop visits" in against
    assert "not ready to run" in run(study, tmp_path / "bare", workers=0)["answer"][0]


def test_a_plan_with_another_aim_stands_and_the_answer_says_what_it_costs(tmp_path):
    """At the level "seats" it needs two units, where one would do in comfort."""
    trips = [(*trip[:5], 90) for trip in THERE_AND_BACK]
    study = trips_study(tmp_path, trips, scenarios=FEW, rotation={"capacity": "seats"})
    rotate(study, tmp_path / "out", workers=0)
    summary = evaluate(study, tmp_path / "out", workers=0)
    assert (summary["recommended_plan"], summary["units"]) == ("plan", {"u": 2})
    assert "140 a day more" in summary["answer"][2]
    assert "not chosen for its mean cost alone" in summary["answer"][2]


def test_a_baseline_that_equals_another_plan_is_no_second_rival(tmp_path):
    crowded = [(*trip[:5], 190) for trip in THERE_AND_BACK]
    study = trips_study(tmp_path, crowded, scenarios=FEW)
    rows = [["trip_id", "composition"], ["a", "u"], ["b", "u"]]
    summary = evaluate(study, tmp_path / "out", [write_rows(tmp_path / "s.csv", rows)], workers=0)
    assert list(summary["evaluation"]["plans"]) == ["s", "mean demand", "full length"]
    assert "it is the cheapest of the 2 plans" in summary["answer"][0]
    assert "Every train at full length is the same plan as this one." in summary["answer"]
    assert "full length, 2 units" not in (tmp_path / "out" / "report.html").read_text()


def test_sync_does_not_judge_its_days_by_costs_that_it_never_tells(tmp_path):
    tables = {"scenarios": {"test": 100}, "sync": {"max_shift_s": 20, "sweeps": 2}}
    study = line_study(tmp_path, "ABC", 1, riders=400, demand={"spread": 0.9}, **tables)
    summary = sync(study, tmp_path / "out", workers=0)
    cost = summary["evaluation"]["plans"]["plan"]["measures"]["cost"]
    assert cost["high"] - cost["low"] > 0.4 * cost["mean"]
    assert "too few days" not in json.dumps(summary)


def test_a_sweep_names_the_fleet_its_types_the_cost_and_punctuality(tmp_path):
    units = {"u": UNIT | {"available": 1}, "v": UNIT | {"cost_per_day": 150}}
    study = trips_study(tmp_path, THERE_AND_BACK, scenarios=FEW, units=units)
    summary = sweep(study, tmp_path / "out", ["operations.turn_s=600,60"], workers=0)
    assert summary["headline"] == [
        "As operations.turn_s goes from 60 to 600, the fleet rises from 1 to 2 units, "
        "and the cost of a simulated day rises from 140 to 330.",
        "From the first to the last, a day's cost changes by 190.",
        "Type u stays at 1 unit.",
        "Type v rises from 0 to 1 unit.",
        "The share of trips on time stays at 100.0%.",
    ]
    assert summary["table"][1] == ["600", "2", "1", "1", "330", "330", "100.0%", "0"]


def test_a_sweep_of_two_keys_names_the_lowest_point_and_those_as_low(tmp_path):
    study = trips_study(tmp_path, THERE_AND_BACK, scenarios=FEW)
    vary = ["units.u.cost_per_day=100,300", "operations.turn_s=60,120"]
    assert sweep(study, tmp_path / "out", vary, workers=0)["headline"][:4] == [
        "At units.u.cost_per_day = 100 and operations.turn_s = 60, the cost of a simulated day is "
        "lowest: 140.",
        "It reaches 340 at units.u.cost_per_day = 300 and operations.turn_s = 60.",
        "Between those two, a day's cost changes by 200.",
        'There is no clear difference between the lowest and "100, 120".',
    ]


def test_a_sweep_claims_no_difference_that_is_only_luck(tmp_path):
    study = line_study(tmp_path, riders=150, demand={"spread": 0.8}, scenarios={"test": 3})
    summary = sweep(study, tmp_path / "out", ["scenarios.seed=1,2"], workers=0)
    rows = read_rows(tmp_path / "out" / "sweep.csv")
    assert rows[0]["cost"] != rows[1]["cost"]
    assert summary["headline"][0].endswith("with no clear difference.")
    assert "too few days" in summary["headline"][-1]
    rows += read_rows(tmp_path / "out" / "cross.csv")
    assert min(float(row["cost_low"]) for row in rows) == 0
    for width in (DESKTOP, PHONE):
        with opened(tmp_path / "out" / "report.html", width) as page:
            assert page.locator(".answer p").all_inner_texts() == summary["headline"]
            assert "at most 3 minutes late" in page.inner_text(".assumptions")
            assert page.evaluate("document.documentElement.scrollWidth") == width


def test_days_that_may_lack_the_rare_bad_ones_are_too_few_however_alike_they_are(tmp_path):
    path = trips_study(tmp_path, [(*trip[:5], 110) for trip in THERE_AND_BACK])
    study = railhedge.load(path, {"demand.spread": 0.02, "demand.events_per_day": 0})
    plans = {"plan": railhedge.solve(study, workers=0).plan}
    for days in (30, 50, 200):
        tested = railhedge.evaluate(study.with_settings({"scenarios.test": days}), plans, workers=0)
        assert ("too few days" in " ".join(tested.notes)) == (days < 100)


def test_a_plan_that_misses_a_target_is_simulated_with_a_warning_but_not_verified(tmp_path):
    study = trips_study(tmp_path, THERE_AND_BACK, scenarios=FEW, rotation={"objective": "cost"})
    rotate(study, tmp_path / "old", workers=0)
    plan = shutil.copytree(tmp_path / "old" / "plan", tmp_path / "before")
    trips_study(tmp_path, [(*trip[:5], 150) for trip in THERE_AND_BACK], scenarios=FEW)
    with pytest.raises(NoPlanError, match="breaks the study's rules"):
        verify(study, plan)
    summary = evaluate(study, tmp_path / "out", [plan], workers=0)
    assert "can run, and is simulated" in summary["warnings"][0]
    assert "capacity" in summary["warnings"][0] and summary["recommended_plan"] != "before"
    with pytest.raises(InputError, match="--strict refuses"):
        evaluate(study, tmp_path / "out", [plan], workers=0, strict=True)

    loaded = railhedge.load(study)
    with pytest.warns(UserWarning, match="can run") as warned:
        read = railhedge.read_plan(loaded, plan)
        assert len(railhedge.simulate(loaded, read)) == 2
        assert "can run" in railhedge.evaluate(loaded, {"old": read}, workers=0).warnings[0]
    assert len(warned) == 3
    with pytest.raises(NoPlanError):
        railhedge.simulate(loaded, replace(read, duties=()))


def test_a_refusal_shows_the_studys_warnings(tmp_path):
    trips = [*THERE_AND_BACK, ("c", "A", "07:00", "B", "07:30", 5000)]
    study = trips_study(tmp_path, trips, units={"u": UNIT | {"available": 1}})
    warning = railhedge.workflows.check(study)["warnings"][0]
    empty = write_rows(tmp_path / "plan.csv", [["trip_id", "composition"], ["a", "u"]])
    for refused in (
        lambda: solve(study, tmp_path / "out", workers=0),
        lambda: evaluate(study, tmp_path / "out", [empty], workers=0),
        lambda: verify(study, empty),
        lambda: railhedge.solve(railhedge.load(study), workers=0),
    ):
        with pytest.raises(railhedge.RailhedgeError) as refusal:
            refused()
        assert str(refusal.value).count(warning) == 1


@pytest.mark.parametrize("day", [-1, 2, 0.5, "0", None])
def test_a_day_that_is_no_test_day_is_named(tmp_path, day):
    study = railhedge.load(trips_study(tmp_path, THERE_AND_BACK, scenarios=FEW))
    with pytest.raises(InputError, match=r"no test day .* 0 to 1"):
        railhedge.simulate(study, railhedge.solve(study, workers=0).plan, day=day)


def test_calibrate_takes_a_studys_folder(tmp_path):
    line_study(tmp_path)
    rows = [[f"2026-03-{day:02}", "07:00", "B", 20] for day in range(1, 29)]
    log = write_rows(tmp_path / "log.csv", [["date", "time", "station", "minutes"], *rows])
    calibrate(tmp_path, tmp_path / "out", incidents=log, workers=0)
    assert railhedge.load(tmp_path / "out").settings.incidents.fitted_to_log == "log.csv"
    with pytest.raises(InputError, match="would take its place"):
        calibrate(tmp_path, tmp_path, incidents=log)


LIMIT_S = 600


def test_what_a_plug_in_names_may_be_edited_after_it_was_given(tmp_path, monkeypatch):
    def sampler(drawn, days, rng):
        missing = railhedge.Incident("missing", "A", "A", 25200, LIMIT_S)
        return replace(drawn, incidents=(missing,))

    study = railhedge.load(trips_study(tmp_path, THERE_AND_BACK, scenarios=FEW))
    plans = {"plan": railhedge.solve(study, workers=0).plan}
    study = study.with_extensions(sampler=sampler)

    def cancelled():
        tested = railhedge.evaluate(study, plans, out=tmp_path / "out", workers=0)
        return tested.days["cancellations"].to_pylist()

    assert cancelled() == [0, 0]
    monkeypatch.setitem(globals(), "LIMIT_S", 9000)
    assert cancelled() == [2, 2]
