import json

import pytest
from typer.testing import CliRunner

from railhedge.workflows.cli.app import _add_planner, app
from railhedge.workflows.registry import planners
from support import line_study, railhedge, read_rows, write_rows


def test_run_writes_the_contracts_files(tmp_path):
    out = tmp_path / "out"
    done = railhedge(
        "run",
        line_study(tmp_path),
        "--out",
        out,
        "--json",
        "--workers",
        0,
        "--set",
        "scenarios.seed=7",
    )
    assert (done.returncode, done.stderr) == (0, "")
    summary = json.loads(done.stdout)
    assert summary == json.loads((out / "summary.json").read_text())
    assert (summary["format"], summary["status"], summary["trips"], summary["seed"]) == (
        1,
        "optimal",
        24,
        7,
    )
    assert summary["bound"] <= summary["objective"] == pytest.approx(sum(summary["costs"].values()))
    assert summary["gap"] <= 0.001 and summary["seconds"]["solve"] > 0
    assert set(summary["input_hashes"]) == {"study", "stop_times", "od"}
    assert list(summary["evaluation"]["plans"]) == ["plan", "mean demand", "full length"]
    assert (
        len({row["unit"] for row in read_rows(out / "plan" / "duties.csv")})
        == summary["units"]["u"]
    )
    assert (out / "report.html").exists() and not list(out.rglob("*.partial"))

    study = tmp_path / "study.toml"
    assert "keeps every rule" in railhedge("verify", study, "--out", out).stdout
    trips = read_rows(out / "plan" / "trips.csv")
    write_rows(out / "plan" / "trips.csv", [list(trips[0]), *(row.values() for row in trips[1:])])
    refused = railhedge("verify", study, "--plan", out / "plan")
    assert refused.returncode == 3 and trips[0]["trip_id"] in refused.stderr


def test_bad_input_gives_status_2_and_no_output(tmp_path):
    study = line_study(tmp_path)
    (tmp_path / "od.csv").write_text("origin,destination,period,passengers\nA,B,7,[red]many\n")
    done = railhedge("run", study, "--out", tmp_path / "out")
    assert done.returncode == 2 and not (tmp_path / "out").exists()
    assert 'od.csv, row 2: passengers "[red]many" is not a number. Correct the cell.' in done.stderr
    assert "Traceback" not in done.stderr


def test_no_plan_gives_status_3(tmp_path):
    done = railhedge(
        "solve",
        line_study(tmp_path),
        "--out",
        tmp_path / "out",
        "--workers",
        0,
        "--set",
        "units.u.available=1",
    )
    assert done.returncode == 3 and "Units are short" in done.stderr
    assert not (tmp_path / "out" / "plan").exists()


def test_check_says_what_was_read_and_assumed(tmp_path):
    done = railhedge("check", line_study(tmp_path))
    assert done.returncode == 0
    assert "24 trips at 4 stations" in done.stdout and "assumed" in done.stdout


def test_doctor_finds_all_well():
    checks = json.loads(railhedge("doctor", "--json").stdout)["checks"]
    assert {name: check["ok"] for name, check in checks.items()} == {
        "solver": True,
        "mpi": True,
        "dask": True,
    }


def test_each_help_has_an_example_and_only_the_options_that_apply():
    for planner in planners().values():
        _add_planner(planner)
    helps = {each.name or each.callback.__name__: None for each in app.registered_commands}
    for name in helps:
        helps[name] = CliRunner().invoke(app, [name, "--help"]).output
        assert f"railhedge {name} " in helps[name].split("Example:")[1]
    assert "--ranks" in helps["solve"] and "--ranks" not in helps["size"]
    assert "--workers" not in helps["check"]


def test_a_folder_stands_for_its_study_and_unlisted_options_are_accepted(tmp_path):
    line_study(tmp_path)
    done = railhedge("check", tmp_path, "--json", "--workers", 2, "--out", tmp_path / "unused")
    assert json.loads(done.stdout)["trips"] == 24
