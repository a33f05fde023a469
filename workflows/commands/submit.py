"""`submit`: a command as a chain of Slurm jobs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Unpack

from ...pipeline.errors import InputError, did_you_mean
from ...pipeline.notes import Notes
from ...pipeline.planning.planner import Planner
from ...pipeline.study import Study
from ...pipeline.warnings import warnings_for
from ..execution.slurm import JobShape, job_script, submit_chain
from ..job import refusals_with_warnings, refuse_warnings, require_solver
from ..options import Options, PathLike, Summary, check_options
from ..registry import DEFAULT, load_study, planner_named, planners
from ..stages.candidates import given_plans
from ..stages.facts import SUMMARY_FORMAT
from ..sweeps.points import read_points
from .planners import checked_starts


def submit(
    study: PathLike,
    out: PathLike,
    command: str = "run",
    dry_run: bool = False,
    plans: Sequence[PathLike] = (),
    vary: Sequence[str] = (),
    planner: str | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Submit a command by the study's `[cluster]` table. `dry_run` only returns the scripts.

    `planner` is that of a sweep.
    """
    check_options(options)
    chains = _chains()
    if command not in chains:
        raise InputError(f'"{command}" cannot be submitted. {did_you_mean(command, chains)}')
    flags = {"--plan": plans, "--vary": vary, "--command": [planner] if planner else []}
    _refuse_foreign_flags(command, flags)

    # Bad input should show now, not after hours in the queue.
    overrides = options.get("overrides", ())
    loaded = load_study(study, overrides)
    _check_input(command, loaded, plans)
    if command == "sweep":
        read_points(Path(study), overrides, vary)

    folder = Path(out).resolve()
    for_all_jobs = [str(loaded.provenance.path), "--out", str(folder)]
    for_all_jobs += [f"--set={override}" for override in overrides]
    if options.get("strict"):
        refuse_warnings(warnings_for(loaded))
        for_all_jobs.append("--strict")
    for_command = [f"{flag}={value}" for flag, values in flags.items() for value in values]
    swept = planner_named(planner or DEFAULT.name)
    ranks = max(options.get("ranks", 1), loaded.settings.cluster.ranks)
    scripts = {}
    for number, stage in enumerate(chains[command], start=1):
        arguments = for_all_jobs + for_command if stage == command else for_all_jobs
        shape = _shape(stage, swept, ranks)
        scripts[f"{number}-{stage}"] = job_script(loaded, folder, shape, arguments, options)
    if dry_run:
        return {"format": SUMMARY_FORMAT, "status": "not submitted", "scripts": scripts}

    jobs = submit_chain(loaded.settings.cluster, folder, scripts)
    headline = [f"Submitted Slurm jobs {', '.join(jobs.values())}. Logs go to {folder / 'slurm'}."]
    return {"format": SUMMARY_FORMAT, "status": "submitted", "jobs": jobs, "headline": headline}


def _refuse_foreign_flags(command: str, flags: Mapping[str, Sequence[PathLike]]) -> None:
    starting = [name for name, each in planners().items() if each.most_starts]
    for flag, values in flags.items():
        takers = ["evaluate", "verify", *starting] if flag == "--plan" else ["sweep"]
        if values and command not in takers:
            raise InputError(f"{command} takes no {flag}. It is for {', '.join(takers)}.")


def _check_input(command: str, study: Study, plans: Sequence[PathLike]) -> None:
    if command in planners():
        checked_starts(planner_named(command), study, plans, Notes())
    else:
        with refusals_with_warnings(study):
            given_plans(study, plans)
    require_solver(study)


def _shape(command: str, swept: Planner, ranks: int) -> JobShape:
    """A job that needs workers runs under `srun` only where there are several ranks."""
    if command == "sweep":
        return JobShape(command, ranks=swept.uses_ranks and ranks > 1, workers=True)
    planner = planners().get(command)
    if not planner or not planner.uses_ranks:
        return JobShape(command, ranks=False, workers=True)
    return JobShape(command, ranks > 1 or not planner.uses_workers, planner.uses_workers)


def _chains() -> dict[str, tuple[str, ...]]:
    """The jobs of each command. Each skips what the one before has finished."""
    chains: dict[str, tuple[str, ...]] = {"run": ("scenarios", DEFAULT.name, "run")}
    for name in ("scenarios", "evaluate", "report", "verify", "sweep"):
        chains[name] = (name,)
    for name, planner in planners().items():
        # Ranks should not stand idle while Dask simulates the days.
        chains[name] = ("scenarios", name) if planner.uses_ranks else (name,)
    return chains
