"""The search for a timetable: an outline from the relaxation, then a few hours at a time."""

import math
import time
from collections.abc import Callable

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ....pipeline.results.search import SearchStep
from ...mip.target import Target
from ..model.problem import Problem, Schedule
from .advice import advise
from .bound import Bound
from .bundles import Bundle, Scarcity, bundles_of
from .networks import route_types_of, whole_network
from .outline import Outliner, timed
from .relaxation import Relaxed
from .submodel import Submodel
from .windows import evened, replanned, through_the_day, worst_first

# A model with no more services and compositions than this is also solved whole.
_SMALL = 1500
_TYPE_CHOICES = 3
_WINDOW_SERVICES, _WINDOW_LIMIT_S = 45, 5
_SPACING_SERVICES, _SPACING_SHARE = 90, 0.07
_FRUITLESS_ROUNDS = 2
_LOOKS_AGAIN_S = 0.1


class Search:
    def __init__(self, problem: Problem, deadline: Deadline, show: Callable[[str], None]) -> None:
        self._problem, self._deadline, self._show = problem, deadline, show
        self._improving = deadline.share(1 - _SPACING_SHARE)
        self._started = time.monotonic()
        self._random = np.random.default_rng(problem.study.settings.scenarios.seed)
        self._prover = None if problem.pinned else Bound(problem, deadline)
        self._window_services = float(_WINDOW_SERVICES)
        self.target = Target.of(problem.study.settings.solver)
        self.best: Schedule | None = None
        self.bound = -math.inf  # infinite if there is no plan
        self.history: list[SearchStep] = []

    def offer(self, schedule: Schedule | None = None, bound: float = -math.inf) -> None:
        """Keep the better plan and the better bound, and show them."""
        before = self.best, self.bound
        if schedule and (not self.best or schedule.cost < self.best.cost - 1e-6):
            self.best = schedule
        self.bound = max(self.bound, bound, self._prover.value if self._prover else bound)
        if self.best and before != (self.best, self.bound):
            cost = self.best.cost
            known = min(self.bound, cost) if math.isfinite(self.bound) else None
            seconds = round(time.monotonic() - self._started, 2)
            self.history.append({"seconds": seconds, "objective": cost, "bound": known})
            self._show(f"cost {cost:,.0f}" + (f", gap {1 - known / cost:.1%}" if known else ""))

    def run(self) -> None:
        assert self._prover
        self._meanwhile(self._prover)
        relaxed = self._prover.first
        if relaxed and not self._done:
            self._improve(
                self._outlined(relaxed) or self.best, relaxed.bundles, relaxed.extra_costs
            )
        small = sum(map(len, self._problem.candidates.compositions)) <= _SMALL
        if not self._done and (small or not self.best):
            self._solve_whole()
        self._space_evenly()
        while not self._done and not self._prover.finished:
            time.sleep(_LOOKS_AGAIN_S)

    def stop(self) -> None:
        if self._prover:
            self._prover.stop()
        self.offer()

    @property
    def _done(self) -> bool:
        self.offer()
        reached = self.best and self.target.reached(self.best.cost, self.bound)
        return bool(reached) or self.bound == math.inf or self._improving.passed

    def _meanwhile(self, prover: Bound) -> None:
        """Where the first relaxation is slow to come, improve today's timetable without advice."""
        patience = self._improving.share(0.25)
        while not prover.has_first.wait(_LOOKS_AGAIN_S) and not self._done:
            if patience.passed and self.best:
                bundles = bundles_of(self._problem, Scarcity(), {})
                costs = self._random.random(len(bundles))
                self._improve(self.best, bundles, costs, until=prover.has_first.is_set)
                patience = Deadline()
        _ = prover.finished

    def _outlined(self, relaxed: Relaxed) -> Schedule | None:
        problem, deadline = self._problem, self._improving
        outliners, choosing = [], deadline.share(0.1)
        for route_types in relaxed.type_choices(problem)[:_TYPE_CHOICES]:
            if not outliners or not choosing.passed:
                advice = advise(problem, relaxed.bundles, relaxed.extra_costs, route_types)
                outliners.append(Outliner(problem, advice, deadline))
        chosen = min(outliners, key=lambda outliner: outliner.relaxed.objective)
        outline = chosen.outline(deadline.share(0.7), 0.4, self.offer)
        schedule = (
            timed(problem, outline, chosen.advice, deadline) if outline and not self._done else None
        )
        self.offer(schedule)
        return schedule

    def _improve(
        self,
        schedule: Schedule | None,
        bundles: list[Bundle],
        extra_costs: np.ndarray,
        until: Callable[[], bool] = bool,
    ) -> None:
        """Go through the day until that stops paying. A fresh schedule may yet pass the best."""
        if not schedule:
            return
        problem, fruitless = self._problem, 0
        advice = advise(problem, bundles, extra_costs, route_types_of(problem, schedule))
        while fruitless < _FRUITLESS_ROUNDS:
            before = schedule.cost
            windows = through_the_day(schedule, round(self._window_services), self._random.random())
            for window in worst_first(problem, schedule, windows):
                if self._done or until():
                    return
                limit = Deadline(_WINDOW_LIMIT_S, self._improving)
                schedule, ended = replanned(problem, schedule, window, advice, self._random, limit)
                self._window_services *= 1.04 if ended else 0.9
                self._window_services = max(self._window_services, 10)
                self.offer(schedule)
            fruitless = fruitless + 1 if schedule.cost > before * (1 - 1e-4) else 0
            if self.best and schedule.cost > self.best.cost and fruitless:
                self._improve(self.best, bundles, extra_costs, until)
                return

    def _solve_whole(self) -> None:
        model = Submodel.exact(self._problem, whole_network(self._problem, self.best))
        outcome = model.solved(self.target, self._improving, self.best)
        self.offer(
            model.schedule(outcome), math.inf if outcome.status == "infeasible" else outcome.bound
        )

    def _space_evenly(self) -> None:
        if not (schedule := self.best):
            return
        windows = list(through_the_day(schedule, _SPACING_SERVICES))
        for done, window in enumerate(windows):
            if not self._deadline.passed:
                limit = Deadline(
                    _WINDOW_LIMIT_S, self._deadline.share(1 / (len(windows) - done + 1))
                )
                self.offer(schedule := evened(self._problem, schedule, window, limit))
                self.best = schedule
