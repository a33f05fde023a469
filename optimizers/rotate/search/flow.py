"""The best flow for one goal, from coarse to fine.

Only a core of the moves with the least reduced cost is refined into steps and solved as an integer
model. A plan with any other move is worse than the relaxation by that move's reduced cost, so the
core widens until that closes the gap.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ....pipeline.pyomo_types import Block
from ...circulation.model import flows_of, timed_flows
from ...circulation.network import Network
from ...mip.incumbent import Incumbent
from ...mip.linear import pyo
from ...mip.outcome import Outcome
from ...mip.solver import out_of_time, solve_model
from ...mip.warm_start import WarmStart
from ..model.formulation import RotationGoal, build_model
from ..model.pricing import price_moves
from ..model.problem import RotationProblem
from ..model.refinement import Refinement
from ..model.steps import FormationStep, wraps
from ..model.workshops import VisitQuotas, add_visit_quotas, visits, workshop_runs
from .allowance import Allowance

_TIE = 1e-9
_SOLVER_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Flow:
    """An integer solution of the rotation model, before its units are told apart."""

    used: list[FormationStep]  # once for each train that makes it
    bound: float
    other_bound: float  # on the other objective, among the flows that are as good as this one


class FlowSearch:
    """Prices the moves once, and then finds flows for any quotas of workshop visits."""

    def __init__(
        self, problem: RotationProblem, goal: RotationGoal, deadline: Deadline, ties_s: float
    ) -> None:
        """`ties_s` is the time allowed for the second objective."""
        self._problem = problem
        self._goal = goal
        self._study = problem.study
        self._ties_s = ties_s
        self._refinement = Refinement(self._study, problem.links)
        self._pricing = price_moves(problem, goal, deadline)

    def best_flow(self, quotas: VisitQuotas, target: Allowance, deadline: Deadline) -> Flow | None:
        """None where the model has no solution."""
        pricing = self._pricing
        ranked = np.sort(self._pricing.ranks)
        size = max(
            self._problem.tuning.smallest_core,
            int(self._problem.tuning.core_per_used_move * (ranked == 0).sum()),
        )
        best = Incumbent[tuple[Block, list[FormationStep], float]](target, deadline)
        best.prove(pricing.bound)
        while not best.done:
            core = pricing.ranks <= ranked[min(size, len(ranked) - 1)]
            model, steps = self._core_model(core, quotas)
            until = Deadline(target.spare_s(best.objective, best.bound), within=deadline)
            outcome = self._solve(model, target, until, steps=steps)
            if outcome.status == "infeasible" and core.all():
                return None
            inside = math.inf if outcome.status == "infeasible" else outcome.bound
            outside = pricing.bound + pricing.prices[~core].min(initial=math.inf)
            best.offer((model, steps, outside), outcome.objective)
            best.prove(min(inside, outside))
            if core.all():
                break
            size = self._problem.tuning.core_widening * int(core.sum())
        if best.plan is None:
            raise out_of_time(self._study.settings.solver)
        (model, steps, outside) = best.plan
        objective = best.objective
        other = self._break_tie(model, target, deadline) if self._goal.then_other else -math.inf
        flows = flows_of(model)
        used = [steps[index] for index in np.flatnonzero(flows) for _ in range(flows[index])]
        ties_outside = outside <= objective + _SOLVER_NOISE * max(abs(objective), 1)
        return Flow(used, best.bound, -math.inf if ties_outside else other)

    def _core_model(
        self, core: np.ndarray, quotas: VisitQuotas
    ) -> tuple[Block, list[FormationStep]]:
        study = self._study
        moves = [self._pricing.moves[index] for index in np.flatnonzero(core)]
        steps = self._refinement.steps([*moves, *(workshop_runs(study, moves) if quotas else ())])
        steps += visits(study, steps) if quotas else ()
        steps += list(wraps(study, steps))
        model = build_model(study, steps, self._goal)
        if quotas:
            add_visit_quotas(model, study, steps, quotas)
        return model, steps

    def _solve(
        self,
        model: Block,
        target: Allowance,
        deadline: Deadline,
        warm: bool = False,
        steps: Sequence[FormationStep] = (),
    ) -> Outcome:
        """Where a plan is found the model's variables hold it. With `warm` they hold one now."""
        settings = self._study.settings.solver
        if len(model.cover) < len(self._problem.services):
            return Outcome("infeasible")
        start = WarmStart.held_by(model) if warm else None
        if len(steps) <= (tuning := self._problem.tuning).dive_from_steps:
            return solve_model(model, settings, deadline, target=target, warm=start)
        timed = timed_flows(model, Network(list(steps)))
        return solve_model(model, settings, deadline, True, timed, tuning.dive, target=target)

    def _break_tie(self, model: Block, target: Allowance, deadline: Deadline) -> float:
        """Minimise the second objective, where first <= what it has reached. Returns the bound."""
        tuning = self._problem.tuning
        if self._goal.minimise == "cost":
            first = model.cost
            second = model.co2
            factor = tuning.patience_after_cost
        else:
            first = model.co2
            second = model.cost
            factor = tuning.patience_after_co2
        reached = float(pyo.value(first))
        if not first.expr.is_constant():
            model.no_worse = pyo.Constraint(expr=first <= reached + _TIE * abs(reached) + 1e-7)
        model.goal.set_value(second)
        patience_s = self._study.settings.solver.patience_s
        if target.acceptable_gap:
            deadline = Deadline(factor * patience_s, deadline)
        fresh = replace(target, patience=Deadline(patience_s / 4), endurance=Deadline(self._ties_s))
        return self._solve(model, fresh, deadline, warm=True).bound
