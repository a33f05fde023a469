"""What every method keeps as it goes: the bound, the best plan, and how they came about."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...pipeline.planning.deadline import Deadline
from ..mip.incumbent import Incumbent
from ..mip.target import Target
from .checkpoint import Checkpoint
from .risk import Risk
from .shares import Scores, Shares
from .tuning import DecompositionTuning

_SAVES_EVERY_S = 2


@dataclass(frozen=True)
class BoundStep:
    """Where a search stood at one moment."""

    seconds: float
    bound: float
    objective: float  # of the best plan; infinite while there is none


@dataclass(frozen=True)
class Controls:
    """What a caller decides about a two-stage search, whatever its method."""

    target: Target
    deadline: Deadline = field(default_factory=Deadline)
    risk: Risk = field(default_factory=Risk)
    bundle_size: int | None = None
    rho_factor: float = 1
    watch: Callable[[BoundStep], None] = lambda _: None
    checkpoint: tuple[Path, str] | None = None  # the file, and the key of the problem
    started: float = field(default_factory=time.monotonic)
    tuning: DecompositionTuning = field(default_factory=DecompositionTuning)
    solver: str = "highs"


@dataclass(frozen=True, eq=False)
class Candidate:
    """A first stage that has been scored on every scenario."""

    values: np.ndarray  # by column of the root
    costs: np.ndarray  # of the second stage, by scenario
    objective: float


class TwoStageSearch:
    """Keeps the best plan and bound for a method, reports them, and saves them."""

    def __init__(self, shares: Shares, controls: Controls) -> None:
        self.shares = shares
        self.controls = controls
        self.root = shares.root
        self._incumbent = Incumbent[Candidate](controls.target, controls.deadline)
        self.steps = list[BoundStep]()
        self.state: Callable[[], dict[str, np.ndarray]] = dict  # the method's own, to be saved
        self._started = controls.started
        self._scoring_s = 0.0
        self._saved = -math.inf
        self._checkpoint = controls.checkpoint and Checkpoint(*controls.checkpoint, self.root)
        self.resumed = self._checkpoint.read() if self._checkpoint else {}
        if self.resumed:
            self._resume()

    @property
    def best(self) -> Candidate | None:
        """The best plan so far."""
        return self._incumbent.plan

    @property
    def bound(self) -> float:
        """On every plan."""
        return self._incumbent.bound

    @property
    def objective(self) -> float:
        """Of the best plan; infinite while there is none."""
        return self._incumbent.objective

    @property
    def done(self) -> bool:
        """Whether the target is reached or the time is over."""
        return self._incumbent.done

    def before_scoring(self) -> Deadline:
        """A deadline that leaves the time to score the plan that is found by then."""
        deadline = self.controls.deadline
        left_s = deadline.remaining_s
        return Deadline(max(left_s - 2 * self._scoring_s - 0.6, left_s / 2), within=deadline)

    def score(self, values: np.ndarray, integer: bool = False) -> tuple[float, Scores]:
        """The objective of a first stage, which may be fractional."""
        start = time.monotonic()
        shares = self.shares
        scores = shares.score(self.root.point(values), self.controls.deadline, integer)
        self._scoring_s = time.monotonic() - start
        second = self.controls.risk.value(scores.costs, shares.probabilities)
        return self.root.cost(values) + second, scores

    def consider(self, values: np.ndarray) -> Scores:
        """Score a plan, and keep it if it is the best so far."""
        if self.shares.integer_recourse and self.best:
            # Integer recourse is dear to score, and its relaxation rules out most plans.
            least, scores = self.score(values)
            if least >= self.objective:
                return scores
        objective, scores = self.score(values, integer=True)
        candidate = Candidate(values[: self.root.width], scores.costs, objective)
        if self._incumbent.offer(candidate, objective):
            self._saved = -math.inf
            self.note()
        return scores

    def note(self, bound: float = -math.inf) -> None:
        """Keep a bound if it is the best so far, and report where the search stands."""
        self._incumbent.prove(bound)
        self.steps.append(BoundStep(time.monotonic() - self._started, self.bound, self.objective))
        if time.monotonic() - self._saved > _SAVES_EVERY_S:
            self.save()
        self.controls.watch(self.steps[-1])

    def save(self) -> None:
        """Write the checkpoint, if there is one and something to put in it."""
        if not self._checkpoint or not self.steps:
            return
        arrays = self.resumed | self.state()
        arrays["steps"] = np.array([[s.seconds, s.bound, s.objective] for s in self.steps])
        if self.best:
            arrays |= {"values": self.best.values, "costs": self.best.costs}
        self._checkpoint.write(arrays)
        self._saved = time.monotonic()

    def _resume(self) -> None:
        self.steps = [BoundStep(*row) for row in self.resumed["steps"].tolist()]
        last = self.steps[-1]
        self._started -= last.seconds
        self._incumbent.prove(last.bound)
        if "values" in self.resumed:
            saved = Candidate(self.resumed["values"], self.resumed["costs"], last.objective)
            self._incumbent.offer(saved, last.objective)
