"""Racing plans on common validation days (Maron and Moore 1994; Birattari and others 2002).

All plans meet the same days, so they are compared day by day, and clear losers leave early.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...pipeline.errors import NoPlanError
from ...pipeline.model.plan import Plan
from ...pipeline.plurals import counted
from ...pipeline.results.intervals import tail_values
from .trials import PlanTrials

# Candidates are first compared after this many days, and again each time that it doubles.
_FIRST_HEAT_DAYS = 50
# One is dropped if it trails by this many standard errors, and by this share of the cost.
# The share protects a plan whose extra spares have not yet met the rare day that they are for.
_CLEAR_ERRORS = 1.3
_CLEAR_SHARE = 0.005


@dataclass(eq=False)
class Contender:
    """A verified plan, with the validation days that it has run so far."""

    name: str
    plan: Plan
    cost: np.ndarray = field(default_factory=lambda: np.zeros(0))  # [day]
    punctuality: np.ndarray = field(default_factory=lambda: np.zeros(0))  # [day]

    def labelled(self, planner: str) -> Plan:
        """Its plan, as one of that planner's."""
        return replace(self.plan, planner=planner, details={})


@dataclass(frozen=True)
class RaceGoal:
    """Least mean cost, or a mix with CVaR, among the plans that are punctual enough."""

    cvar_weight: float = 0
    tail: float = 0.95
    punctuality: float = 0

    def scores(self, candidate: Contender, days: int) -> np.ndarray:
        """[day]: values whose mean is the cost to minimise."""
        cost = candidate.cost[:days]
        return (1 - self.cvar_weight) * cost + self.cvar_weight * tail_values(cost, self.tail)

    def shortfall(self, candidate: Contender, days: int) -> float:
        """By how much its punctuality misses the target."""
        return max(self.punctuality - float(candidate.punctuality[:days].mean()), 0)

    def best(self, candidates: Sequence[Contender], days: int) -> Contender:
        """Of candidates that have all run these days. The earlier one wins a tie."""
        return min(candidates, key=lambda c: (self.shortfall(c, days), self.scores(c, days).mean()))

    def clearly_loses(self, candidate: Contender, leader: Contender, days: int) -> bool:
        """Whether more days are unlikely to put a candidate ahead of the leader."""
        punctual = candidate.punctuality[:days]
        leading = leader.punctuality[:days]
        if _clearly_above(self.punctuality - punctual) and _clearly_above(leading - punctual):
            return True
        # A dearer plan stays in while the leader may yet turn out to miss the target.
        safe = not self.punctuality or _clearly_above(leading - self.punctuality)
        least = self.scores(leader, days)
        behind = self.scores(candidate, days) - least
        return (
            (safe or _clearly_above(leading - punctual))
            and _clearly_above(behind)
            and behind.mean() > _CLEAR_SHARE * least.mean()
        )


class Race:
    """Holds every candidate so far, and the best of those that have run all the days."""

    def __init__(
        self, trials: PlanTrials, goal: RaceGoal, admits: Callable[[Plan], bool] = lambda _: True
    ) -> None:
        self._trials = trials
        self.goal = goal
        self._admits = admits
        self.candidates: list[Contender] = []
        self._winner: Contender | None = None
        self._leader: Contender | None = None
        self._running: list[Contender] = []

    @property
    def best(self) -> Contender | None:
        """Until some race has been run to its end, the leader of the last heat."""
        return self._winner or self._leader

    def open(self, label: str, entrants: Sequence[Contender]) -> None:
        """Run the first heat only, which gives a search that stops early a leader."""
        self._enter(entrants)
        if self._running:
            self._heat(label, min(_FIRST_HEAT_DAYS, self._trials.days))

    def run(self, label: str, entrants: Sequence[Contender]) -> None:
        """Race those that are new against those that are still in, to the last day."""
        self._enter(entrants)
        if not self._running:
            raise NoPlanError("None of the plans that were tried keeps every rule.")
        days = 0
        while days < self._trials.days and self._running != [self._winner]:
            days = min(max(2 * days, _FIRST_HEAT_DAYS), self._trials.days)
            self._heat(label, days)
        self._winner = self.goal.best(self._running, self._trials.days)
        self._running = [self._winner]

    def _enter(self, entrants: Sequence[Contender]) -> None:
        for entrant in entrants:
            is_new = all(entrant.plan.key != known.plan.key for known in self.candidates)
            if is_new and self._admits(entrant.plan):
                self.candidates.append(entrant)
                self._running.append(entrant)

    def _heat(self, label: str, days: int) -> None:
        due = [candidate for candidate in self._running if len(candidate.cost) < days]
        heat = f"{label}: racing {counted(len(self._running), 'plan')} to day {days:,}"
        results = self._trials.figures(heat, [candidate.plan for candidate in due], days)
        for candidate, figures in zip(due, results, strict=True):
            candidate.cost = figures["cost"]
            candidate.punctuality = figures["punctuality"]
        self._leader = leader = self.goal.best(self._running, days)
        # The winner's later days are known already, so it costs nothing to keep it in.
        self._running = [
            candidate
            for candidate in self._running
            if candidate in (leader, self._winner)
            or not self.goal.clearly_loses(candidate, leader, days)
        ]


def _clearly_above(differences: np.ndarray) -> bool:
    error = differences.std() / max(len(differences) - 1, 1) ** 0.5
    return bool(differences.mean() > _CLEAR_ERRORS * error)
