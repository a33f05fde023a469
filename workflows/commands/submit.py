"""`submit`: a command as a chain of Slurm jobs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from ...pipeline.errors import InputError, did_you_mean
from ..execution.slurm import job_script, submit_chain
from ..options import Options, PathLike, Summary, check_options
from ..registry import DEFAULT, load_study, planners
from ..stages.candidates import given_plans
from ..stages.facts import SUMMARY_FORMAT
from ..sweeps.points import read_points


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
    chains = _chains()
    if command not in chains:
        raise InputError(f'"{command}" cannot be submitted. {did_you_mean(command, chains)}')
    starting = [name for name, planner in planners().items() if planner.most_starts]
    takes = {"--plan": ["evaluate", "verify", *starting], "--vary": ["sweep"]}
    for flag, values in (("--plan", plans), ("--vary", vary)):
        if values and command not in takes[flag]:
            raise InputError(f"{command} takes no {flag}. It is for {', '.join(takes[flag])}.")
    # Bad input should show now, not after hours in the queue.
    overrides, folder = options.get("overrides", ()), Path(out).resolve()
    loaded = load_study(study, overrides)
    given_plans(loaded, plans)
    if command == "sweep":
        read_points(Path(study), overrides, vary)
    arguments = [str(loaded.path), "--out", str(folder), *(f"--set={each}" for each in overrides)]
    arguments += [*(f"--plan={plan}" for plan in plans), *(f"--vary={each}" for each in vary)]
    on_ranks = [name for name, planner in planners().items() if planner.uses_ranks]
    scripts = {
        f"{number}-{stage}": job_script(
            loaded, folder, stage, arguments, options, stage in on_ranks
        )
        for number, stage in enumerate(chains[command], start=1)
    }
    if dry_run:
        return {"format": SUMMARY_FORMAT, "status": "not submitted", "scripts": scripts}
    jobs = submit_chain(folder, scripts)
    headline = [f"Submitted Slurm jobs {', '.join(jobs.values())}. Logs go to {folder / 'slurm'}."]
    return {"format": SUMMARY_FORMAT, "status": "submitted", "jobs": jobs, "headline": headline}


def _chains() -> dict[str, tuple[str, ...]]:
    """The jobs of each command. Each skips what the one before has finished."""
    chains: dict[str, tuple[str, ...]] = {"run": ("scenarios", DEFAULT.name, "run")}
    for name in ("scenarios", "evaluate", "report", "verify", "sweep"):
        chains[name] = (name,)
    for name, planner in planners().items():
        # Ranks should not stand idle while Dask simulates the days.
        chains[name] = ("scenarios", name) if planner.uses_ranks else (name,)
    return chains
