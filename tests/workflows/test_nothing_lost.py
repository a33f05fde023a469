import json
import shutil
import signal

import psutil
import pytest

from railhedge.workflows import (
    InputError,
    NoPlanError,
    evaluate,
    report,
    rotate,
    run,
    scenarios,
    solve,
)
from railhedge.workflows.execution.workspace import claim
from support import line_study, railhedge
from support.runs import dask_workers_of, results, stamps, start, wait_until

LONG = {"scenarios": {"train": 400, "test": 400}, "evaluation": {"baselines": []}, "hours": 8}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    study = line_study(folder, **LONG)
    summary = run(study, folder / "out", workers=1)
    return study, results(folder / "out"), summary["evaluation"]


def test_two_workers_one_of_them_killed_give_what_one_gives(tmp_path, undisturbed):
    process = start("run", undisturbed[0], "--out", tmp_path, "--workers", 2)
    wait_until(lambda: list(tmp_path.glob("scenarios/train/*.parquet")))
    dask_workers_of(process)[0].kill()
    assert not list(tmp_path.glob("plan"))
    assert process.wait(400) == 0, process.communicate()
    assert results(tmp_path) == undisturbed[1]


def test_a_run_killed_in_mid_stage_goes_on(tmp_path, undisturbed):
    process = start("run", undisturbed[0], "--out", tmp_path, "--workers", 2)
    wait_until(lambda: list(tmp_path.glob("evaluation/plan/*.parquet")))
    workers = dask_workers_of(process)
    process.send_signal(signal.SIGKILL)
    wait_until(
        lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers)
    )
    assert not (tmp_path / "summary.json").exists()
    finished = stamps(tmp_path, "evaluation/plan/*.parquet")
    assert run(undisturbed[0], tmp_path, workers=0)["evaluation"] == undisturbed[2]
    assert results(tmp_path) == undisturbed[1]
    assert finished.items() <= stamps(tmp_path, "evaluation/plan/*.parquet").items()


def test_a_change_redoes_just_what_depends_on_it(tmp_path):
    study, out = line_study(tmp_path, scenarios={"train": 25}), tmp_path / "out"
    stages = {
        "train": "scenarios/train/*",
        "test": "scenarios/test/*",
        "plan": "plan/*",
        "results": "evaluation/plan/*",
    }

    def redone(*overrides):
        before = {stage: stamps(out, files) for stage, files in stages.items()}
        run(study, out, workers=0, overrides=["evaluation.baselines=[]", *overrides])
        return {
            stage
            for stage, files in stages.items()
            if not before[stage].items() <= stamps(out, files).items()
        }

    redone()
    assert redone() == redone("name=Another") == set()
    assert redone("dispatcher.swap=false") == {"results"}
    assert redone("costs.crush_passenger=6") == {"plan", "results"}
    assert "train" not in redone("scenarios.train=50")
    (tmp_path / "od.csv").write_text((tmp_path / "od.csv").read_text().replace("180", "181"))
    assert redone() == set(stages)


def test_a_summary_never_holds_results_of_other_inputs(tmp_path):
    study, out = line_study(tmp_path), tmp_path / "out"
    run(study, out, workers=0)
    assert "evaluation" in solve(study, out, workers=0)
    assert "evaluation" not in solve(study, out, workers=0, overrides=["demand.scale=2"])
    assert not (out / "report.html").exists()
    assert "objective" not in scenarios(study, out, workers=0)


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b[:99] + bytes([b[99] ^ 1]) + b[100:]]
)
def test_a_damaged_file_is_made_again(tmp_path, damage):
    study, out = line_study(tmp_path, evaluation={"baselines": []}), tmp_path / "out"
    run(study, out, workers=0)
    whole = results(out)
    for file in out.rglob("*.parquet"):
        file.write_bytes(damage(file.read_bytes()))
    run(study, out, workers=0)
    assert results(out) == whole


def test_an_edited_plan_is_evaluated_and_then_kept(tmp_path):
    study, out = line_study(tmp_path), tmp_path / "out"
    before = solve(study, out, workers=0)
    trips = out / "plan" / "trips.csv"
    trips.write_text(edited := trips.read_text().replace("u+u", "u"))
    evaluated = evaluate(study, out, workers=0)
    assert "objective" not in evaluated
    assert evaluated["evaluation"]["plans"]["plan"]["units"]["u"] < before["units"]["u"]
    assert solve(study, out, workers=0)["objective"] == before["objective"]
    assert (out / "plan-kept-1" / "trips.csv").read_text() == edited


def test_a_folder_that_is_not_ours_is_left_alone(tmp_path):
    study = line_study(tmp_path)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match="files that railhedge did not write"):
        solve(study, tmp_path)
    assert sorted(tmp_path.rglob("*")) == before


def test_two_runs_cannot_share_a_folder(tmp_path):
    with claim(tmp_path / "out"):
        done = railhedge("solve", line_study(tmp_path), "--out", tmp_path / "out")
    assert done.returncode == 2 and "another run is writing" in done.stderr


def test_a_failed_solve_leaves_the_earlier_plan_with_its_summary(tmp_path):
    study, out = line_study(tmp_path), tmp_path / "out"
    solve(study, out, workers=0)
    (out / "plan" / ".DS_Store").touch()
    before = stamps(out, "plan/*")
    with pytest.raises(InputError, match="gurobbi"):
        solve(study, out, workers=0, overrides=["solver.name=gurobbi"])
    assert (out / "summary.json").exists()
    with pytest.raises(NoPlanError):
        solve(study, out, workers=0, overrides=["units.u.available=1"])
    assert json.loads((out / "summary.json").read_text())["overrides"] == []
    solve(study, out, workers=0)
    assert stamps(out, "plan/*") == before and not list(out.glob("plan-kept*"))


def test_a_plan_can_be_edited_and_evaluated_again(tmp_path):
    study, out = line_study(tmp_path, evaluation={"baselines": []}), tmp_path / "out"
    own = run(study, out, workers=0)
    edited = shutil.copytree(out / "plan", tmp_path / "edited" / "plan")
    assert "objective" in evaluate(study, out, [edited], workers=0)
    trips = edited / "trips.csv"
    trips.write_text(trips.read_text().replace("u+u", "u"))
    other = evaluate(study, out, [edited], workers=0)
    assert "objective" not in other and other["evaluation"] != own["evaluation"]
    again = solve(study, out, workers=0)
    assert again["objective"] == own["objective"] and "evaluation" not in again
    assert not (out / "report.html").exists()


def test_another_planners_figures_go_stale_with_its_keys(tmp_path):
    study, out = line_study(tmp_path, evaluation={"baselines": []}), tmp_path / "out"
    cost = rotate(study, out, workers=0)["objective"]
    assert report(study, out, workers=0)["objective"] == cost
    assert "objective" not in report(study, out, workers=0, overrides=["rotation.capacity=crush"])


def test_an_edited_baseline_is_kept(tmp_path):
    study, out = line_study(tmp_path, evaluation={"baselines": "mean"}), tmp_path / "out"
    run(study, out, workers=0)
    (out / "baselines" / "mean" / "remarks.txt").write_text("mine")
    run(study, out, workers=0)
    assert (out / "baselines" / "mean-kept-1" / "remarks.txt").read_text() == "mine"
