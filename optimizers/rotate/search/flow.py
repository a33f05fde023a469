"""The best flow for one goal, from coarse to fine.

Only a core of the moves with the least reduced cost is refined into steps and solved as an integer
model. `widen_core` says why the bound then holds for all moves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ....pipeline.pyomo_types import Block
from ...circulation.model import flows_of, timed_flows
from ...circulation.network import Network
from ...mip.core import widen_core
from ...mip.incumbent import Incumbent
from ...mip.large import is_large
from ...mip.linear import pyo
from ...mip.outcome import Outcome
from ...mip.solver import out_of_time, solve_model
from ...mip.warm_start import WarmStart
from ..model.formulation import RotationGoal, build_model
from ..model.pricing import price_moves
from ..model.problem import RotationProblem
from ..model.refinement import Refinement
from ..model.steps import FormationStep, period_end_steps
from ..model.tuning import WEEK_DIVE
from ..model.workshops import VisitQuotas, add_visit_quotas, visits, workshop_runs
from .allowance import Allowance

# The time for the second objective, in multiples of the study's patience. The cheapest plan has
# little CO2 left to gain. The cleanest has yet to be given a sensible fleet.
_PATIENCE_AFTER_COST = 0.1
_PATIENCE_AFTER_CO2 = 2
_TIE = 1e-9
_SOLVER_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Flow:
    """An integer solution of the rotation model, before its units are told apart."""

    used: list[FormationStep]  # once for each train that makes it
    bound: float
    other_bound: float  # on the other objective, among the flows that are as good as this one


class _SolvedCore(NamedTuple):
    """A model whose variables hold a flow."""

    model: Block
    steps: list[FormationStep]
    outside_bound: float  # on the flows that use a move which the core lacks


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
        tuning = self._problem.tuning
        ranked = np.sort(pricing.ranks)
        best = Incumbent[_SolvedCore](target, deadline)
        best.prove(pricing.bound)

        def choose(size: int) -> np.ndarray:
            return pricing.ranks <= ranked[min(size, len(ranked) - 1)]

        def solve(core: np.ndarray, outside_bound: float) -> Outcome:
            model, steps = self._core_model(core, quotas)
            until = Deadline(target.spare_s(best.objective, best.bound), within=deadline)
            outcome = self._solve(model, target, until, steps=steps)
            best.offer(_SolvedCore(model, steps, outside_bound), outcome.objective)
            return outcome

        size = max(tuning.smallest_core, int(tuning.core_per_used_move * (ranked == 0).sum()))
        widen_core(best, pricing.bound, pricing.prices, size, choose, solve)
        if best.status == "infeasible":
            return None
        if best.plan is None:
            raise out_of_time(self._study.settings.solver)
        model, steps, outside_bound = best.plan
        other = self._break_tie(model, target, deadline) if self._goal.then_other else -math.inf
        flows = flows_of(model)
        used = [steps[index] for index in np.flatnonzero(flows) for _ in range(flows[index])]
        noise = _SOLVER_NOISE * max(abs(best.objective), 1)
        ties_outside = outside_bound <= best.objective + noise
        return Flow(used, best.bound, -math.inf if ties_outside else other)

    def _core_model(
        self, core: np.ndarray, quotas: VisitQuotas
    ) -> tuple[Block, list[FormationStep]]:
        study = self._study
        moves = [self._pricing.moves[index] for index in np.flatnonzero(core)]
        if quotas:
            moves += self._problem.offers.moves(study, workshop_runs(study, moves))
        steps = self._refinement.steps(moves)
        steps += visits(study, steps) if quotas else ()
        steps += list(period_end_steps(study, steps))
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
        if not is_large(len(steps)):
            return solve_model(model, settings, deadline, target=target, warm=start)
        timed = timed_flows(model, Network(list(steps)))
        return solve_model(model, settings, deadline, True, timed, WEEK_DIVE, target=target)

    def _break_tie(self, model: Block, target: Allowance, deadline: Deadline) -> float:
        """Minimise the second objective, where first <= what it has reached. Returns the bound."""
        if self._goal.minimise == "cost":
            first = model.cost
            second = model.co2
            factor = _PATIENCE_AFTER_COST
        else:
            first = model.co2
            second = model.cost
            factor = _PATIENCE_AFTER_CO2
        reached = float(pyo.value(first))
        if not first.expr.is_constant():
            model.no_worse = pyo.Constraint(expr=first <= reached + _TIE * abs(reached) + 1e-7)
        model.goal.set_value(second)
        patience_s = self._study.settings.solver.patience_s
        if target.acceptable_gap:
            deadline = Deadline(factor * patience_s, deadline)
        fresh = replace(target, patience=Deadline(patience_s / 4), endurance=Deadline(self._ties_s))
        return self._solve(model, fresh, deadline, warm=True).bound
