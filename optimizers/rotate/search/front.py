"""The front between cost and CO2, by the augmented epsilon-constraint method of Mavrotas.

The cheapest and the cleanest plan span a range of CO2. Each point between them is the cheapest plan
within a limit, with a small reward for staying below it, so that no point is weakly dominated
(Applied Mathematics and Computation 213, 2009).
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....pipeline.errors import NoPlanError
from ....pipeline.planning.deadline import Deadline
from ...mip.target import Target
from ..model.formulation import RotationGoal
from ..model.problem import RotationProblem
from ..settings import RotationSettings
from .best_rotations import Rotations, plan_rotations

# In multiples of the study's patience: one hard point must not hold up the others.
_PATIENCE_OF_POINT = 2
_FIRST_POINT_SHARE = 1 / 3  # of the time, at least


class SolveRequest(NamedTuple):
    """One solve for the front, as it is sent to a worker."""

    goal: RotationGoal
    share_s: float  # after which any plan will do
    ends_at: float  # by the wall clock, since a request may wait in a queue on another machine


class Failure(NamedTuple):
    """A solve that gave no plan."""

    goal: RotationGoal
    error: NoPlanError


# Runs `solve_request` on each request, anywhere, and yields each with its result as it ends.

Runner = Callable[
    [Sequence[SolveRequest]], Iterable[tuple[SolveRequest, "Rotations | NoPlanError"]]
]

# What the whole range of CO2 is worth: too little to outweigh any real difference in cost.
_REWARD = 0.005
_SAME = 1e-6


def solve_request(problem: RotationProblem, request: SolveRequest) -> Rotations | NoPlanError:
    """Solve for one goal. A failure is returned, so that the other points go on."""
    try:
        deadline = Deadline(request.ends_at - time.time())
        return plan_rotations(problem, request.goal, deadline, request.share_s)
    except NoPlanError as error:
        return error


@dataclass
class Front:
    """Filled as results come in, so that an interrupted search keeps what it has."""

    solved: list[Rotations] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    skipped: int = 0  # grid points that a plan for a looser limit already kept

    def explore(
        self, problem: RotationProblem, run: Runner, at_once: int, deadline: Deadline
    ) -> None:
        """Solve the front's two ends, then the grid between them, `at_once` points at a time."""
        points = problem.study.settings.of(RotationSettings).points
        patience_s = Target.of(problem.study.settings.solver).patience.remaining_s

        def request(goal: RotationGoal, waiting: int) -> SolveRequest:
            """`waiting` goals, this one among them, share the time that is left."""
            left_s = deadline.remaining_s
            share_s = min(left_s / math.ceil(waiting / at_once), _PATIENCE_OF_POINT * patience_s)
            return SolveRequest(goal, share_s, time.time() + left_s)

        main_goal, other_end = _ends_of_front(problem)
        # Without the main plan there is no result, so it gets more than an equal share of the time.
        share = max(1 / math.ceil(points / at_once), _FIRST_POINT_SHARE) if other_end else 1
        left_s = deadline.remaining_s
        first_wave = [SolveRequest(main_goal, share * left_s, time.time() + left_s)]
        if other_end and at_once > 1:
            first_wave.append(request(other_end, points))
        self._run(run, first_wave)
        for failure in self.failures:
            if failure.goal == main_goal:
                raise failure.error
        if other_end and at_once == 1:
            self._run(run, [request(other_end, points - 1)])
        if len(self.solved) == 2:
            self._grid(run, points, at_once, request)

    def _grid(
        self,
        run: Runner,
        points: int,
        at_once: int,
        request: Callable[[RotationGoal, int], SolveRequest],
    ) -> None:
        low, high = sorted(point.co2_kg for point in self.solved)
        if high - low <= _SAME:
            return
        limits: list[float] = np.linspace(high, low, points)[1:-1].tolist()
        while limits:
            # Spread out, so that each result has neighbours that it may make needless.
            wave = limits[:: math.ceil(len(limits) / at_once)]
            goals = [
                RotationGoal(
                    "cost", co2_limit_kg=limit + _SAME, reward_per_kg=_REWARD / (high - low)
                )
                for limit in wave
            ]
            self._run(run, [request(goal, len(limits)) for goal in goals])
            left = [limit for limit in limits if limit not in wave]
            limits = [limit for limit in left if not self._covers(limit)]
            self.skipped += len(left) - len(limits)

    def _run(self, run: Runner, requests: Sequence[SolveRequest]) -> None:
        if requests[0].ends_at <= time.time():
            error = NoPlanError("Time ran out. Raise solver.time_limit_s.")
            self.failures += [Failure(request.goal, error) for request in requests]
            return
        for request, result in run(requests):
            if isinstance(result, Rotations):
                self.solved.append(result)
            else:
                self.failures.append(Failure(request.goal, result))

    def _covers(self, limit_kg: float) -> bool:
        return any(
            point.co2_kg <= limit_kg + _SAME <= _limit_kg(point) < math.inf for point in self.solved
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
            if other.goal.minimise == "cost" and _limit_kg(other) >= point.co2_kg - _SAME
        ]
        best = max([point.cost_bound, *bounds])
        return min(best, point.cost) if math.isfinite(best) else None


def _ends_of_front(problem: RotationProblem) -> tuple[RotationGoal, RotationGoal | None]:
    """The goal of the main plan, and that of the cleanest if there is to be a front."""
    objective = problem.study.settings.of(RotationSettings).objective
    units = problem.study.fleet.types.values()
    if objective == "cost" or not any(unit.co2_kg_per_km for unit in units):
        return RotationGoal("cost"), None
    cleanest = RotationGoal("co2", then_other=True)
    if objective == "co2":
        return cleanest, None
    return RotationGoal("cost", then_other=True), cleanest


def _limit_kg(point: Rotations) -> float:
    limit_kg = point.goal.co2_limit_kg
    return math.inf if limit_kg is None else limit_kg


def _rank(point: Rotations) -> tuple[float, float, float]:
    return round(point.cost, 6), round(point.co2_kg, 6), -_limit_kg(point)
