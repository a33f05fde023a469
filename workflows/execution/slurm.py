"""`submit`: a command as a chain of Slurm jobs."""

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from ...pipeline.errors import InputError, RailhedgeError, did_you_mean
from ...pipeline.files import write_text
from ...pipeline.model.study import Study
from ...pipeline.settings.cluster import ClusterSettings
from ..options import Options, PathLike, Summary, check_options
from ..registry import load_study
from ..stages.candidates import given_plans
from ..stages.summary import SUMMARY_FORMAT
from ..sweeps.points import read_points
from .workspace import claim

# Each job skips what the one before has finished. "solve" is the MPI stage.
_CHAINS = {
    "run": ("scenarios", "solve", "run"),
    "solve": ("scenarios", "solve"),
    **{
        name: (name,)
        for name in (
            "scenarios",
            "evaluate",
            "report",
            "verify",
            "sweep",
            "sync",
            "timetable",
            "rotate",
            "size",
        )
    },
}
_TAKES = {"--plan": ("evaluate", "verify", "sync"), "--vary": ("sweep",)}
_SBATCH_S = 120


def submit(
    study: PathLike,
    out: PathLike,
    command: str = "run",
    dry_run: bool = False,
    plans: Sequence[PathLike] = (),
    vary: Sequence[str] = (),
    **options: Unpack[Options],
) -> Summary:
    """Submit a command by the study's `[cluster]` table. `dry_run` only returns the scripts."""
    check_options(options)
    if command not in _CHAINS:
        raise InputError(f'"{command}" cannot be submitted. {did_you_mean(command, _CHAINS)}')
    for flag, values in (("--plan", plans), ("--vary", vary)):
        if values and command not in _TAKES[flag]:
            raise InputError(f"{command} takes no {flag}. It is for {', '.join(_TAKES[flag])}.")
    # Bad input should show now, not after hours in the queue.
    overrides, folder = options.get("overrides", ()), Path(out).resolve()
    loaded = load_study(study, overrides)
    given_plans(loaded, plans)
    if command == "sweep":
        read_points(Path(study), overrides, vary)
    arguments = [str(loaded.path), "--out", str(folder), *(f"--set={each}" for each in overrides)]
    arguments += [*(f"--plan={plan}" for plan in plans), *(f"--vary={each}" for each in vary)]
    scripts = {
        f"{number}-{stage}": _script(loaded, folder, stage, arguments, options)
        for number, stage in enumerate(_CHAINS[command], start=1)
    }
    if dry_run:
        return {"format": SUMMARY_FORMAT, "status": "not submitted", "scripts": scripts}
    jobs = _submit_chain(folder, scripts)
    headline = [f"Submitted Slurm jobs {', '.join(jobs.values())}. Logs go to {folder / 'slurm'}."]
    return {"format": SUMMARY_FORMAT, "status": "submitted", "jobs": jobs, "headline": headline}


def _script(study: Study, out: Path, stage: str, arguments: list[str], options: Options) -> str:
    cluster = study.settings.cluster
    command, tasks, cores = [sys.executable, "-m", "railhedge.workflows", stage, *arguments], 1, 1
    if stage == "solve":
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


def _submit_chain(out: Path, scripts: dict[str, str]) -> dict[str, str]:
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
