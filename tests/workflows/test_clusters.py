import json
import os
import shlex
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from railhedge.pipeline.settings.cluster import ClusterSettings
from railhedge.workflows import (
    InputError,
    RailhedgeError,
    run,
    scenarios,
    solve,
    status,
    submit,
    sweep,
    verify,
)
from railhedge.workflows.execution.workers import Workers, items_per_task
from support import line_study, read_rows
from support.runs import results, wait_until

DASK = Path(sys.executable).with_name("dask")
AWKWARD = "it's $(touch pwned) `x` 100%j"
# Only the Slurm that .ci/slurm starts: never a cluster that happens to be there.
needs_slurm = pytest.mark.skipif(
    not os.environ.get("RAILHEDGE_TEST_SLURM"), reason="needs .ci/slurm start"
)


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


@needs_slurm
def test_a_study_runs_through_slurm(tmp_path, monkeypatch):
    # Slurm kills a job that passes its memory, and this much for a worker is the least that
    # `submit` accepts. The driver and the ranks get only what it estimates.
    cluster = {"ranks": 2, "mpi": "pmi2", "interface": "lo", "walltime": "10:00", "memory_gb": 0.45}
    study, out = (
        line_study(tmp_path, cluster=cluster, solver={"method": "l-shaped", "gap": 0.001}),
        tmp_path / AWKWARD,
    )
    monkeypatch.chdir(tmp_path)
    wait_for_slurm(submit(study, out, overrides=[f"name={AWKWARD}"])["jobs"])
    logs = {log.name: log.read_text() for log in (out / "slurm").glob("*.log")}
    assert len(logs) == 5 and (out / "report.html").exists(), logs
    summary = json.loads((out / "summary.json").read_text())
    assert summary["name"] == AWKWARD and not list(tmp_path.rglob("pwned"))
    here = run(study, tmp_path / "here", workers=0)
    assert summary["objective"] == pytest.approx(here["objective"], rel=0.002)
    assert results(out / "scenarios") == results(tmp_path / "here" / "scenarios")


def wait_for_slurm(jobs):
    queue = ["squeue", "--noheader", f"--jobs={','.join(jobs.values())}"]
    wait_until(lambda: not time.sleep(1) and not subprocess.check_output(queue), 400)


@needs_slurm
def test_a_job_signalled_in_mid_solve_keeps_its_best_plan_and_goes_on(tmp_path, monkeypatch):
    cluster = {"jobs": 0, "ranks": 2, "mpi": "pmi2", "walltime": "10:00"}
    solver = {"recourse": "recovery", "method": "hedging", "gap": 0}
    tables = {"scenarios": {"train": 20}, "recovery": {"bundle_days": 1, "value_days": 0}}
    study, out = line_study(tmp_path, cluster=cluster, solver=solver, **tables), tmp_path / "out"
    monkeypatch.chdir(tmp_path)
    jobs = submit(study, out, "solve")["jobs"]
    log = out / "slurm" / f"solve-{jobs['2-solve']}.log"
    wait_until(lambda: log.exists() and "best plan" in log.read_text())
    assert status(out)["state"] == "running"
    # What Slurm itself does at the time limit: SIGTERM to all of the job, and SIGKILL 30 s later.
    subprocess.run(["scancel", jobs["2-solve"]], check=True)
    wait_for_slurm(jobs)
    kept = json.loads((out / "summary.json").read_text())
    assert kept["status"] == "interrupted", log.read_text()
    assert verify(study, out / "plan")["units"] == kept["units"]
    assert status(out)["state"] == "interrupted"
    wait_for_slurm(submit(study, out, "solve", overrides=["solver.gap=0.01"])["jobs"])
    final = json.loads((out / "summary.json").read_text())
    best = solve(study, tmp_path / "here", workers=0, overrides=["solver.method=l-shaped"])
    assert final["status"] == "optimal" and final["objective"] <= kept["objective"] + 1e-6
    assert final["objective"] == pytest.approx(best["objective"], rel=0.0101)
    assert {row["state"] for row in status(out)["work"]} == {"finished", "stored"}


@needs_slurm
def test_ranks_and_workers_share_one_job(tmp_path, monkeypatch):
    cluster = {"jobs": 0, "cores": 2, "ranks": 2, "mpi": "pmi2", "interface": "lo"}
    study = line_study(tmp_path, "AB", 1, cluster=cluster, solver={"method": "l-shaped"})
    out = tmp_path / "out"
    monkeypatch.chdir(tmp_path)
    wait_for_slurm(submit(study, out, "sweep", vary=["demand.spread=0.1"])["jobs"])
    (log,) = (out / "slurm").glob("*.log")
    assert status(out)["work"][0]["state"] == "finished", log.read_text()
    assert read_rows(out / "sweep.csv")[0]["status"] == "optimal"


def directives(script):
    lines = (line.removeprefix("#SBATCH ") for line in script.splitlines() if "#SBATCH" in line)
    return dict(shlex.split(line)[0].removeprefix("--").split("=", 1) for line in lines)


def test_memory_follows_the_study_and_too_little_is_refused_before_the_queue(tmp_path):
    study = line_study(tmp_path, cluster={"jobs": 4, "cores": 16, "ranks": 32})

    def megabytes(*overrides):
        scripts = submit(study, tmp_path / "out", dry_run=True, overrides=overrides)["scripts"]
        return [int(directives(each)["mem-per-cpu"][:-1]) for each in scripts.values()]

    assert min(megabytes()) > 600
    assert megabytes("solver.recourse=recovery", "scenarios.train=99000")[1] > megabytes()[1] + 500
    assert megabytes("cluster.memory_gb=64") == [4096] * 3
    with pytest.raises(InputError, match="leaves 256 MB for each of a job's 16 workers"):
        megabytes("cluster.memory_gb=4")


def test_a_sweep_gets_its_ranks_its_workers_and_a_deadline(tmp_path):
    study = line_study(tmp_path, cluster={"ranks": 8, "walltime": "1-02:03"})
    vary = ["demand.spread=0.1,0.2"]
    (script,) = submit(study, tmp_path / "out", "sweep", True, vary=vary)["scripts"].values()
    words = shlex.split(script.splitlines()[-1])
    assert words[0] == "srun" and "--scheduler=slurm" in words
    assert directives(script)["ntasks"] == "8" and "RAILHEDGE_WALLTIME_S=93780" in script


def test_the_points_of_a_sweep_are_solved_on_its_ranks(tmp_path):
    study = line_study(tmp_path, "ABC", 1, solver={"method": "l-shaped"})
    (point,) = sweep(study, tmp_path / "out", ["demand.spread=0.1"], workers=0, ranks=2)["points"]
    record = tmp_path / "out" / point["folder"] / ".railhedge" / "plan.json"
    assert json.loads(record.read_text())["summary"]["ranks"] == 2


@pytest.mark.slow
def test_very_many_items_go_several_to_a_task_and_each_keeps_its_result():
    assert [items_per_task(*each) for each in ((100, 1), (1000, 500), (4000, 500))] == [1, 1, 4]
    with closing(Workers(1, None, ClusterSettings())) as workers:
        assert dict(workers.map(pow, 2, range(301))) == {n: 2**n for n in range(301)}
