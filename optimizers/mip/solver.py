"""The one way in which planners compile a Pyomo model, solve it, and load the plan."""

from collections.abc import Iterable

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from scipy import sparse

from ...pipeline.errors import InputError, NoPlanError
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Variable
from ...pipeline.settings.solver import SolverSettings
from .backends.run import IntegerTask
from .backends.watchdog import integer_search
from .highs import HighsModel
from .lp_first import solve_lp_first, solve_plainly
from .matrix import Matrix
from .outcome import Outcome, OutOfTime
from .target import Target
from .tuning import MIP_TUNING, MipTuning
from .warm_start import WarmStart


def solve_model(
    model: Block,
    settings: SolverSettings,
    deadline: Deadline,
    lp_first: bool = True,
    timed: Iterable[tuple[Variable, int]] = (),
    tuning: MipTuning = MIP_TUNING,
    *,
    target: Target | None = None,
    warm: WarmStart | None = None,
) -> Outcome:
    """Minimise, to the settings' target or another. Where a plan is found, the variables hold it.

    `timed` pairs integer variables with the time at which they act, which helps to round them.
    Without `lp_first` the solver is simply handed the model.
    """
    loaded = load_model(model, settings.name, deadline)
    if isinstance(loaded, Outcome):
        return loaded
    target = target or Target.of(settings)
    start = warm.apply(loaded, deadline) if warm else None
    if lp_first:
        times_s = loaded.times_s(timed)
        outcome = solve_lp_first(loaded, target, deadline, start, times_s, tuning)
    else:
        outcome = solve_plainly(loaded, target, deadline, start)
    if outcome.found:
        loaded.load(outcome)
    if warm:
        warm.remember(loaded, outcome)
    return outcome


def load_model(model: Block, solver: str, deadline: Deadline) -> HighsModel | Outcome:
    """An `Outcome` says that the model is infeasible on its face, or that time ran out."""
    try:
        return HighsModel(model, solver, deadline)
    except InfeasibleConstraintException:
        return Outcome("infeasible")
    except OutOfTime:
        return Outcome("no plan yet")


def out_of_time(settings: SolverSettings) -> NoPlanError:
    """Make the error for a search that ended with neither a plan nor a proof that none exists."""
    limit = f"within {settings.time_limit_s:g} s" if settings.time_limit_s else "before the stop"
    return NoPlanError(
        f"No plan was found {limit}, though one may exist. Raise solver.time_limit_s."
    )


def try_solver(name: str) -> None:
    """Refuse a solver that cannot seat 600 in three units of 240, as for want of a licence."""
    matrix = Matrix(
        costs=np.array([1.0]),
        lower=np.array([0.0]),
        upper=np.array([9.0]),
        integer=np.array([True]),
        rows=sparse.csc_array([[240.0]]),
        row_lower=np.array([600.0]),
        row_upper=np.array([np.inf]),
        offset=0,
    )
    found = integer_search(name, IntegerTask(matrix, gap=0), Deadline())
    if found.found and abs(found.objective - 3) > 1e-6:
        raise InputError(f'solver.name = "{name}" cannot solve integer models. Use "highs".')
