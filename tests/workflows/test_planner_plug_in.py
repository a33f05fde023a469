"""A planner in one folder, with one registration, gets all that ours have."""

import json
import os
import shutil
from functools import partial

import pytest

from support import ROOT, line_study, railhedge, read_rows


@pytest.fixture
def command(tmp_path):
    """The command line, with examples/greedy installed as a package would be."""
    installed = tmp_path / "site" / "greedy-1.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: greedy\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[railhedge.planners]\ng = greedy:GreedyPlanner\n")
    shutil.copytree(ROOT / "examples" / "greedy", installed.parent / "greedy")
    path = os.pathsep.join(filter(None, [str(installed.parent), os.environ.get("PYTHONPATH")]))
    return partial(railhedge, env=os.environ | {"PYTHONPATH": path}, cwd=tmp_path)


@pytest.fixture
def study(tmp_path):
    tables = {"operations": {"cyclic": False}, "scenarios": {"test": 2}}
    return line_study(tmp_path, "ABC", 2, greedy={"most_trips": 4}, **tables)


def test_it_gets_a_command_a_cache_a_report_and_verification(command, study, tmp_path):
    def greedy(*more):
        done = command("greedy", study, "--out", "out", "--workers", 0, *more)
        assert done.returncode == 0, done.stderr
        return done.stderr, json.loads((tmp_path / "out" / "summary.json").read_text())

    assert "Give each trip the first unit" in command("--help").stdout
    said, summary = greedy()
    # Sixteen trips, and four in a duty.
    assert (summary["planner"], summary["units"], summary["longest_duty"]) == (
        "greedy",
        {"u": 4},
        4,
    )
    assert summary["evaluation"]["days"] == 2 and "up to date" not in said
    assert "Duty lengths" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "up to date" in greedy()[0]
    refused = command("verify", study, "--plan", "out/plan", "--set", "greedy.most_trips=3")
    assert refused.returncode == 3 and "runs more than 3 trips" in refused.stderr
    with (tmp_path / "site" / "greedy" / "__init__.py").open("a") as source:
        source.write("EDITED = True\n")
    assert "up to date" not in greedy()[0]
    assert greedy("--set", "greedy.most_trips=2")[1]["units"] == {"u": 8}
    assert len(read_rows(tmp_path / "out" / "lengths.csv")) == 8


def test_it_can_be_swept_on_workers_and_submitted(command, study, tmp_path):
    vary = "--vary", "greedy.most_trips=1,2"
    done = command("sweep", study, "--command", "greedy", *vary, "--out", "out", "--workers", 1)
    assert done.returncode == 0, done.stderr
    assert [row["units"] for row in read_rows(tmp_path / "out" / "sweep.csv")] == ["16", "8"]
    assert "railhedge.workflows greedy" in command("submit", "greedy", study, "--dry-run").stdout


def test_its_plans_and_keys_are_checked_like_any_other(command, study, tmp_path):
    misspelt = command("check", study, "--set", "greedy.most_trip=1")
    assert misspelt.returncode == 2 and 'Did you mean "most_trips"' in misspelt.stderr
    invalid = command("greedy", study, "--out", "out", "--set", "units.u.available=3")
    assert invalid.returncode == 3 and not (tmp_path / "out" / "plan").exists()
