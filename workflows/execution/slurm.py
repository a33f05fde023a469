"""Slurm job scripts, and submitting them as a chain."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from ...pipeline.errors import InputError, RailhedgeError
from ...pipeline.files import write_text
from ...pipeline.model.study import Study
from ...pipeline.settings.cluster import ClusterSettings
from ..options import Options
from .workspace import claim

_SBATCH_S = 120


def job_script(
    study: Study, out: Path, stage: str, arguments: list[str], options: Options, on_ranks: bool
) -> str:
    """The script for one command. With `on_ranks`, `srun` starts it once for each MPI rank."""
    cluster = study.settings.cluster
    command, tasks, cores = [sys.executable, "-m", "railhedge.workflows", stage, *arguments], 1, 1
    if on_ranks:
        tasks = max(options.get("ranks", 1), cluster.ranks)
        command = [
            "srun",
            "--kill-on-bad-exit=1",
            *([f"--mpi={cluster.mpi}"] if cluster.mpi else []),
            *command,
            "--workers=0",
        ]
    elif scheduler := options.get("scheduler") or ("slurm" if cluster.jobs else None):
        command.append(f"--scheduler={scheduler}")
    else:
        cores = options.get("workers") or cluster.cores
        command.append(f"--workers={cores}")
    directives = [
        f"--job-name=railhedge-{stage}",
        log_option(out, stage),
        f"--ntasks={tasks}",
        f"--cpus-per-task={cores}",
    ]
    directives += [*_resources(cluster), *cluster.options]
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH {shlex.quote(directive)}" for directive in directives),
        "set -e",
        *cluster.setup,
        f"cd {shlex.quote(str(Path.cwd()))}",
        shlex.join(command),
    ]
    return "\n".join(lines) + "\n"


def log_option(out: Path, name: str) -> str:
    if re.search(r"[\x00-\x1f\\]", folder := str(out.resolve())):
        raise InputError("Slurm cannot log to a path with a line break or backslash. Change --out.")
    # Slurm expands % in the name of a log.
    return f"--output={folder.replace('%', '%%')}/slurm/{name}-%j.log"


def _resources(cluster: ClusterSettings) -> list[str]:
    megabytes = max(round(1024 * cluster.memory_gb / cluster.cores), 1)
    asked = {
        "time": cluster.walltime,
        "mem-per-cpu": f"{megabytes}M",
        "partition": cluster.partition,
        "account": cluster.account,
    }
    return [f"--{name}={value}" for name, value in asked.items() if value]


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
    return jobs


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
