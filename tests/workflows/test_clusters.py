import json
import os
import shlex
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from railhedge.workflows import InputError, RailhedgeError, run, scenarios, submit
from support import line_study
from support.runs import results, wait_until

DASK = Path(sys.executable).with_name("dask")
AWKWARD = "it's $(touch pwned) `x` 100%j"


@pytest.fixture
def launch():
    """Starts a Dask command on loopback, and ends it after the test."""
    with ExitStack() as stack:

        def started(*arguments):
            command = [
                DASK,
                *arguments,
                "--host=127.0.0.1",
                "--no-dashboard",
                "--dashboard-address=127.0.0.1:0",
            ]
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)

        yield started


def scheduler_address(launch, folder):
    launch("scheduler", "--port=0", f"--scheduler-file={folder / 'scheduler.json'}")
    wait_until(
        lambda: (folder / "scheduler.json").exists() and (folder / "scheduler.json").read_text()
    )
    return json.loads((folder / "scheduler.json").read_text())["address"]


def test_a_running_cluster_first_without_workers_and_then_with_one(tmp_path, launch):
    study, address = line_study(tmp_path), scheduler_address(launch, tmp_path)
    with pytest.raises(RailhedgeError, match="no workers for 1 s"):
        scenarios(
            study, tmp_path / "out", scheduler=address, overrides=["cluster.wait_for_workers_s=1"]
        )
    launch(
        "worker", address, "--nthreads=2", "--no-nanny", f"--local-directory={tmp_path / 'scratch'}"
    )
    run(study, tmp_path / "out", scheduler=address)
    run(study, tmp_path / "here", workers=0)
    assert results(tmp_path / "out") == results(tmp_path / "here")


def test_an_unreachable_scheduler(tmp_path):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and never listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(RailhedgeError, match=r"No Dask scheduler answered.*within 1 s"):
            scenarios(
                line_study(tmp_path),
                tmp_path / "out",
                scheduler=address,
                overrides=["cluster.connect_s=1"],
            )


def test_a_dry_run_quotes_users_text_and_writes_nothing(tmp_path):
    cluster = {"partition": "short", "ranks": 8, "mpi": "pmi2", "setup": ["module load mpi"]}
    study, out = line_study(tmp_path, cluster=cluster), tmp_path / AWKWARD
    scripts = submit(study, out, dry_run=True, overrides=[f"name={AWKWARD}"])["scripts"]
    assert list(scripts) == ["1-scenarios", "2-solve", "3-run"] and not out.exists()
    lines = scripts["2-solve"].splitlines()
    assert {"#SBATCH --ntasks=8", "#SBATCH --partition=short", "module load mpi"} <= set(lines)
    words = shlex.split(lines[-1])
    assert (
        words[0] == "srun"
        and "--mpi=pmi2" in words
        and {str(out), f"--set=name={AWKWARD}"} <= set(words)
    )
    with pytest.raises(InputError, match=r"cluster\.partition"):
        submit(study, out, dry_run=True, overrides=['cluster.partition="a\\nb"'])


# Only the Slurm that .ci/slurm starts: never a cluster that happens to be there.
@pytest.mark.skipif(not os.environ.get("RAILHEDGE_TEST_SLURM"), reason="needs .ci/slurm start")
def test_a_study_runs_through_slurm(tmp_path, monkeypatch):
    cluster = {"ranks": 2, "mpi": "pmi2", "interface": "lo", "memory_gb": 2, "walltime": "10:00"}
    study, out = (
        line_study(tmp_path, cluster=cluster, solver={"method": "l-shaped", "gap": 0.001}),
        tmp_path / AWKWARD,
    )
    monkeypatch.chdir(tmp_path)
    jobs = ",".join(submit(study, out, overrides=[f"name={AWKWARD}"])["jobs"].values())
    queue = ["squeue", "--noheader", f"--jobs={jobs}"]
    wait_until(
        lambda: (
            not subprocess.run(["sleep", "1"]).returncode and not subprocess.check_output(queue)
        ),
        400,
    )
    logs = {log.name: log.read_text() for log in (out / "slurm").glob("*.log")}
    assert len(logs) == 5 and (out / "report.html").exists(), logs
    summary = json.loads((out / "summary.json").read_text())
    assert summary["name"] == AWKWARD and not list(tmp_path.rglob("pwned"))
    here = run(study, tmp_path / "here", workers=0)
    assert summary["objective"] == pytest.approx(here["objective"], rel=0.002)
    assert results(out / "scenarios") == results(tmp_path / "here" / "scenarios")
