"""`doctor`: whether the solver, MPI and Dask work on this machine."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Unpack

from ...pipeline.settings.cluster import ClusterSettings
from ...pipeline.settings.solver import SolverSettings
from ..execution.ranks import mpi_health
from ..execution.workers import Workers
from ..options import Options, PathLike, Summary, check_options
from ..registry import load_study
from ..stages.facts import SUMMARY_FORMAT, versions


def doctor(
    study: PathLike | None = None, out: PathLike | None = None, **options: Unpack[Options]
) -> Summary:
    """Solve a small model, launch two ranks and run Dask tasks, as the study would.

    The workers of a `scheduler` must share `out`, or else the current folder.
    """
    check_options(options)
    settings = load_study(study, options.get("overrides", ())).settings if study else None
    solver = settings.solver if settings else SolverSettings()
    cluster = settings.cluster if settings else ClusterSettings()
    checks = {
        "solver": _outcome(lambda: _solver_health(solver)),
        "mpi": _outcome(mpi_health),
        "dask": _outcome(lambda: _dask_health(cluster, Path(out or ".").resolve(), options)),
    }
    verdicts = {name: "ok" if check["ok"] else "FAILED" for name, check in checks.items()}
    if not checks["mpi"]["ok"] and max(options.get("ranks", 1), cluster.ranks) == 1:
        verdicts["mpi"] = "not working, which matters only for --ranks"
    return {
        "format": SUMMARY_FORMAT,
        "status": "failed" if "FAILED" in verdicts.values() else "healthy",
        "checks": checks,
        "versions": versions(),
        "headline": [f"{name}: {verdicts[name]}. {each['text']}" for name, each in checks.items()],
    }


def _outcome(check: Callable[[], tuple[bool, str]]) -> dict[str, bool | str]:
    try:
        ok, text = check()
    except Exception as error:  # whatever is broken, that is the finding
        ok = False
        text = str(error) or type(error).__name__
    return {"ok": ok, "text": text}


def _solver_health(settings: SolverSettings) -> tuple[bool, str]:
    from ...optimizers.mip.linear import pyo
    from ...optimizers.mip.solver import solve_model
    from ...pipeline.planning.deadline import Deadline

    model = pyo.ConcreteModel()
    model.units = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.seats = pyo.Constraint(expr=240 * model.units >= 600)
    model.cost = pyo.Objective(expr=model.units)
    units = solve_model(model, settings, Deadline(30)).objective
    return abs(units - 3) < 1e-6, f"{settings.name} seats 600 in {units:g} units of 240."


def _dask_health(settings: ClusterSettings, out: Path, options: Options) -> tuple[bool, str]:
    scheduler = options.get("scheduler")
    ours = versions()
    shared = next(folder for folder in (out, *out.parents) if folder.is_dir())
    with closing(Workers(options.get("workers") or 1, scheduler, settings, shared)) as workers:
        found = workers.on_each(versions)
    who = f"The workers at {scheduler}" if scheduler else "The workers of a local cluster"
    differing = {
        f"{name} {theirs[name]} for {ours[name]}"
        for theirs in found
        for name in ours
        if ours[name] != theirs[name]
    }
    if differing:
        return False, f"{who} have {', '.join(sorted(differing))}. Install the same versions."
    sharing = f" They share {shared}." if scheduler else ""
    return True, f"{who} ran a task, with the same versions.{sharing}"
