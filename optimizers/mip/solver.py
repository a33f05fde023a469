"""The one way in which planners solve a Pyomo model."""

import math
from collections.abc import Iterable
from typing import cast

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.base import SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from ...pipeline.errors import InputError, NoPlanError, did_you_mean
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Variable
from ...pipeline.settings.solver import SolverSettings
from .highs import HighsModel, Outcome
from .lp_first import Rounding, solve_lp_first
from .target import Target
from .tuning import MIP_TUNING, MipTuning


def solve_model(
    model: Block,
    settings: SolverSettings,
    deadline: Deadline,
    lp_first: bool = True,
    timed: Iterable[tuple[Variable, int]] = (),
    rounding: Rounding | None = None,
    tuning: MipTuning = MIP_TUNING,
) -> Outcome:
    """Minimise. Where a plan is found, the model's variables hold it.

    `timed` pairs integer variables with the time at which they act, which helps to round them.
    """
    if settings.name != "highs":
        return _solve_by_name(model, settings, deadline)
    try:
        loaded = HighsModel(model)
    except InfeasibleConstraintException:
        return Outcome("infeasible")
    if lp_first:
        outcome = solve_lp_first(
            loaded, Target.of(settings), deadline, None, loaded.times_s(timed), rounding, tuning
        )
    else:
        outcome = loaded.solve_mip(settings.gap, deadline)
    if outcome.found:
        loaded.load(outcome)
    return outcome


def out_of_time(settings: SolverSettings) -> NoPlanError:
    """Make the error for a search that ended with neither a plan nor a proof that none exists."""
    limit = f"within {settings.time_limit_s:g} s" if settings.time_limit_s else "before the stop"
    return NoPlanError(
        f"No plan was found {limit}, though one may exist. Raise solver.time_limit_s."
    )


def named_solver(name: str) -> SolverBase:
    """A solver of `pyomo.contrib.solver`, if it is installed."""
    if name not in SolverFactory:
        raise InputError(f'solver.name = "{name}" is unknown. {did_you_mean(name, SolverFactory)}')
    solver = cast(SolverBase, SolverFactory(name))
    if not solver.available():
        raise InputError(f'solver.name = "{name}" is not installed. Install it, or use "highs".')
    return solver


def _solve_by_name(model: Block, settings: SolverSettings, deadline: Deadline) -> Outcome:
    results = named_solver(settings.name).solve(
        model,
        rel_gap=settings.gap,
        time_limit=deadline.remaining_s if math.isfinite(deadline.remaining_s) else None,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    ended = results.termination_condition
    if ended in (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded):
        return Outcome("infeasible")
    if results.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
        return Outcome("no plan yet")
    results.solution_loader.load_vars()  # type: ignore[attr-defined]
    objective = float(pyo.value(results.incumbent_objective))  # type: ignore[arg-type]
    bound = -math.inf if results.objective_bound is None else results.objective_bound
    converged = ended == TerminationCondition.convergenceCriteriaSatisfied
    return Outcome("optimal" if converged else "feasible", objective, min(bound, objective))
