"""A model on one network, loaded into HiGHS."""

import threading
from collections.abc import Callable, Collection, Sequence

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ....pipeline.pyomo_types import Block
from ...circulation.model import timed_flows
from ...circulation.moves import Move
from ...circulation.network import Network
from ...mip.diving import dive
from ...mip.highs import HighsModel, Outcome
from ...mip.lp_first import solve_lp_first
from ...mip.neighbourhoods import near
from ...mip.outcome import TOLERANCE
from ...mip.target import Target
from ..model.formulation import integrated_model, relaxed_model
from ..model.problem import Schedule, TimetableProblem

# Pyomo's compiler keeps global state, and the bound is built in a thread of its own.
_BUILDING = threading.Lock()
_JITTER = 0.01
_WINDOW_NODES = 100


class Submodel:
    """One model in HiGHS, with the column of each move."""

    def __init__(
        self, problem: TimetableProblem, network: Network, build: Callable[[], Block]
    ) -> None:
        with _BUILDING:
            model = build()
            self.highs = HighsModel(model, problem.study.settings.solver.name)
        self.problem = problem
        self.moves = network.moves
        self.times_s = self.highs.times_s(timed_flows(model, network))
        self.fleet = self.highs.columns(model.fleet.values())
        self.columns = self.highs.columns(model.flow.values())

    @classmethod
    def exact(
        cls,
        problem: TimetableProblem,
        network: Network,
        kept: Collection[Move] = (),
        today_only: bool = False,
    ) -> "Submodel":
        """The integrated model, whose solutions are plans."""
        return cls(problem, network, lambda: integrated_model(problem, network, today_only, kept))

    @classmethod
    def bundled(
        cls, problem: TimetableProblem, network: Network, sizes: Sequence[int]
    ) -> "Submodel":
        """The relaxed model, where each service's move stands for a bundle of that size."""
        return cls(problem, network, lambda: relaxed_model(problem, network, sizes))

    def surcharge(self, prices: Sequence[float]) -> None:
        """Steer by a price on each move. A jitter breaks the ties on which the simplex stalls."""
        jitter = _JITTER * np.random.default_rng(0).random(len(prices))
        self.highs.set_costs(self.columns, self.highs.costs[self.columns] + prices + jitter)

    def solved(self, target: Target, deadline: Deadline, start: Schedule | None = None) -> Outcome:
        """With a bound for this whole network."""
        begun = self.outcome(start) if start else None
        return solve_lp_first(self.highs, target, deadline, begun, self.times_s)

    def rounded(self, relaxed: Outcome, deadline: Deadline) -> Outcome:
        """A first solution, by a dive through the day or, where that is stuck, by branching."""
        if relaxed.values is None or self.times_s is None:
            return relaxed
        dived = dive(self.highs, relaxed, self.times_s, deadline)
        if dived.found or deadline.passed:
            return dived
        return self.highs.solve_mip(
            1, deadline.share(0.5), enough=lambda cost, _: cost < np.inf, presolve=False
        )

    def searched(
        self, start: Outcome, gap: float, deadline: Deadline, held: np.ndarray | None = None
    ) -> Outcome:
        """No worse than `start`, whose values the `held` columns keep."""
        assert start.values is not None
        highs = self.highs
        lower = highs.lower.copy()
        upper = near(highs.upper, start.values + 2)
        if held is not None:
            lower[held] = upper[held] = start.values[held].round()
        highs.set_bounds(np.arange(len(lower)), lower, upper)
        found = highs.solve_mip(gap, deadline, start.values, nodes=_WINDOW_NODES)
        if found.objective <= start.objective + TOLERANCE:
            return found
        return Outcome("feasible", start.objective, values=start.values)

    def schedule(self, outcome: Outcome) -> Schedule | None:
        """At its true cost, whatever steered the solver, if the check of track accepts it."""
        if outcome.values is None:
            return None
        flows = outcome.values[self.columns].round().astype(int).tolist()
        return self.problem.priced({m: n for m, n in zip(self.moves, flows, strict=True) if n})

    def outcome(self, schedule: Schedule) -> Outcome:
        """A schedule whose moves the network holds, as a start for the solver."""
        flows = np.array([schedule.flows.get(move, 0) for move in self.moves], float)
        self.highs.set_bounds(self.columns, flows, flows)
        completed = self.highs.solve_mip(0, Deadline())
        self.highs.restore_bounds()
        return Outcome("feasible", completed.objective, values=completed.values)


def until_accepted(
    problem: TimetableProblem, solve: Callable[[], Schedule | None], deadline: Deadline
) -> Schedule | None:
    """Build and solve a model, and again for as long as the check of track adds rows to it."""
    while True:
        lessons = problem.track.lessons
        schedule = solve()
        if schedule or deadline.passed or problem.track.lessons == lessons:
            return schedule
