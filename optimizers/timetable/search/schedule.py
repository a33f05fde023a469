"""The search for a timetable: an outline from the relaxation, then a few hours at a time.

The second step is a large neighbourhood search: each window's integer model holds the present
schedule, so the cost never rises. The bound comes only from `Bound`, or from a model with every
candidate.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ....pipeline.results.search import SearchStep
from ...mip.incumbent import Incumbent
from ...mip.target import Target
from ..model.problem import Schedule, TimetableProblem
from .advice import advise
from .bound import Bound
from .bundles import JourneyBundle, Scarcity, bundles_of
from .day_windows import DayWindow, by_services, window_by_window
from .networks import route_types_of, whole_network
from .outline import Outliner, timed
from .relaxation import Relaxed
from .submodel import Submodel, until_accepted
from .windows import evened, replanned, worst_first

_TYPE_CHOICES = 3  # for the routes, that are outlined
# The windows: services in the first, the time for each, and the rounds through the day without a
# gain after which they end.
_WINDOW_SERVICES = 45
_WINDOW_SEARCH_S = 5
_FRUITLESS_ROUNDS = 2
# Even spacing: services in a window, and its share of the time.
_SPACING_SERVICES = 90
_SPACING_SHARE = 0.07
# A model with no more services and compositions than this is also solved in one piece.
SMALL_MODEL = 1500

_LOOKS_AGAIN_S = 0.1


class TimetableSearch:
    """Keeps the best schedule and bound, while a second thread raises the bound."""

    def __init__(
        self, problem: TimetableProblem, deadline: Deadline, show: Callable[[str], None]
    ) -> None:
        self._problem = problem
        self._deadline = deadline
        self._show = show
        self._improving = deadline.share(1 - _SPACING_SHARE)
        self._started = time.monotonic()
        self._random = np.random.default_rng(problem.study.settings.scenarios.seed)
        self._prover = None if problem.pinned else Bound(problem, deadline)
        self._window_services = float(_WINDOW_SERVICES)
        self.target = Target.of(problem.study.settings.solver)
        self._incumbent = Incumbent[Schedule](self.target, self._improving)
        self.history: list[SearchStep] = []

    @property
    def best(self) -> Schedule | None:
        """The best schedule so far."""
        return self._incumbent.plan

    @property
    def bound(self) -> float:
        """On every plan; infinite if there is none."""
        return self._incumbent.bound

    def offer(self, schedule: Schedule | None = None, bound: float = -math.inf) -> None:
        """Keep the better plan and the better bound, and show them."""
        before = self.best, self.bound
        if schedule:
            self._incumbent.offer(schedule, schedule.cost)
        self._incumbent.prove(max(bound, self._prover.value) if self._prover else bound)
        if self.best and before != (self.best, self.bound):
            cost = self.best.cost
            known = min(self.bound, cost) if math.isfinite(self.bound) else None
            seconds = round(time.monotonic() - self._started, 2)
            self.history.append({"seconds": seconds, "objective": cost, "bound": known})
            self._show(f"cost {cost:,.0f}" + (f", gap {1 - known / cost:.1%}" if known else ""))

    def run(self) -> None:
        """Search until the target is reached, the time is over, or no step gains any more."""
        assert self._prover
        self._meanwhile(self._prover)
        relaxed = self._prover.first
        if relaxed and not self._done:
            self._improve(
                self._outlined(relaxed) or self.best, relaxed.bundles, relaxed.reduced_costs
            )
        small = sum(map(len, self._problem.candidates.compositions)) <= SMALL_MODEL
        if not self._done and (small or not self.best):
            self._solve_whole()
        self._space_evenly()
        while not self._done and not self._prover.finished:
            time.sleep(_LOOKS_AGAIN_S)

    def stop(self) -> None:
        """End the bound's thread, and take its last value."""
        if self._prover:
            self._prover.stop()
        self.offer()

    @property
    def _done(self) -> bool:
        self.offer()
        return self._incumbent.done

    def _meanwhile(self, prover: Bound) -> None:
        """Where the first relaxation is slow to come, improve today's timetable without advice."""
        patience = self._improving.share(0.25)
        while not prover.has_first.wait(_LOOKS_AGAIN_S) and not self._done:
            if patience.passed and self.best:
                bundles = bundles_of(self._problem, Scarcity(), {})
                costs = self._random.random(len(bundles))
                self._improve(self.best, bundles, costs, should_stop=prover.has_first.is_set)
                patience = Deadline()
        prover.raise_if_failed()

    def _outlined(self, relaxed: Relaxed) -> Schedule | None:
        problem = self._problem
        deadline = self._improving
        outliners = []
        choosing = deadline.share(0.1)
        for route_types in relaxed.type_choices(problem)[:_TYPE_CHOICES]:
            if not outliners or not choosing.passed:
                advice = advise(problem, relaxed.bundles, relaxed.reduced_costs, route_types)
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
        bundles: list[JourneyBundle],
        reduced_costs: np.ndarray,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        """Go through the day until that stops paying. A fresh schedule may yet pass the best."""
        if not schedule:
            return
        problem = self._problem
        advice = advise(problem, bundles, reduced_costs, route_types_of(problem, schedule))

        def replan(start: Schedule, window: DayWindow) -> Schedule:
            limit = Deadline(_WINDOW_SEARCH_S, self._improving)
            found, ended = replanned(problem, start, window, advice, self._random, limit)
            # Windows grow while their searches end in time, and shrink when they do not.
            self._window_services *= 1.04 if ended else 0.9
            self._window_services = max(self._window_services, 10)
            self.offer(found)
            return found

        def is_over(_: Schedule) -> bool:
            return self._done or should_stop()

        fruitless = 0
        while fruitless < _FRUITLESS_ROUNDS:
            before = schedule.cost
            windows = by_services(schedule, round(self._window_services), self._random.random())
            windows = worst_first(problem, schedule, windows)
            schedule = window_by_window(schedule, windows, replan, is_over)
            if is_over(schedule):
                return
            fruitless = fruitless + 1 if schedule.cost > before * (1 - 1e-4) else 0
            if self.best and schedule.cost > self.best.cost and fruitless:
                schedule = self.best
                advice = advise(problem, bundles, reduced_costs, route_types_of(problem, schedule))
                fruitless = 0

    def _solve_whole(self) -> None:
        network = whole_network(self._problem, self.best)

        def solve() -> Schedule | None:
            model = Submodel.exact(self._problem, network)
            outcome = model.solved(self.target, self._improving, self.best)
            self.offer(bound=math.inf if outcome.status == "infeasible" else outcome.bound)
            return model.schedule(outcome)

        self.offer(until_accepted(self._problem, solve, self._improving))

    def _space_evenly(self) -> None:
        if not self.best:
            return
        windows = list(by_services(self.best, _SPACING_SERVICES))

        def even_out(start: Schedule, window: DayWindow) -> Schedule:
            left = len(windows) - windows.index(window)
            limit = Deadline(_WINDOW_SEARCH_S, self._deadline.share(1 / (left + 1)))
            found = evened(self._problem, start, window, limit)
            self.offer(found)
            self._incumbent.plan = found  # it may cost the same
            return found

        window_by_window(self.best, windows, even_out, lambda _: self._deadline.passed)
