"""The object API, and researchers' own code."""

import datetime
import gc
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import railhedge
from railhedge import InputError, NoPlanError, workflows
from support import ROOT, UNIT, line_study
from support.recovery import FARMER_OPTIMUM, Farmer

TRIPS = {
    "trip_id": ["a", "b"],
    "origin": ["X", "Y"],
    "departure": ["07:00", "08:00"],
    "destination": ["Y", "X"],
    "arrival": ["07:30", "08:30"],
    "km": [10, 10],
    "on_board": [50, 50],
}
CALM = {"units.u": UNIT, "demand.spread": 0, "incidents.enabled": False, "scenarios.test": 2}


@pytest.fixture
def pair():
    """Out and back: one unit costs 100, and its 20 km cost 40."""
    return railhedge.build(CALM, trips=TRIPS, loads=TRIPS)


def costs(study, plan, **options):
    days = railhedge.evaluate(study, {"plan": plan}, **{"workers": 0, **options}).days
    return days["cost"].to_pylist()


def test_it_has_the_version_of_its_package():
    assert railhedge.__version__ == version("railhedge")


@pytest.mark.parametrize("table", [dict, pa.table, pd.DataFrame])
def test_a_study_from_tables_costs_what_a_hand_calculation_says(table):
    study = railhedge.build(CALM, trips=table(TRIPS), loads=table(TRIPS))
    solution = railhedge.solve(study, workers=0)
    assert solution.objective == 140 and costs(study, solution.plan) == [140, 140]
    assert solution.trips["composition"].to_pylist() == ["u", "u"]
    assert solution.duties["train"].to_pylist() == ["a", "b"]
    assert max(len(repr(each)) for each in (study, solution, solution.plan)) < 100


def test_a_changed_study_is_checked_again_and_leaves_the_first_alone(pair):
    dearer = pair.with_settings({"units": {"u": {"cost_per_day": np.float64(300)}}})
    assert [railhedge.solve(each, workers=0).objective for each in (dearer, pair)] == [340, 140]
    dated = dearer.with_settings({"timetable.date": datetime.date(2026, 3, 18), "name": 'a #"1'})
    assert (dated.timetable.date.day, dated.name) == (18, 'a #"1')
    assert dated.fleet.types["u"].cost_per_day == 300
    with pytest.raises(InputError, match='Did you mean "spread"'):
        pair.with_settings({"demand.spred": 1})
    with pytest.raises(InputError, match=r"^trips, row 2.*soon"):
        railhedge.build(CALM, trips=TRIPS | {"departure": ["07:00", "soon"]})


def test_objects_give_what_the_commands_give(tmp_path, monkeypatch):
    path = line_study(tmp_path, "ABC", 2)
    summary = workflows.run(path, tmp_path / "out", overrides=["demand.spread=0.3"], workers=0)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    study = railhedge.load(path, settings={"demand.spread": 0.3})
    solution = railhedge.solve(study, workers=0)
    long = railhedge.read_plan(study, tmp_path / "out" / "baselines" / "full-length")
    tested = railhedge.evaluate(study, {"ours": solution.plan, "long": long}, workers=0)
    assert solution.objective == summary["objective"] and len(tested.days) == 20
    difference = tested.differences.to_pylist()[0]
    assert difference == {
        "plan": "long",
        "measure": difference["measure"],
        **summary["evaluation"]["differences"]["full length"][difference["measure"]],
    }
    day = railhedge.simulate(study, solution.plan, 3)
    assert max(day["on_board"].to_pylist()) == pytest.approx(tested.days["highest_load"][3].as_py())
    assert {"Costs", "Trains: line"} <= {*tested.charts(), *solution.charts()}
    del solution, tested
    gc.collect()
    assert not list(scratch.glob("railhedge-*"))


@pytest.mark.parametrize("planner", ["sync", "timetable", "rotate", "size"])
def test_every_planner_gives_a_solution_with_charts(tmp_path, planner):
    tables = {"peak": {"at": "06:35"}, "timetabling": {"step_s": 300, "refit": False}}
    study = railhedge.load(line_study(tmp_path, "ABC", 1, solver={"gap": 0.1}, **tables))
    solution = railhedge.solve(study, planner, workers=0)
    assert solution.plan.planner == planner and solution.charts()


def missing_for(seconds):
    def sampler(drawn, days, rng):
        return replace(drawn, incidents=(railhedge.Incident("missing", "X", "X", 25200, seconds),))

    return sampler


def test_a_sampler_and_a_dispatcher_reach_workers_and_the_cache_keys(pair, tmp_path):
    plan, late = (
        railhedge.solve(pair, workers=0).plan,
        pair.with_extensions(sampler=missing_for(600)),
    )
    day = railhedge.simulate(late, plan)
    assert day["departure_s"][0].as_py() == 25200 + 600

    def cancellations(study, workers=0):
        days = railhedge.evaluate(study, {"plan": plan}, out=tmp_path, workers=workers).days
        return days["cancellations"].to_pylist()

    assert cancellations(late) == [0, 0]
    assert cancellations(late.with_extensions(dispatcher=lambda _: "cancel"), workers=1) == [2, 2]
    assert cancellations(late.with_extensions(dispatcher=lambda _: "wait")) == [0, 0]
    assert cancellations(pair.with_extensions(sampler=missing_for(9000))) == [2, 2]
    with pytest.raises(InputError, match="The dispatcher returned 'go'"):
        cancellations(late.with_extensions(dispatcher=lambda _: "go"))
    with pytest.raises(InputError, match="2 demand factors"):
        cancellations(pair.with_extensions(sampler=lambda d, *_: replace(d, demand_factors=[])))


def test_a_dispatcher_can_take_a_spare_unit(pair):
    plan = railhedge.solve(pair, workers=0).plan
    spare = replace(plan.duties[0], unit="spare", activities=(), next_unit="spare")
    plan = replace(plan, duties=(*plan.duties, spare))
    seen = []

    def first(situation):
        seen.append(situation)
        return situation.alternatives[0] if situation.alternatives else "wait"

    study = pair.with_extensions(sampler=missing_for(9000), dispatcher=first)
    assert railhedge.simulate(study, plan)["departure_s"].to_pylist() == [25200, 28800]
    assert (seen[0].trip_id, seen[0].alternatives[0].units) == ("a", ("u",))


@pytest.mark.parametrize("method", ["auto", "extensive", "l-shaped"])
def test_own_constraints_hold_in_every_method_and_enter_the_cache_key(pair, tmp_path, method):
    def at_least(units):
        return lambda circulation: circulation.require(circulation.units_on("a") >= units)

    def objective(units):
        study = pair.with_settings({"solver.method": method, "scenarios.train": 2})
        study = study.with_extensions(constraints=at_least(units))
        return railhedge.solve(study, out=tmp_path, workers=0).objective

    assert [objective(2), objective(1)] == [280, 140]
    with pytest.raises(NoPlanError, match="No plan keeps your own constraints"):
        objective(3)
    with pytest.raises(InputError, match="rotate cannot keep"):
        railhedge.solve(pair.with_extensions(constraints=at_least(2)), "rotate")


def test_an_own_second_stage_changes_the_plan_on_two_ranks(pair):
    class WantsDoubles:
        """Each trip that runs as a single costs 500 more."""

        def __init__(self, usual):
            self.usual, self.probabilities = usual, usual.probabilities

        def first_stage(self, block):
            return self.usual.first_stage(block)

        def scenarios(self, indices):
            for build in self.usual.scenarios(indices):
                # The linked variables are each trip as a single, and as a double.
                yield lambda block, runs, build=build: build(block, runs) + 500 * sum(runs[::2])

    study = pair.with_settings({"scenarios.train": 2}).with_extensions(two_stage=WantsDoubles)
    solution = railhedge.solve(study, workers=0, ranks=2)
    assert solution.trips["units"].to_pylist() == [2, 2] and solution.objective == pytest.approx(
        280
    )


def test_any_two_stage_problem_can_be_solved():
    result = railhedge.solve_two_stage(Farmer(), "l-shaped", gap=0)
    assert result.objective == pytest.approx(FARMER_OPTIMUM)


def test_the_key_of_own_code_is_the_same_in_every_process_and_follows_its_values():
    def key(limit, seed):
        code = (
            "from railhedge.pipeline.code_key import code_key\n"
            f"LIMITS = {{'a', 'b', {limit!r}}}\n"
            "def helper(): return LIMITS\n"
            "class Rule:\n    def __call__(self, situation): return helper()\n"
            "print(code_key(Rule()))"
        )
        return subprocess.check_output([sys.executable, "-c", code], env={"PYTHONHASHSEED": seed})

    assert key("c", "1") == key("c", "2") != key("d", "1")


def test_the_notebook_runs(tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        kind for c in notebook.cells for o in c.get("outputs", ()) for kind in o.get("data", ())
    ]
    assert shown.count("application/vnd.plotly.v1+json") >= 2
