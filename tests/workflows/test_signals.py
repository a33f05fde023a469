"""Whatever ends a command, a folder that held a valid plan still holds one."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

from railhedge import workflows
from railhedge.pipeline.planning import stopping
from railhedge.workflows.registry import planners
from support import line_study
from support.runs import start, wait_until

SMALL = {
    "stations": "ABC",
    "hours": 1,
    "scenarios": {"train": 2, "test": 2},
    "solver": {"gap": 0.1},
    "evaluation": {"baselines": []},
    "peak": {"at": "06:35", "curves": False},
    "sync": {"sweeps": 2},
    "timetabling": {"step_s": 300, "refit": False},
}
OTHER = ["costs.composition_change=21"]
# Runs a command again and again in forked children, each of which signals itself just before its
# Nth step in the output folder. Forking spares each child the imports and the compiling.
SIGNALLED = """
import os, shutil, signal, sys
from railhedge import workflows
command, study, first, override = sys.argv[1:]

def work(out):
    if command == "run":
        return workflows.run(study, out, workers=0, overrides=[override])
    plans = [first] if command == "replan" else []
    return workflows.run_planner(command, study, out, plans, workers=0, overrides=[override])

def run(out, fatal_step=None, number=None):
    steps = []
    def count(event, arguments):
        swaps = event == "ctypes.dlsym" and arguments[1] == "renameat2"
        if swaps or event in ("os.rename", "os.remove", "shutil.rmtree"):
            steps.append(event)
            if len(steps) == fatal_step:
                os.kill(os.getpid(), number)
    shutil.copytree(first, out)
    sys.addaudithook(count)
    work(out)
    return list(steps)

steps = run("whole")
swap = steps.index("ctypes.dlsym") + 1
for number, moments in ((9, (2, swap, swap + 1, swap + 4)), (15, (2, swap // 2, swap + 1))):
    for moment in moments:
        if not (child := os.fork()):
            try:
                run(f"cut-{number}-{moment}", moment, number)
            finally:
                os._exit(0)
        ended = os.waitpid(child, 0)[1]
        assert ended == (9 if number == 9 else 0), (number, moment, ended)
"""


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """A study, and a folder with a plan for it."""
    folder = tmp_path_factory.mktemp("earlier")
    study = line_study(folder, **SMALL)
    workflows.run(study, folder / "out", workers=0)
    return study, folder / "out"


def assert_has_a_valid_plan(study, out):
    names = {file.name for file in (out / "plan").iterdir()}
    assert names == {"trips.csv", "stop_times.csv", "duties.csv", "units.csv", "plan.json"}
    assert workflows.verify(study, out / "plan")["status"] == "valid"


@pytest.mark.skipif(sys.platform != "linux", reason="forks, and swaps folders as Linux does")
@pytest.mark.parametrize("command", ["run", *planners()])
def test_sigterm_and_sigkill_at_any_moment_leave_a_valid_plan(earlier, tmp_path, command):
    study, first = earlier
    script = [sys.executable, "-c", SIGNALLED, command, study, first, *OTHER]
    done = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    cut = sorted(tmp_path.glob("cut-*"))
    assert len(cut) >= 6
    for out in cut:
        assert_has_a_valid_plan(study, out)
    assert workflows.status(tmp_path / "cut-9-2")["state"] in ("failed", "finished")
    assert {workflows.status(out)["state"] for out in cut[:3]} >= {"interrupted"}
    assert (tmp_path / "cut-9-2" / "report.html").exists()


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=8m", "railhedge-test", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("may not mount a small disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.parametrize("command", ["run", *planners()])
def test_a_full_disk_leaves_a_valid_plan(earlier, small_disk, command):
    study, out = earlier[0], small_disk / "out"
    for free_kb in (0, 16, 36, 200):
        shutil.copytree(earlier[1], out, ignore=shutil.ignore_patterns("report.html"))
        room = shutil.disk_usage(small_disk).free - 1024 * free_kb
        (small_disk / "filler").write_bytes(bytes(room))
        try:
            if command == "run":
                workflows.run(study, out, workers=0, overrides=OTHER)
            else:
                plans = [earlier[1]] if command == "replan" else []
                workflows.run_planner(command, study, out, plans, workers=0, overrides=OTHER)
            assert free_kb
        except OSError as error:
            assert "No space left" in str(error)
        assert_has_a_valid_plan(study, out)
        (small_disk / "filler").unlink()
        shutil.rmtree(out)


def test_where_folders_cannot_be_swapped_the_next_command_brings_the_plan_back(earlier, tmp_path):
    study, out = earlier[0], shutil.copytree(earlier[1], tmp_path / "out")
    (out / "plan").rename(out / "plan.former-railhedge")
    assert "objective" in workflows.scenarios(study, out, workers=0)
    assert_has_a_valid_plan(study, out)


def test_sigterm_in_mid_search_ends_with_the_best_plan(tmp_path):
    study, out = line_study(tmp_path, sync={"sweeps": 10**7}), tmp_path / "out"
    workflows.solve(study, out, workers=0)
    process = start("sync", study, "--out", out, "--workers", 0)
    wait_until(lambda: "Synchronising" in process.stderr.readline())
    assert workflows.status(out)["state"] == "running"
    for _ in range(2):  # as from Slurm, and again from srun
        process.terminate()
    assert process.wait(120) == 1
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["planner"], summary["status"]) == ("sync", "interrupted")
    assert workflows.status(out)["state"] == "interrupted"
    assert_has_a_valid_plan(study, out)
    assert workflows.verify(study, out / "plan-kept-1")["status"] == "valid"


def test_a_search_that_the_wall_time_ended_goes_on_only_with_more_time(tmp_path, monkeypatch):
    study, out = line_study(tmp_path, **SMALL | {"sync": {"sweeps": 10**7}}), tmp_path / "out"
    workflows.solve(study, out, workers=0)
    monkeypatch.setattr("railhedge.workflows.stages.planning.search_seconds", lambda _: 0.5)

    def written(walltime_s):
        monkeypatch.setenv("RAILHEDGE_WALLTIME_S", str(walltime_s))
        summary = workflows.sync(study, out, tmp_path / "start", workers=0)
        assert summary["status"] == "feasible" and "evaluation" in summary
        return (out / "plan" / "trips.csv").stat().st_mtime_ns

    shutil.copytree(out / "plan", tmp_path / "start")
    assert written(60) == written(60) != written(120)


def test_the_callers_signal_handlers_are_put_back(earlier, tmp_path):
    before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt), stopping.command():
        os.kill(os.getpid(), signal.SIGTERM)
    workflows.solve(earlier[0], tmp_path, workers=0)
    assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)) == before


def test_status_says_why_a_command_failed(earlier, tmp_path):
    with pytest.raises(workflows.NoPlanError):
        workflows.solve(earlier[0], tmp_path, workers=0, overrides=["units.u.available=1"])
    found = workflows.status(tmp_path)
    assert found["state"] == "failed" and "No plan keeps all the rules" in found["headline"][0]
    assert {"name": "scenarios/train", "state": "stored", "text": "2 days"} in found["work"]
    with pytest.raises(workflows.InputError, match="has written nothing there"):
        workflows.status(tmp_path / "scenarios")
