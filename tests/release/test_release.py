"""The two promises, held against releases 01b08ba and 6802a15. These tests stay for good."""

import json
import shutil
import subprocess
import sys
import zipfile
from itertools import product
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import railhedge
from railhedge import workflows
from railhedge.pipeline.io.stores.results import Results
from railhedge.pipeline.io.stores.scenarios import ScenarioSet
from support import read_rows

HERE = Path(__file__).parent
PROGRAMS = {"01b08ba": "program.py", "6802a15": "program_6802a15.py"}
STUDY_FORMATS = {"01b08ba": 1, "6802a15": 2}
PLANNED = ("solve", "recovery", "run", "sync", "timetable", "rotate", "size")
PLANNED_SINCE = ("improve", "replan")


@pytest.fixture(params=PROGRAMS)
def release(request):
    return request.param


@pytest.fixture
def stored(tmp_path, release):
    """The study, and what the release wrote for it in `out`."""
    shutil.copytree(HERE / "study", tmp_path, dirs_exist_ok=True)
    if STUDY_FORMATS[release] == 2:
        shutil.copytree(HERE / "study_format_2", tmp_path, dirs_exist_ok=True)
    zipfile.ZipFile(HERE / f"{release}.zip").extractall(tmp_path)
    return tmp_path


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def users_plans(stored):
    """Every plan's folder, but for the searches' own checkpoints."""
    folders = sorted(file.parent for file in (stored / "out").rglob("units.csv"))
    return [folder for folder in folders if ".railhedge" not in folder.parent.parent.parts]


def key_of(folder):
    return next(folder.glob("*.parquet")).name.split("-")[2]


def test_a_program_written_against_the_release_runs(stored, release):
    before = {name: summary_of(stored / "out" / name) for name in (*PLANNED, "evaluate", "sweep")}
    shutil.rmtree(stored / "out")
    done = subprocess.run(
        [sys.executable, HERE / PROGRAMS[release]], cwd=stored, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for name, old in before.items():
        assert set(old) <= set(summary_of(stored / "out" / name)), name


def test_its_studies_open(stored, release):
    for study in ("study.toml", "out/init/study.toml"):
        loaded = railhedge.load(stored / study)
        assert (loaded.settings.format, len(loaded.timetable.trips)) == (STUDY_FORMATS[release], 16)


def test_every_plan_opens_whole(stored):
    study = railhedge.load(stored)
    folders = users_plans(stored)
    assert len(folders) > 15
    for folder in folders:
        railhedge.write_plan(study, railhedge.read_plan(study, folder), copy := stored / "copy")
        assert json.loads((copy / "plan.json").read_bytes()) == {
            **json.loads((folder / "plan.json").read_bytes()),
            "format": json.loads((copy / "plan.json").read_bytes())["format"],
        }
        for table in ("trips.csv", "stop_times.csv", "duties.csv", "units.csv"):
            old, new = read_rows(folder / table), read_rows(copy / table)
            assert [{column: row[column] for column in old[0]} for row in new] == old, folder
        shutil.rmtree(copy)


def test_every_plan_is_evaluated(stored):
    plans = [*users_plans(stored), *sorted((stored / "out").rglob("plan.xlsx"))]
    keys = ["scenarios.test=1", "evaluation.baselines=[]"]
    summary = workflows.evaluate(stored, stored / "again", plans, overrides=keys, workers=0)
    tested = summary["evaluation"]["plans"].values()
    assert len(tested) == len(plans) and all(
        each["measures"]["cost"]["mean"] > 0 for each in tested
    )


@pytest.mark.parametrize(("planner", "target"), [("rotate", "capacity"), ("size", "guarantee")])
def test_a_plan_that_was_made_for_loads_since_corrected_is_evaluated(tmp_path, planner, target):
    case = HERE.parents[1] / "tests/cases/edited-plans"
    plan = case / f"{planner}-01b08ba"
    keys = ["evaluation.baselines=[]"]
    summary = workflows.evaluate(case, tmp_path / "out", [plan], overrides=keys, workers=0)
    assert f'breaks the rule "{target}": trip w7' in summary["warnings"][0]
    assert summary["evaluation"]["plans"][plan.name]["measures"]["cost"]["mean"] > 0
    with pytest.raises(railhedge.NoPlanError, match=target):
        workflows.verify(case, plan)


def test_its_scenarios_open_whole(stored):
    folder = stored / "out" / "scenarios" / "scenarios" / "test"
    rows = pq.read_table(folder).to_pylist()
    days = list(ScenarioSet.at(folder, key_of(folder), 4, 1).days(range(4)))
    plan = railhedge.read_plan(study := railhedge.load(stored), stored / "out" / "solve")
    for row, (scenario, reference) in zip(rows, days, strict=True):
        assert scenario.demand_factors.tolist() == row["demand_factors"]
        assert reference.loads.ravel().tolist() == row["loads"]
        for incident, old in zip(scenario.incidents, row["incidents"], strict=True):
            assert old.items() <= vars(incident).items()
        assert len(railhedge.simulate(study, plan, scenario)) == 32


def test_its_results_open_whole(stored):
    folder = stored / "out" / "run" / "evaluation" / "plan"
    old = summary_of(stored / "out" / "run")["evaluation"]["plans"]["plan"]["measures"]
    figures = Results.at(folder, key_of(folder), 4).figures(list(old))
    assert {name: values.mean() for name, values in figures.items()} == pytest.approx(
        {name: estimate["mean"] for name, estimate in old.items()}
    )


@pytest.mark.parametrize(
    ("release", "name"),
    [*product(PROGRAMS, PLANNED), *product(["6802a15"], PLANNED_SINCE)],
)
def test_a_folder_is_reported_on_with_its_own_plan(stored, name):
    folder = stored / "out" / name
    old, plan = summary_of(folder), (folder / "plan" / "duties.csv").read_bytes()
    new = workflows.report(stored / "study.toml", folder, overrides=old["overrides"], workers=0)
    assert (folder / "plan" / "duties.csv").read_bytes() == plan
    assert (new["planner"], new["objective"]) == (old["planner"], old["objective"])
    assert (folder / "report.html").exists()


@pytest.mark.parametrize("name", ["run", "sweep"])
def test_running_again_in_a_folder_loses_nothing(stored, name):
    def contents():
        kinds = ("*.parquet", "duties.csv")
        return {file.read_bytes() for kind in kinds for file in folder.rglob(kind)}

    folder = stored / "out" / name
    before, vary = contents(), [["demand.spread=0.1,0.3"]] * (name == "sweep")
    getattr(workflows, name)(stored / "study.toml", folder, *vary, workers=0)
    assert before <= contents()


@pytest.mark.parametrize("release", ["6802a15"])
def test_its_workbook_and_its_fitted_study_open(stored):
    study = railhedge.load(stored)
    from_workbook = railhedge.read_plan(study, stored / "out" / "run" / "plan.xlsx")
    assert from_workbook.key == railhedge.read_plan(study, stored / "out" / "run" / "plan").key
    assert railhedge.load(stored / "out" / "calibrate").settings.incidents.places


def test_a_study_still_answers_to_the_names_that_moved_to_its_parts():
    study = railhedge.load(HERE / "study")
    assert (study.turn_s("A"), study.depots, study.path.name) == (180, ("A", "C"), "study.toml")
