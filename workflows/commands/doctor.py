"""`doctor`: whether the solver, MPI and Dask work on this machine."""

from collections.abc import Callable
from contextlib import closing
from typing import Any, Unpack

from ...pipeline.settings.cluster import ClusterSettings
from ...pipeline.settings.solver import SolverSettings
from ..execution.workers import Workers
from ..options import Options, PathLike, Summary, check_options
from ..registry import load_study
from ..stages.facts import SUMMARY_FORMAT, versions


def doctor(study: PathLike | None = None, **options: Unpack[Options]) -> Summary:
    """Solve a small model, launch two ranks and run a Dask task, as the study would."""
    from ..execution.ranks import mpi_health

    check_options(options)
    settings = load_study(study, options.get("overrides", ())).settings if study else None
    checks = {
        "solver": _outcome(
            lambda: _solver_health(settings.solver if settings else SolverSettings())
        ),
        "mpi": _outcome(mpi_health),
        "dask": _outcome(
            lambda: _dask_health(settings.cluster if settings else ClusterSettings(), options)
        ),
    }
    return {
        "format": SUMMARY_FORMAT,
        "status": "healthy" if all(check["ok"] for check in checks.values()) else "failed",
        "checks": checks,
        "versions": versions(),
        "headline": [
            f"{name}: {'ok' if c['ok'] else 'FAILED'}. {c['text']}" for name, c in checks.items()
        ],
    }


def _outcome(check: Callable[[], tuple[bool, str]]) -> dict[str, Any]:
    try:
        ok, text = check()
    except Exception as error:  # whatever is broken, that is the finding
        ok, text = False, str(error) or type(error).__name__
    return {"ok": ok, "text": text}


def _solver_health(settings: SolverSettings) -> tuple[bool, str]:
    from ...optimizers.mip.linear import pyo
    from ...optimizers.mip.solver import solve_model
    from ...pipeline.planning.deadline import Deadline

    model: Any = pyo.ConcreteModel()
    model.units = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.seats = pyo.Constraint(expr=240 * model.units >= 600)
    model.cost = pyo.Objective(expr=model.units)
    units = solve_model(model, settings, Deadline(30)).objective
    return abs(units - 3) < 1e-6, f"{settings.name} seats 600 in {units:g} units of 240."


def _dask_health(settings: ClusterSettings, options: Options) -> tuple[bool, str]:
    scheduler = options.get("scheduler")
    with closing(Workers(options.get("workers") or 1, scheduler, settings)) as workers:
        ((_, theirs),) = workers.map(_versions, None, [None])
    ours, where = versions(), f"at {scheduler}" if scheduler else "of a local cluster"
    if differing := [
        f"{name} {theirs[name]} for {ours[name]}" for name in ours if ours[name] != theirs[name]
    ]:
        return False, f"A worker {where} has {', '.join(differing)}. Install the same versions."
    return True, f"A worker {where} ran a task, with the same versions."


def _versions(_shared: None, _item: None) -> dict[str, str | None]:
    return versions()
