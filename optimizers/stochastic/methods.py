"""The one entry point: a two-stage problem, solved by any method."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...pipeline.model.two_stage import TwoStage
from ...pipeline.planning.team import Solo, Team
from ...pipeline.pyomo_types import Block
from ...pipeline.settings.solver import SolverSettings
from ..mip.linear import pyo
from ..mip.outcome import OutOfTime
from ..mip.solver import solve_model
from ..mip.target import Target
from .extensive import add_scenarios
from .hedging import hedging
from .l_shaped import l_shaped
from .root import Infeasible, compile_root
from .search import BoundStep, Controls, TwoStageSearch
from .shares import Shares

Method = Literal["extensive", "hedging", "l-shaped"]


@dataclass(frozen=True, eq=False)
class TwoStageResult:
    """The best first stage that was found, with its costs and the bound."""

    model: Block  # the first stage in Pyomo, holding the plan
    point: np.ndarray  # its linked variables
    first_cost: float
    costs: np.ndarray  # of the second stage, by scenario
    objective: float
    bound: float
    steps: list[BoundStep]
    shares: Shares | None = None  # still on the ranks, until they are given another problem


@dataclass(frozen=True, kw_only=True)
class _Watching(Target):
    """Notes the best plan and bound each time that the search asks whether it may stop."""

    controls: Controls
    steps: list[BoundStep] = field(default_factory=list)

    def reached(self, objective: float, bound: float) -> bool:
        self.note(objective, bound)
        return super().reached(objective, bound)

    def note(self, objective: float, bound: float) -> None:
        step = BoundStep(time.monotonic() - self.controls.started, min(bound, objective), objective)
        if all((last.bound, last.objective) != (step.bound, objective) for last in self.steps[-1:]):
            self.steps.append(step)
            self.controls.watch(step)


def solve_two_stage(
    problem: TwoStage,
    method: Method,
    controls: Controls,
    team: Team | None = None,
) -> TwoStageResult:
    """Raises `Infeasible`, or `OutOfTime` if there is no plan by the deadline."""
    if method == "extensive":
        return _solve_extensive(problem, controls)
    root, model, variables = compile_root(problem, controls.solver, controls.deadline)
    search = TwoStageSearch(Shares(team or Solo(), problem, root), controls)
    try:
        with suppress(OutOfTime):
            if not search.done:
                (hedging if method == "hedging" else l_shaped)(search)
    finally:
        search.save()
    best = search.best
    if not best:
        raise OutOfTime
    for variable, value in zip(variables, best.values.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    first_stage = model, root.point(best.values), root.cost(best.values)
    return TwoStageResult(
        *first_stage, best.costs, best.objective, search.bound, search.steps, search.shares
    )


def _solve_extensive(problem: TwoStage, controls: Controls) -> TwoStageResult:
    model = pyo.ConcreteModel()
    stage = problem.first_stage(model)
    deadline = controls.deadline
    indices = range(len(problem.probabilities))
    costs = add_scenarios(model, stage, problem, indices, controls.risk, deadline)
    target = _Watching(**vars(controls.target), controls=controls)
    settings = SolverSettings(name=controls.solver)
    outcome = solve_model(model, settings, deadline, timed=stage.timed or (), target=target)
    if not outcome.found:
        raise Infeasible if outcome.status == "infeasible" else OutOfTime
    for variable in model.component_data_objects(pyo.Var):
        if variable.value is None:  # the compiler leaves out what matters nowhere
            variable.set_value(variable.lb or 0, skip_validation=True)
    target.note(outcome.objective, outcome.bound)
    point, second = (
        np.array([pyo.value(e) for e in each], float) for each in (stage.linked, costs)
    )
    first_cost = float(pyo.value(stage.cost))
    return TwoStageResult(
        model, point, first_cost, second, outcome.objective, outcome.bound, target.steps
    )
