"""The best flow for one goal, from coarse to fine.

Only a core of the cheapest moves is refined into steps and solved in whole numbers. A plan with any
other move is worse than the relaxation by that move's price, so the core widens until that closes
the gap.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ...circulation.model import flows_of
from ...mip.linear import pyo
from ...mip.lp_first import solve_lp_first
from ...mip.outcome import Outcome
from ...mip.solver import out_of_time, solve_model
from ..model.formulation import Goal, build_model
from ..model.pricing import load, price_moves
from ..model.problem import Problem
from ..model.refinement import Refinement
from ..model.steps import Step, wraps
from ..model.workshops import VisitQuotas, add_visit_quotas, visits, workshop_runs
from .allowance import Allowance

_SMALLEST_CORE, _CORE_PER_USED_MOVE, _WIDENING = 3000, 1.1, 3
_TIE, _SOLVER_NOISE = 1e-9, 1e-6
# As a multiple of the study's patience. The cheapest plan has little CO2 left to gain, and the
# front's next point looks for it too; the cleanest has yet to be given a sensible fleet.
_PATIENCE_FOR_TIES = {"cost": 0.1, "co2": 2}


@dataclass(frozen=True, eq=False)
class Flow:
    used: list[Step]  # once for each train that makes it
    bound: float
    other_bound: float  # on the other objective, among the flows that are as good as this one


class Search:
    def __init__(self, problem: Problem, goal: Goal, deadline: Deadline, ties_s: float) -> None:
        """`ties_s` is the time allowed for the second objective."""
        self._problem, self._goal, self._study = problem, goal, problem.study
        self._ties_s = ties_s
        self._refinement = Refinement(self._study, problem.links)
        self._pricing = price_moves(problem, goal, deadline)

    def best_flow(self, quotas: VisitQuotas, target: Allowance, deadline: Deadline) -> Flow | None:
        """None where the model has no solution."""
        pricing, ranked = self._pricing, np.sort(self._pricing.ranks)
        size = max(_SMALLEST_CORE, int(_CORE_PER_USED_MOVE * (ranked == 0).sum()))
        best, objective, bound = None, math.inf, pricing.bound
        while not target.reached(objective, bound) and not deadline.passed:
            core = pricing.ranks <= ranked[min(size, len(ranked) - 1)]
            model, steps = self._core_model(core, quotas)
            until = Deadline(target.spare_s(objective, bound), within=deadline)
            outcome = self._solve(model, target, until)
            if outcome.status == "infeasible" and core.all():
                return None
            inside = math.inf if outcome.status == "infeasible" else outcome.bound
            outside = pricing.bound + pricing.prices[~core].min(initial=math.inf)
            bound = max(bound, min(inside, outside))
            if outcome.objective < objective:
                best, objective = (model, steps, outside), outcome.objective
            if core.all():
                break
            size = _WIDENING * int(core.sum())
        if best is None:
            raise out_of_time(self._study.settings.solver)
        model, steps, outside = best
        other = self._break_tie(model, target, deadline) if self._goal.then_other else -math.inf
        flows = flows_of(model)
        used = [steps[index] for index in np.flatnonzero(flows) for _ in range(flows[index])]
        ties_outside = outside <= objective + _SOLVER_NOISE * max(abs(objective), 1)
        return Flow(used, min(bound, objective), -math.inf if ties_outside else other)

    def _core_model(self, core: np.ndarray, quotas: VisitQuotas) -> tuple[Any, list[Step]]:
        study, moves = self._study, [self._pricing.moves[index] for index in np.flatnonzero(core)]
        steps = self._refinement.steps([*moves, *(workshop_runs(study, moves) if quotas else ())])
        steps += visits(study, steps) if quotas else ()
        steps += list(wraps(study, steps))
        model = build_model(study, steps, self._goal)
        if quotas:
            add_visit_quotas(model, study, steps, quotas)
        return model, steps

    def _solve(
        self, model: Any, target: Allowance, deadline: Deadline, warm: bool = False
    ) -> Outcome:
        """Where a plan is found the model's variables hold it. With `warm` they hold one now."""
        settings = self._study.settings.solver
        if len(model.cover) < len(self._problem.services):
            return Outcome("infeasible")
        if settings.name != "highs":
            return solve_model(model, settings, deadline)
        if (loaded := load(model)) is None:
            return Outcome("infeasible")
        start = None
        if warm:
            values = np.array([variable.value or 0 for variable in loaded.variables], float)
            start = Outcome("feasible", float(loaded.costs @ values), values=values)
        outcome = solve_lp_first(loaded, target, deadline, start)
        if outcome.found:
            loaded.load(outcome)
        return outcome

    def _break_tie(self, model: Any, target: Allowance, deadline: Deadline) -> float:
        """Minimise the second objective, where first <= what it has reached. Returns the bound."""
        first, second = (model.cost, model.co2)[:: 1 if self._goal.minimise == "cost" else -1]
        reached = float(pyo.value(first))
        if not first.expr.is_constant():
            model.no_worse = pyo.Constraint(expr=first <= reached + _TIE * abs(reached) + 1e-7)
        model.goal.set_value(second)
        patience_s = self._study.settings.solver.patience_s
        if target.acceptable_gap:
            deadline = Deadline(_PATIENCE_FOR_TIES[self._goal.minimise] * patience_s, deadline)
        fresh = replace(target, patience=Deadline(patience_s / 4), endurance=Deadline(self._ties_s))
        return self._solve(model, fresh, deadline, warm=True).bound
