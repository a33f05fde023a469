"""What we ask of Slurm, against small stand-ins that keep the rules of its manual."""

import json
import os
import shlex
import subprocess
import sys
from contextlib import closing

import pytest

from railhedge.pipeline.settings.cluster import ClusterSettings
from railhedge.workflows import InputError, status, submit
from railhedge.workflows.execution import slurm_workers
from railhedge.workflows.execution.workers import Workers
from support import line_study
from support.recovery import MPIEXEC
from support.runs import wait_until

# They keep their state in their own folder, where a job is a script, an environment and a state.
SBATCH = """
for script; do :; done
job=$(($(ls "$HERE"/*.sh 2>/dev/null | wc -l) + 1))
env > "$HERE/$job.env"; echo "RUNNING None" > "$HERE/$job.state"; cp "$script" "$HERE/$job.sh"
echo $job
"""
SQUEUE = """
[ ! -e "$HERE/down" ] || { echo "Unable to contact slurm controller" >&2; exit 1; }
for jobs; do :; done
for job in ${jobs//,/ }; do echo "$job $(cat "$HERE/$job.state")"; done
echo >> "$HERE/asked"
"""
# Like srun since 22.05, it takes a task's CPUs only from its own variable.
SRUN = """
while [[ $1 == --* ]]; do [[ $1 != --ntasks=* ]] || tasks=${1#*=}; shift; done
echo "$tasks ${SRUN_CPUS_PER_TASK:-unset}" >> "$HERE/steps"
[[ $3 != railhedge.workflows ]] || exec MPIEXEC -n "$tasks" "$@"
exec "$@"
"""


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    folder = tmp_path / "slurm"
    folder.mkdir()
    programs = {"sbatch": SBATCH, "squeue": SQUEUE, "srun": SRUN, "scancel": ""}
    for name, body in programs.items():
        body = body.replace("MPIEXEC", shlex.quote(str(MPIEXEC)))
        (folder / name).write_text(f"#!/bin/bash\nHERE={shlex.quote(str(folder))}\n{body}")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return folder


def asked(script):
    """The options of a script. None may be given twice."""
    lines = [line for line in script.splitlines() if line.startswith("#SBATCH ")]
    options = [shlex.split(line)[1].lstrip("-").partition("=")[::2] for line in lines]
    assert len(dict(options)) == len(options)
    return dict(options)


def scripts_of(folder, command="run", **cluster):
    study = line_study(folder, cluster=cluster)
    return submit(study, folder / "out", command, dry_run=True)["scripts"]


def test_a_job_with_ranks_and_workers_asks_for_their_sum(tmp_path):
    scripts = scripts_of(tmp_path, "improve", jobs=0, cores=16, ranks=32)
    options = map(asked, scripts.values())
    assert [(each["ntasks"], each["cpus-per-task"]) for each in options] == [
        ("1", "16"),
        ("48", "1"),
    ]


@pytest.mark.skipif(not MPIEXEC.exists(), reason="needs the mpich extra")
def test_the_ranks_of_such_a_job_find_the_workers_of_its_other_step(tmp_path, slurm):
    cluster = {"jobs": 0, "ranks": 2, "interface": "lo", "wait_for_workers_s": 120}
    study, out = line_study(tmp_path, "AB", 1, cluster=cluster), tmp_path / "it's out"
    vary = ["demand.spread=0.1"]
    (script,) = submit(study, out, "sweep", dry_run=True, vary=vary)["scripts"].values()
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert (slurm / "steps").read_text().splitlines() == ["2 1", "1 1"]
    assert json.loads((out / "summary.json").read_text())["points"][0]["cost"] > 0


@pytest.mark.parametrize(
    ("option", "name", "value"),
    [
        ("--mem=8G", "mem", "8G"),
        ("--mem-per-gpu 8G", "mem-per-gpu", "8G"),
        ("-p long", "partition", "long"),
        ("--part=long", "partition", "long"),
        ("-c4", "cpus-per-task", "4"),
        ("--qos long", "qos", "long"),
        ("--time-min=5", "time-min", "5"),
    ],
)
def test_a_users_option_takes_the_place_of_ours(tmp_path, option, name, value):
    for script in scripts_of(tmp_path, partition="short", options=[option]).values():
        options = asked(script)
        assert options[name] == value and options["time"] == "01:00:00"
        assert len([key for key in options if key.startswith("mem")]) == 1


@pytest.mark.parametrize(
    ("limit", "seconds"),
    [("90", 5400), ("5:30", 330), ("2:03:04", 7384), ("1-2", 93600), ("1-0:05", 86700)],
)
def test_the_search_heeds_a_time_limit_among_the_options(tmp_path, limit, seconds):
    (script,) = scripts_of(tmp_path, "rotate", options=[f"-t {limit}"]).values()
    assert asked(script)["time"] == limit and f"RAILHEDGE_WALLTIME_S={seconds}\n" in script


@pytest.mark.parametrize("option", ["--ntasks=4", "-n 4", "--array=1-3", "long"])
def test_an_option_that_would_break_the_job_is_refused(tmp_path, option):
    with pytest.raises(InputError, match=f'cluster.options.*"{option}"'):
        scripts_of(tmp_path, options=[option])


def test_status_knows_every_state_of_a_job_that_is_not_over(tmp_path, slurm):
    submit(line_study(tmp_path), tmp_path / "out", "rotate")
    codes = {
        "queued": ["PENDING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "SPECIAL_EXIT"],
        "suspended": ["SUSPENDED", "STOPPED"],
        "running": ["RESIZING", "SIGNALING", "STAGE_OUT"],
        "failed": ["FAILED", "NODE_FAIL", "TIMEOUT"],
        "unknown": ["OF_A_LATER_SLURM"],
    }
    for word, of_word in codes.items():
        for code in of_word:
            (slurm / "1.state").write_text(f"{code} None")
            found = status(tmp_path / "out")
            assert found["work"][0]["state"] == word
            assert word not in ("queued", "suspended") or found["state"] == word
    (slurm / "down").touch()
    assert status(tmp_path / "out")["work"][0]["state"] == "unknown"


@pytest.fixture
def inside_a_job(monkeypatch):
    of_job = {"SLURM_JOB_ID": "7", "SLURM_MEM_PER_CPU": "900", "SRUN_CPUS_PER_TASK": "3"}
    of_job["SBATCH_MEM_PER_CPU"] = "900"
    for name, value in (of_job | {"SLURM_CONF": "site.conf", "SBATCH_ACCOUNT": "ours"}).items():
        monkeypatch.setenv(name, value)


def inherited(slurm, job):
    lines = (slurm / f"{job}.env").read_text().splitlines()
    return {line for line in lines if line.startswith(("SLURM_", "SRUN_", "SBATCH_"))}


def test_a_job_inherits_the_sites_variables_and_not_another_jobs(tmp_path, slurm, inside_a_job):
    submit(line_study(tmp_path), tmp_path / "out", "rotate")
    assert inherited(slurm, 1) == {"SLURM_CONF=site.conf", "SBATCH_ACCOUNT=ours"}


@pytest.mark.parametrize("cores", [1, 2])
def test_workers_are_replaced_at_their_wall_time(tmp_path, slurm, inside_a_job, monkeypatch, cores):
    def after_more_checks():
        checks = len((slurm / "asked").read_text())
        wait_until(lambda: len((slurm / "asked").read_text()) > checks + 3, 30)
        return len(list(slurm.glob("*.sh")))

    monkeypatch.setattr(slurm_workers, "_CHECK_EVERY_S", 0.02)
    (slurm / "asked").touch()
    settings = ClusterSettings(jobs=1, cores=cores, interface="lo", options=("--mem-per-cpu=2G",))
    with closing(Workers(None, "slurm", settings, tmp_path)) as workers:
        workers._connected()
        assert after_more_checks() == 1
        assert inherited(slurm, 1) == {"SLURM_CONF=site.conf", "SBATCH_ACCOUNT=ours"}
        options = asked((slurm / "1.sh").read_text())
        assert "mem" not in options and options["cpus-per-task"] == str(cores)
        (slurm / "1.state").write_text("SUSPENDED None")
        assert after_more_checks() == 1
        (slurm / "1.state").write_text("TIMEOUT TimeLimit")
        assert after_more_checks() == 2
        assert sys.executable in (slurm / "2.sh").read_text()
