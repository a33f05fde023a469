"""The front between cost and CO2, by the augmented epsilon-constraint method of Mavrotas."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...pipeline.errors import NoPlanError
from ..deadline import Deadline
from .model import Goal
from .planner import Rotations, plan_rotations
from .problem import Problem

Order = tuple[Goal, float]  # with the seconds that it may take
# Runs `solve_order` on each order, anywhere, and yields each with its result as it ends.
Runner = Callable[[Sequence[Order]], Iterable[tuple[Order, "Rotations | NoPlanError"]]]

# What the whole range of CO2 is worth: too little to outweigh any real difference in cost.
_REWARD = 0.005
_SAME = 1e-6


def solve_order(problem: Problem, order: Order) -> Rotations | NoPlanError:
    goal, seconds = order
    try:
        return plan_rotations(problem, goal, Deadline(seconds))
    except NoPlanError as error:
        return error


@dataclass
class Front:
    """Filled as results come in, so that an interrupted search keeps what it has."""

    solved: list[Rotations] = field(default_factory=list)
    failures: list[tuple[Goal, NoPlanError]] = field(default_factory=list)
    skipped: int = 0  # grid points that a plan for a looser limit already kept

    def explore(self, problem: Problem, run: Runner, at_once: int, deadline: Deadline) -> None:
        """The pay-off table, then the grid between its two plans, `at_once` points at a time."""
        study = problem.study
        objective, inner = study.settings.rotation.objective, study.settings.rotation.points - 2
        if objective == "co2":
            ends = [Goal("co2", then_other=True)]
        elif objective == "cost" or not any(u.co2_kg_per_km for u in study.fleet.types.values()):
            ends = [Goal("cost")]
        else:
            ends = [Goal("cost", then_other=True), Goal("co2", then_other=True)]
        # Under a time limit the cheapest plan comes first, and the others share what is left.
        for goals in [ends] if at_once > 1 else [[goal] for goal in ends]:
            first = goals[0] is ends[0]
            self._run(run, goals, deadline.remaining_s / (1 if first else 2))
            if failed := [error for goal, error in self.failures if goal == ends[0]]:
                raise failed[0]
        if len(self.solved) == 2:
            self._grid(run, inner, at_once, deadline)

    def _grid(self, run: Runner, inner: int, at_once: int, deadline: Deadline) -> None:
        low, high = sorted(point.co2_kg for point in self.solved)
        if high - low <= _SAME:
            return
        limits: list[float] = np.linspace(high, low, inner + 2)[1:-1].tolist()
        while limits:
            # Spread out, so that each result has neighbours that it may make needless.
            wave = limits[:: math.ceil(len(limits) / at_once)]
            seconds = deadline.remaining_s / min(math.ceil(len(limits) / at_once), 3)
            goals = [Goal("cost", False, limit + _SAME, _REWARD / (high - low)) for limit in wave]
            self._run(run, goals, seconds)
            left = [limit for limit in limits if limit not in wave]
            limits = [limit for limit in left if not self._covers(limit)]
            self.skipped += len(left) - len(limits)

    def _run(self, run: Runner, goals: Sequence[Goal], seconds: float) -> None:
        if seconds <= 0:
            self.failures += [(goal, NoPlanError("Time ran out.")) for goal in goals]
            return
        for (goal, _), result in run([(goal, seconds) for goal in goals]):
            if isinstance(result, Rotations):
                self.solved.append(result)
            else:
                self.failures.append((goal, result))

    def _covers(self, limit_kg: float) -> bool:
        return any(
            point.co2_kg <= limit_kg + _SAME <= (point.goal.co2_limit_kg or -math.inf)
            for point in self.solved
        )

    def points(self) -> list[Rotations]:
        """From the cheapest to the cleanest, with none that another beats or equals."""
        kept: list[Rotations] = []
        for point in sorted(self.solved, key=_rank):
            if not kept or point.co2_kg < kept[-1].co2_kg - _SAME:
                kept.append(point)
        return kept

    def cost_bound(self, point: Rotations) -> float | None:
        """No plan that emits as little as this one is cheaper."""
        bounds = [
            other.bound
            for other in self.solved
            if other.goal.minimise == "cost"
            and (other.goal.co2_limit_kg or math.inf) >= point.co2_kg - _SAME
        ]
        best = max([point.cost_bound, *bounds])
        return min(best, point.cost) if math.isfinite(best) else None


def _rank(point: Rotations) -> tuple[float, float, float]:
    return round(point.cost, 6), round(point.co2_kg, 6), -(point.goal.co2_limit_kg or math.inf)
