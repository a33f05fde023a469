"""Slurm job scripts, and submitting them as a chain."""

import math
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from ...pipeline.errors import RailhedgeError
from ...pipeline.files import write_text
from ...pipeline.settings.cluster import ClusterSettings
from ...pipeline.study import Study
from ..options import Options
from .memory import memory_needs, worker_job_mb
from .sbatch_options import directives, time_limit_s, variables_to_unset
from .walltime import WALLTIME
from .workspace import StageRecord, Workspace, claim

SUBMISSION = "submission"  # the name of the record of the jobs' ids
STEP_SCHEDULER = "slurm-step"  # the `--scheduler` of a job whose script starts its workers
_SBATCH_S = 120
_HELD = "It is held in the queue: release it with scontrol release."
# Each state in the manual of squeue, as our word for it and what more there is to say.
_STATES = {
    "PENDING": ("queued", ""),
    **dict.fromkeys(("REQUEUED", "REQUEUE_FED"), ("queued", "It was requeued, and will go on.")),
    **dict.fromkeys(("REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT"), ("queued", _HELD)),
    **dict.fromkeys(("CONFIGURING", "RUNNING", "COMPLETING"), ("running", "")),
    **dict.fromkeys(("RESIZING", "SIGNALING", "STAGE_OUT"), ("running", "")),
    **dict.fromkeys(("SUSPENDED", "STOPPED"), ("suspended", "It goes on when Slurm resumes it.")),
    "COMPLETED": ("finished", ""),
    "CANCELLED": ("cancelled", "By you, or because the job before it failed."),
    "REVOKED": ("cancelled", "Another cluster of the federation has started it."),
    "FAILED": ("failed", ""),
    "TIMEOUT": ("failed", "It ran out of time: submit it again, or raise cluster.walltime."),
    "DEADLINE": ("failed", "It could not end by its deadline: submit it again."),
    "OUT_OF_MEMORY": ("failed", "It ran out of memory: raise cluster.memory_gb."),
    "PREEMPTED": ("failed", "Another job took its place: submit it again."),
    **dict.fromkeys(("NODE_FAIL", "BOOT_FAIL"), ("failed", "A node failed: submit it again.")),
}


@dataclass(frozen=True)
class JobShape:
    """What one job of a chain uses."""

    command: str
    ranks: bool  # whether `srun` starts it once for each MPI rank
    workers: bool


@dataclass(frozen=True)
class JobState:
    """What `squeue` says of a job."""

    code: str  # Slurm's own, such as "PENDING"
    word: str  # "queued", "running", "suspended", "finished", "cancelled", "failed" or "unknown"
    remark: str


@dataclass(frozen=True, kw_only=True)
class SubmissionRecord(StageRecord):
    """The last chain that was submitted."""

    jobs: dict[str, str]  # Slurm's id, by the name of the script


def job_script(
    study: Study, out: Path, shape: JobShape, arguments: list[str], options: Options
) -> str:
    """The batch script of one job."""
    cluster = study.settings.cluster
    ranks = max(options.get("ranks", 1), cluster.ranks) if shape.ranks else 1
    scheduler = options.get("scheduler") or ("slurm" if cluster.jobs else None)
    has_workers = shape.workers and not scheduler  # in the job itself
    workers = (options.get("workers") or cluster.cores) if has_workers else 0

    command = [sys.executable, "-m", "railhedge.workflows", shape.command, *arguments]
    command.append(
        f"--scheduler={scheduler}" if shape.workers and scheduler else f"--workers={workers}"
    )
    if not shape.ranks:
        steps = [shlex.join(command)]
    elif workers:
        command.append(f"--scheduler={STEP_SCHEDULER}")
        steps = [
            *_worker_step(cluster, out, workers),
            _rank_step(cluster, command, ranks, shares_job=True),
        ]
    else:
        steps = [_rank_step(cluster, command, ranks, shares_job=False)]

    resources = _resources(study, shape, ranks, workers)
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH {option}" for option in directives(cluster, shape.command, out, resources)),
        "set -e",
        *cluster.setup,
        f"cd {shlex.quote(str(Path.cwd()))}",
        f"export {WALLTIME}={time_limit_s(cluster)}",
        # Since Slurm 22.05, srun does not take this from sbatch. Slurm may have raised our figure.
        f'export SRUN_CPUS_PER_TASK="${{SLURM_CPUS_PER_TASK:-{resources["cpus-per-task"]}}}"',
        # Slurm ends the job when the script ends, so the script must outlast SIGTERM.
        "trap : TERM",
        *steps,
    ]
    return "\n".join(lines) + "\n"


def _resources(study: Study, shape: JobShape, ranks: int, workers: int) -> dict[str, int | str]:
    """What a job asks for. `workers` are those that run inside it."""
    needs = memory_needs(study, ranks)
    worker_mb = worker_job_mb(study) // study.settings.cluster.cores
    if shape.ranks:
        # Each rank and each worker is a task with a CPU, on whichever node has one.
        task_mb = max(needs.rank, worker_mb)
        return {"ntasks": ranks + workers, "cpus-per-task": 1, "mem-per-cpu": f"{task_mb}M"}
    # The driver starts its workers itself, so they are one task on one node.
    cpus = max(workers, 1)
    task_mb = max(needs.driver, worker_mb) + workers * worker_mb
    return {"ntasks": 1, "cpus-per-task": cpus, "mem-per-cpu": f"{math.ceil(task_mb / cpus)}M"}


def _rank_step(cluster: ClusterSettings, command: list[str], ranks: int, shares_job: bool) -> str:
    srun = _srun_in_part_of_job(ranks) if shares_job else "srun"
    interface = [f"--mpi={cluster.mpi}"] if cluster.mpi else []
    return f"{srun} {shlex.join(['--kill-on-bad-exit=1', *interface, *command])}"


def _worker_step(cluster: ClusterSettings, out: Path, workers: int) -> list[str]:
    """Lines that start workers in the background, once the first rank has started a scheduler."""
    file = shlex.quote(str(scheduler_file(out)))
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", "--nthreads=1", "--no-dashboard"]
    worker += ["--memory-limit=0", f"--scheduler-file={scheduler_file(out)}"]
    if cluster.interface:
        worker.append(f"--interface={cluster.interface}")
    srun = f"{_srun_in_part_of_job(workers)} --mpi=none --kill-on-bad-exit=0 --wait=0"
    return [
        f"rm -f {file}",
        f"(until [ -s {file} ]; do sleep 1; done; exec {srun} {shlex.join(worker)}) &",
        'trap "kill $! 2>/dev/null || true" EXIT',  # $! is the process that was just started
    ]


def _srun_in_part_of_job(tasks: int) -> str:
    """By default a step would take every CPU of the job, and need one on each of its nodes."""
    return f'srun --exact --ntasks={tasks} --nodes="1-${{SLURM_JOB_NUM_NODES:-1}}"'


def scheduler_file(out: Path) -> Path:
    """Where a job's first rank leaves its scheduler's address for the job's workers."""
    return out / "slurm" / "scheduler.json"


def submit_chain(cluster: ClusterSettings, out: Path, scripts: dict[str, str]) -> dict[str, str]:
    """Submit the scripts, each to start when the one before has ended well. Returns job ids."""
    if not shutil.which("sbatch"):
        raise RailhedgeError("There is no sbatch here. Submit from a login node, or use --dry-run.")
    # The folder must be free again before the first job starts.
    with claim(out):
        for name, script in scripts.items():
            write_text(out / "slurm" / f"{name}.sh", script)
    jobs: dict[str, str] = {}
    after = []
    try:
        for name in scripts:
            command = ["sbatch", "--parsable", "--kill-on-invalid-dep=yes", *after]
            script = str(out / "slurm" / f"{name}.sh")
            submitted = _slurm(*command, script, unset=variables_to_unset(cluster))
            jobs[name] = submitted.split(";")[0]
            after = [f"--dependency=afterok:{jobs[name]}"]
    except RailhedgeError:
        if jobs:
            _slurm("scancel", *jobs.values())
        raise
    Workspace(out).keep(SUBMISSION, SubmissionRecord(jobs=jobs))
    return jobs


def job_states(jobs: Collection[str]) -> dict[str, JobState]:
    """The state of each job that Slurm still knows. All are unknown if it cannot be asked."""
    if not jobs:
        return {}
    try:
        listed = _slurm("squeue", "-h", "--states=all", "-o", "%i %T %r", "-j", ",".join(jobs))
    except (RailhedgeError, OSError) as error:
        if "Invalid job id" in str(error):  # it has forgotten them
            return {}
        return dict.fromkeys(jobs, JobState("", "unknown", "squeue gave no answer."))
    states = {}
    for line in listed.splitlines():
        job, code, *reason = line.split()
        word, remark = _STATES.get(code, ("unknown", f"Slurm says {code}."))
        if code == "PENDING":
            remark = f"Waiting for: {' '.join(reason)}."
        states[job] = JobState(code, word, remark)
    return states


def last_log_line(out: Path, job: str) -> str:
    """The last error in a job's log, or else its last line."""
    logs = (out / "slurm").glob(f"*-{job}.log")
    lines = [line.strip() for log in logs for line in log.read_text(errors="replace").splitlines()]
    errors = [line for line in lines if line.startswith("error: ")]
    return (errors or list(filter(None, lines)) or [""])[-1]


def _slurm(*command: str, unset: Collection[str] = ()) -> str:
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=_SBATCH_S, env=environment
        )
    except subprocess.TimeoutExpired:
        raise RailhedgeError(
            f"{command[0]} gave no answer in {_SBATCH_S} s. Check that Slurm runs."
        ) from None
    if done.returncode:
        raise RailhedgeError(
            f"{command[0]} failed: {done.stderr.strip()}\nCheck the study's [cluster] table."
        )
    return done.stdout.strip()
