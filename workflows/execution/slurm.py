"""Slurm job scripts, and submitting them as a chain."""

import math
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from ...pipeline.errors import InputError, RailhedgeError
from ...pipeline.files import write_text
from ...pipeline.study import Study
from ..options import Options
from .memory import memory_needs, worker_job_mb
from .walltime import WALLTIME
from .workspace import Workspace, claim

SUBMISSION = "submission"  # the name of the record of the jobs' ids
_SBATCH_S = 120
_STATES = {
    "PENDING": ("queued", ""),
    **dict.fromkeys(("CONFIGURING", "RUNNING", "COMPLETING"), ("running", "")),
    "COMPLETED": ("finished", ""),
    "CANCELLED": ("cancelled", "By you, or because the job before it failed."),
    "TIMEOUT": ("failed", "It ran out of time: submit it again, or raise cluster.walltime."),
    "OUT_OF_MEMORY": ("failed", "It ran out of memory: raise cluster.memory_gb."),
}


@dataclass(frozen=True)
class JobShape:
    """What one job of a chain uses."""

    command: str
    ranks: bool  # whether `srun` starts it once for each MPI rank
    workers: bool


def job_script(
    study: Study, out: Path, shape: JobShape, arguments: list[str], options: Options
) -> str:
    """The batch script of one job."""
    cluster = study.settings.cluster
    command = [sys.executable, "-m", "railhedge.workflows", shape.command, *arguments]
    tasks = max(options.get("ranks", 1), cluster.ranks) if shape.ranks else 1
    needs = memory_needs(study, tasks)
    per_worker_mb = worker_job_mb(study) // cluster.cores
    cores = 1
    task_mb = max(needs.rank if shape.ranks else needs.driver, per_worker_mb)
    if not shape.workers:
        command.append("--workers=0")
    elif scheduler := options.get("scheduler") or ("slurm" if cluster.jobs else None):
        command.append(f"--scheduler={scheduler}")
    else:
        cores = options.get("workers") or cluster.cores
        task_mb += cores * per_worker_mb
        command.append(f"--workers={cores}")
    if shape.ranks:
        interface = [f"--mpi={cluster.mpi}"] if cluster.mpi else []
        command = ["srun", "--kill-on-bad-exit=1", *interface, *command]
    asked = {
        "job-name": f"railhedge-{shape.command}",
        "open-mode": "append",  # a job that is requeued keeps its log
        "ntasks": tasks,
        "cpus-per-task": cores,
        "time": cluster.walltime,
        "mem-per-cpu": f"{math.ceil(task_mb / cores)}M",
        "partition": cluster.partition,
        "account": cluster.account,
    }
    directives = [f"--{name}={value}" for name, value in asked.items() if value]
    directives += [log_option(out, shape.command), *cluster.options]
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH {shlex.quote(directive)}" for directive in directives),
        "set -e",
        *cluster.setup,
        f"cd {shlex.quote(str(Path.cwd()))}",
        f"export {WALLTIME}={cluster.walltime_s}",
        # Slurm ends the job when the script ends, so the script must outlast SIGTERM.
        "trap : TERM",
        shlex.join(command),
    ]
    return "\n".join(lines) + "\n"


def log_option(out: Path, name: str) -> str:
    """The option of `sbatch` that sends a job's log to the output folder."""
    folder = str(out.resolve())
    if re.search(r"[\x00-\x1f\\]", folder):
        raise InputError("Slurm cannot log to a path with a line break or backslash. Change --out.")
    # Slurm expands % in the name of a log.
    return f"--output={folder.replace('%', '%%')}/slurm/{name}-%j.log"


def submit_chain(out: Path, scripts: dict[str, str]) -> dict[str, str]:
    """Submit the scripts, each to start when the one before has ended well. Returns job ids."""
    if not shutil.which("sbatch"):
        raise RailhedgeError("There is no sbatch here. Submit from a login node, or use --dry-run.")
    # The folder must be free again before the first job starts.
    with claim(out):
        for name, script in scripts.items():
            write_text(out / "slurm" / f"{name}.sh", script)
    jobs: dict[str, str] = {}
    try:
        for name in scripts:
            after = [f"--dependency=afterok:{job}" for job in list(jobs.values())[-1:]]
            submitted = _slurm(
                "sbatch",
                "--parsable",
                "--kill-on-invalid-dep=yes",
                *after,
                str(out / "slurm" / f"{name}.sh"),
            )
            jobs[name] = submitted.split(";")[0]
    except RailhedgeError:
        if jobs:
            _slurm("scancel", *jobs.values())
        raise
    Workspace(out).keep(SUBMISSION, "", jobs=jobs)
    return jobs


def job_states(jobs: list[str]) -> dict[str, tuple[str, str]]:
    """The state of each job that Slurm still knows, and its reason."""
    if not jobs or not shutil.which("squeue"):
        return {}
    try:
        listed = _slurm("squeue", "-h", "--states=all", "-o", "%i %T %r", "-j", ",".join(jobs))
    except RailhedgeError:  # it has forgotten them
        return {}
    states = {}
    for job, state, reason in (line.split(maxsplit=2) for line in listed.splitlines()):
        word, why = _STATES.get(state, ("failed", f"Slurm says {state}."))
        states[job] = word, f"Waiting for: {reason}." if word == "queued" else why
    return states


def last_log_line(out: Path, job: str) -> str:
    """The last error in a job's log, or else its last line."""
    logs = (out / "slurm").glob(f"*-{job}.log")
    lines = [line.strip() for log in logs for line in log.read_text(errors="replace").splitlines()]
    errors = [line for line in lines if line.startswith("error: ")]
    return (errors or list(filter(None, lines)) or [""])[-1]


def _slurm(*command: str) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=_SBATCH_S)
    except subprocess.TimeoutExpired:
        raise RailhedgeError(
            f"{command[0]} gave no answer in {_SBATCH_S} s. Check that Slurm runs."
        ) from None
    if done.returncode:
        raise RailhedgeError(
            f"{command[0]} failed: {done.stderr.strip()}\nCheck the study's [cluster] table."
        )
    return done.stdout.strip()
