"""The values of `solver.name`."""

from collections.abc import Callable
from functools import cache, partial
from typing import cast

from pyomo.contrib.solver.common.base import SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory

from ....pipeline.errors import InputError, did_you_mean
from .highs import HighsRun
from .run import IntegerTask, SolverRun
from .through_pyomo import PyomoRun

# Each with the names that Pyomo gives it.
_GUROBI = ("gurobi", "gurobi_direct", "gurobi_persistent", "gurobi_direct_minlp")
_SCIP = ("scip", "scip_direct", "scip_persistent")
_CONTINUOUS_ONLY = ("ipopt",)


@cache
def solver_named(name: str) -> Callable[[IntegerTask], SolverRun]:
    """What makes a run of that solver. Refuses a name that is unknown or not installed."""
    if name == "highs":
        return HighsRun
    try:
        if name in _GUROBI:
            from .gurobi import GurobiRun

            return GurobiRun
        if name in _SCIP:
            from .scip import ScipRun

            return ScipRun
    except ImportError:
        package = "gurobipy" if name in _GUROBI else "pyscipopt"
        raise InputError(
            f'solver.name = "{name}" is not installed. Run "pip install {package}", or use "highs".'
        ) from None
    if name in _CONTINUOUS_ONLY:
        raise InputError(f'solver.name = "{name}" cannot solve integer models. Use "highs".')
    if name not in SolverFactory:
        advice = did_you_mean(name, ["gurobi", "scip", *SolverFactory])
        raise InputError(f'solver.name = "{name}" is unknown. {advice}')
    if not cast(SolverBase, SolverFactory(name)).available():
        raise InputError(f'solver.name = "{name}" is not installed. Install it, or use "highs".')
    return partial(PyomoRun, name)
