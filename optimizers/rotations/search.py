"""The best flow for one goal, from coarse to fine.

The relaxation of the model without positions gives a bound, and a price for each move. Only the
cheapest moves are refined into steps and solved in whole numbers. A plan with any other move costs
at least the bound plus that move's price, so the core widens until that closes the gap.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException

from ..circulation.diagnosis import explain_infeasible
from ..circulation.model import flows_of, timed_flows
from ..circulation.network import Network
from ..deadline import Deadline
from ..highs import HighsModel
from ..lp_first import solve_lp_first
from ..outcome import Outcome
from ..solver import out_of_time, solve_model
from ..target import Target
from .model import Goal, build_model
from .problem import Problem
from .refinement import Refinement
from .steps import Step, wraps
from .workshops import VisitQuotas, add_visit_quotas, visits, workshop_runs

_INTERIOR_POINT_FROM_MOVES = 10_000
_SMALLEST_CORE, _CORE_PER_USED_MOVE, _WIDENING = 3000, 1.1, 3
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Flow:
    used: list[Step]  # once for each train that makes it
    bound: float
    other_bound: float = -math.inf  # on the other objective, among plans as good as this


class Search:
    def __init__(self, problem: Problem, goal: Goal, deadline: Deadline) -> None:
        self._problem, self._goal, self._study = problem, goal, problem.study
        self._refinement = Refinement(self._study, problem.links)
        self._moves = [move for move in problem.moves if move.kind != "wrap"]
        self.relaxation, self._prices, self._first_size = self._relax(deadline)

    def _relax(self, deadline: Deadline) -> tuple[float, np.ndarray, int]:
        study, moves = self._study, self._problem.moves
        model = build_model(study, moves, self._goal)
        relaxed, loaded = Outcome("infeasible"), _load(model)
        if loaded:
            # An interior point prices all the equally good moves alike, as a vertex does not.
            loaded.highs.setOptionValue("run_crossover", "off")
            large = len(moves) > _INTERIOR_POINT_FROM_MOVES
            relaxed = loaded.solve_lp(deadline, "ipm" if large else "simplex")
        if relaxed.status == "infeasible":
            raise explain_infeasible(study, self._problem.services, deadline)
        if loaded is None or relaxed.values is None:
            raise out_of_time(study.settings.solver)
        columns = loaded.columns(model.flow[i] for i, m in enumerate(moves) if m.kind != "wrap")
        used = relaxed.values[columns] > 1e-4
        prices = np.where(used, 0, np.maximum(loaded.reduced_costs()[columns], 0))
        if self._problem.links.all:
            prices[[self._problem.links.may_matter(move) for move in self._moves]] = 0
        return relaxed.bound, prices, max(_SMALLEST_CORE, int(_CORE_PER_USED_MOVE * used.sum()))

    def best_flow(self, quotas: VisitQuotas, target: Target, deadline: Deadline) -> Flow | None:
        """None where the model has no solution."""
        ranked, size = np.sort(self._prices), self._first_size
        best, bound = None, self.relaxation
        objective = math.inf
        while not target.reached(objective, bound) and not deadline.passed:
            core = self._prices <= ranked[min(size, len(ranked) - 1)] + 1e-6
            model, steps = self._core_model(core, quotas)
            until = _patient(target, deadline) if target.accepts(objective, bound) else deadline
            outcome = self._solve(model, steps, target, until)
            if outcome.status == "infeasible" and core.all():
                return None
            inside = math.inf if outcome.status == "infeasible" else outcome.bound
            outside = self.relaxation + self._prices[~core].min(initial=math.inf)
            bound = max(bound, min(inside, outside))
            if outcome.objective < objective:
                best, objective = (model, steps, outside), outcome.objective
            if core.all():
                break
            size = _WIDENING * int(core.sum())
        if best is None:
            raise out_of_time(self._study.settings.solver)
        model, steps, outside = best
        other_bound = (
            self._break_tie(model, steps, deadline) if self._goal.then_other else -math.inf
        )
        flows = flows_of(model)
        used = [steps[index] for index in np.flatnonzero(flows) for _ in range(flows[index])]
        return Flow(used, min(bound, objective), other_bound if outside > objective else -math.inf)

    def _core_model(self, core: np.ndarray, quotas: VisitQuotas) -> tuple[Any, list[Step]]:
        study, moves = self._study, [self._moves[index] for index in np.flatnonzero(core)]
        steps = self._refinement.steps([*moves, *(workshop_runs(study, moves) if quotas else ())])
        steps += visits(study, steps) if quotas else ()
        steps += list(wraps(study, steps))
        model = build_model(study, steps, self._goal)
        if quotas:
            add_visit_quotas(model, study, steps, quotas)
        return model, steps

    def _solve(
        self, model: Any, steps: list[Step], target: Target, deadline: Deadline, warm: bool = False
    ) -> Outcome:
        """Where a plan is found the model's variables hold it. With `warm` they hold one now."""
        settings = self._study.settings.solver
        if len(model.cover) < len(self._problem.services):
            return Outcome("infeasible")
        if settings.name != "highs":
            return solve_model(model, settings, deadline)
        if (loaded := _load(model)) is None:
            return Outcome("infeasible")
        start = None
        if warm:
            values = np.array([variable.value or 0 for variable in loaded.variables], float)
            start = Outcome("feasible", float(loaded.costs @ values), values=values)
        times_s = loaded.times_s(timed_flows(model, Network(list(steps))))
        outcome = solve_lp_first(loaded, target, deadline, start, times_s)
        if outcome.found:
            loaded.load(outcome)
        return outcome

    def _break_tie(self, model: Any, steps: list[Step], deadline: Deadline) -> float:
        """Minimise the second objective, where first <= what it has reached. Returns the bound."""
        first, second = (model.cost, model.co2)[:: 1 if self._goal.minimise == "cost" else -1]
        reached = float(pyo.value(first))  # type: ignore[arg-type]
        if not first.expr.is_constant():
            model.no_worse = pyo.Constraint(expr=first <= reached + _TIE * abs(reached) + 1e-7)
        model.goal.set_value(second)
        target = Target.of(self._study.settings.solver)
        if self._goal.minimise == "cost" and target.acceptable_gap:
            # What is left to gain is small, and the front's next point looks for it too.
            target = replace(target, patience=target.patience.share(0.1))
            deadline = _patient(target, deadline)
        return self._solve(model, steps, target, deadline, warm=True).bound


def _patient(target: Target, deadline: Deadline) -> Deadline:
    return Deadline(target.patience.remaining_s, within=deadline)


def _load(model: Any) -> HighsModel | None:
    try:
        return HighsModel(model)
    except InfeasibleConstraintException:
        return None
