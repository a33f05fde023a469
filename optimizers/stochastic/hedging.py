"""Progressive hedging on the bundles' relaxations, with a Lagrangian bound.

The method is Rockafellar and Wets's (Mathematics of Operations Research 16, 1991). Each bundle of
scenarios chooses its own first stage. Weights then charge it for differing from the mean, and a
proximal term draws it there. The proximal step is taken among mixtures of the bundle's earlier
solutions, as in Frank-Wolfe hedging (Boland and others, SIAM Journal on Optimization 28, 2018), so
an iteration solves only one linear model for each bundle.

The weights average to zero, so they cancel for any plan on which all bundles agree. The mean of the
bundles' optima under one set of weights is therefore a lower bound (Gade and others, Mathematical
Programming 157, 2016). Plans come from rounding the master, and are scored on every scenario.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...pipeline.planning.deadline import Deadline
from ...pipeline.planning.team import Rank
from ..mip.highs import Outcome
from ..mip.lp_first import relax
from .branching import improve_among
from .bundle import BundleInputs, Hull, ScenarioBundle, root_model
from .l_shaped import solve_integer, solve_relaxation
from .master import Master
from .root import Infeasible
from .search import TwoStageSearch
from .shares import RankTask, Reply

# Scenarios in a bundle unless the study says, and the fewest bundles.
_BUNDLE_SIZE = 10
_FEWEST_BUNDLES = 4
# Rounds of scoring at the master's own solution, before it finds the bundles' parity cuts.
_ROUNDS_BEFORE_WEIGHTS = 2
# The first rho, as a share of a variable's worth, and the factors on it after an iteration that
# raises the bound and after one that does not.
_RHO_SHARE = 0.05
_RHO_GROWTH = 1.1
_RHO_DECAY = 0.7
_PLANS_EVERY = 12  # iterations
# The weights have stalled when so many iterations close less than this share of what is left.
_IDLE_ITERATIONS = 6
_LEAST_PROGRESS = 0.15


@dataclass(frozen=True, eq=False)
class _Answer:
    """A bundle's solution."""

    bound: float
    first_stage: np.ndarray
    shared: np.ndarray


def hedging(search: TwoStageSearch) -> None:
    """Improve the search's plan and bound until it is done.

    No weights close a gap that comes from whole numbers. When they stall, the master's tree takes
    over. What integer recourse then leaves is closed by solving the bundles as integer models, and
    merging them in pairs until one is the extensive form.
    """
    count = len(search.shares)
    tuning = search.controls.tuning
    bundles = usual_bundles(count, search.shares.team.size, search.controls.bundle_size)
    weights = search.resumed.get("weights")
    if weights is not None:
        bundles = np.split(np.arange(count), search.resumed["bundle_starts"])
    search.shares.build(search.controls.deadline, bundles)
    master = Master(search.shares, search.controls.risk, tuning)
    solve_relaxation(search, master, _ROUNDS_BEFORE_WEIGHTS, proves=False)
    # Weights cannot mend half couplings, on which all bundles agree, but the master's cuts do.
    master.tighten(search.controls.deadline)
    level = _Level(search, master, bundles, weights)
    level.iterate()
    if tuning.integer_master:
        solve_integer(search, master)
    while not search.done:
        level.solve_integer()
        if search.done or len(bundles) == 1 or not tuning.merges:
            return
        bundles, weights = level.merged()
        search.shares.build(search.controls.deadline, bundles)
        level = _Level(search, master, bundles, weights)


def usual_bundles(count: int, ranks: int, size: int | None) -> list[np.ndarray]:
    """Runs of neighbouring scenarios. Unless their size is given, each rank gets as many."""
    usual = ranks * math.ceil(max(count / _BUNDLE_SIZE, _FEWEST_BUNDLES) / ranks)
    return np.array_split(np.arange(count), min(math.ceil(count / size) if size else usual, count))


class _Level:
    """Hedging over one division into bundles. The weights always average to zero."""

    def __init__(
        self,
        search: TwoStageSearch,
        master: Master,
        bundles: list[np.ndarray],
        weights: np.ndarray | None,
    ) -> None:
        self._search = search
        self._master = master
        self._bundles = bundles
        shares = search.shares
        self._risk = search.controls.risk
        self._probabilities = np.array([shares.probabilities[each].sum() for each in bundles])
        width = len(search.root.linked) + bool(self._risk.weight)
        self._weights = np.zeros((len(bundles), width)) if weights is None else weights
        self._best_weights = self._weights
        self._best_bound = -math.inf
        starts = np.array([bundle[0] for bundle in bundles[1:]], int)
        search.state = lambda: {"weights": self._best_weights, "bundle_starts": starts}
        lower, upper = search.root.box
        least = shares.floors + np.minimum(shares.direct * lower, shares.direct * upper).sum(axis=1)
        direct = shares.probabilities @ shares.direct
        cuts = master.parity.cuts, master.parity.limits
        self._common = BundleInputs(search.root, self._risk, direct, float(least.min()), cuts)
        self._ask(_make_bundles, self._common, bundles, shares.probabilities)

    def iterate(self) -> None:
        """Move the weights until the search is done, or their bound stalls."""
        search = self._search
        weights = self._weights
        hulls = [Hull() for _ in self._bundles]
        bounds = list[float]()
        answers = self._lagrangian(weights)
        shared = np.array([answer.shared for answer in answers])
        rho = self._first_rho(shared)
        tried = weights
        for iteration in itertools.count():
            for hull, answer, weights_tried in zip(hulls, answers, tried, strict=True):
                hull.add(float(answer.bound - weights_tried @ answer.shared), answer.shared)
            centre = self._probabilities @ shared
            shared = np.array(
                [h.proximal(w, centre, rho) for h, w in zip(hulls, weights, strict=True)]
            )
            centre = self._probabilities @ shared
            bounds.append(self._best_bound)
            agreed = iteration == 0 and np.ptp(shared, axis=0).max() < 1e-9
            stalled = agreed or self._stalled(bounds)
            self._look_for_plan(centre, stalled or iteration % _PLANS_EVERY == 0)
            if stalled or search.done:
                return
            weights = self._balanced(weights + rho * (shared - centre))
            # The slope of the proximal term at the mixture finds the next solution to mix in.
            tried = self._balanced(weights + rho * (shared - centre)) if iteration else weights
            answers = self._lagrangian(tried)
            rho = rho * (_RHO_GROWTH if self._best_bound > bounds[-1] else _RHO_DECAY)

    def solve_integer(self) -> None:
        """Integer bundles give a stronger bound, and each a plan."""
        search = self._search
        answers = self._lagrangian(self._best_weights, search.controls.target.gap / 2)
        for values in {each.first_stage.tobytes(): each.first_stage for each in answers}.values():
            if not search.done:
                self._master.add_cuts(search.consider(values))

    def merged(self) -> tuple[list[np.ndarray], np.ndarray]:
        """Join neighbouring bundles. Their mean weights still average to zero."""
        pairs = [slice(first, first + 2) for first in range(0, len(self._bundles), 2)]
        probabilities = self._probabilities + 1e-30
        return [np.concatenate(self._bundles[pair]) for pair in pairs], np.array(
            [np.average(self._best_weights[pair], 0, probabilities[pair]) for pair in pairs]
        )

    def _lagrangian(self, weights: np.ndarray, gap: float | None = None) -> list[_Answer]:
        answers = self._ask(_solve_lagrangian, weights, gap)
        bound = float(self._probabilities @ [answer.bound for answer in answers])
        if bound > self._best_bound:
            self._best_weights = weights
            self._best_bound = bound
        self._search.note(bound)
        return answers

    def _stalled(self, bounds: list[float]) -> bool:
        """Whether the last few iterations have closed little of what is left to prove."""
        search = self._search
        if len(bounds) <= _IDLE_ITERATIONS:
            return False
        before = bounds[-1 - _IDLE_ITERATIONS]
        needed = search.objective - search.controls.target.gap * abs(search.objective)
        left = needed - before if search.best else abs(before)
        return bounds[-1] - before <= _LEAST_PROGRESS * left

    def _look_for_plan(self, centre: np.ndarray, due: bool) -> None:
        """Slopes at the bundles' mean tell the master what recourse costs, and it is rounded."""
        search = self._search
        master = self._master
        root = self._search.root
        if search.done:
            return
        point = centre[: len(root.linked)].clip(*root.box)
        master.add_cuts(search.shares.score(point, search.controls.deadline))
        if not due:
            return
        solve_relaxation(search, master, 1, proves=False)
        _, used = master.relax(search.controls.deadline)
        values = master.rounded(search.before_scoring())
        if values is not None:
            master.add_cuts(search.consider(values))
            # Any other master's rounding was a search already.
            if root.times_s is not None and not master.large:
                improve_among(search, master, np.maximum(used, values))

    def _first_rho(self, shared: np.ndarray) -> np.ndarray:
        """rho is a variable's worth over the first disagreement on it (Watson and Woodruff)."""
        root = self._search.root
        controls = self._search.controls
        cost = np.abs(root.matrix.costs[root.linked] + self._common.direct)
        worth = np.where(root.worth > 0, root.worth, cost)
        if self._risk.weight:  # CVaR's threshold is shared too
            worth = np.append(worth, self._risk.weight)
        worth = np.where(worth > 0, worth, worth.mean() or 1)
        spread = self._probabilities @ np.abs(shared - self._probabilities @ shared)
        return controls.rho_factor * _RHO_SHARE * worth / np.maximum(spread, 1)

    def _balanced(self, weights: np.ndarray) -> np.ndarray:
        """A bundle that was paid to raise CVaR's threshold would be unbounded."""
        weights = weights - self._probabilities @ weights
        limit = self._risk.weight
        if limit:
            paid = np.maximum(weights[:, -1] + limit, 0)
            weights[:, -1] = paid * limit / (self._probabilities @ paid) - limit
        return weights

    def _ask(self, task: RankTask[Reply], *arguments: object) -> list[Reply]:
        return self._search.shares.gather(task, self._search.controls.deadline, *arguments)


def _make_bundles(
    rank: Rank,
    deadline: Deadline,
    common: BundleInputs,
    bundles: list[np.ndarray],
    probabilities: np.ndarray,
) -> list[None]:
    share = rank.held
    share.bundles = {}
    held = [n for n, bundle in enumerate(bundles) if bundle[0] in share.recourses]
    if not held:
        return []
    # The first stage's own optimum is a good basis for every bundle to start from.
    alone = root_model(common)
    if _answer(relax(alone, deadline), common.root.width, common.root.linked) is None:
        return [None]
    for number in held:
        recourses = [share.recourses[index] for index in bundles[number].tolist()]
        within = probabilities[bundles[number]] + 1e-30
        share.bundles[number] = ScenarioBundle(
            common, recourses, within / within.sum(), alone.highs.getBasis()
        )
    return []


def _solve_lagrangian(
    rank: Rank, deadline: Deadline, weights: np.ndarray, gap: float | None
) -> list[_Answer | None]:
    return [
        _answer(
            bundle.lagrangian(weights[number], deadline, gap), rank.held.root.width, bundle.shared
        )
        for number, bundle in rank.held.bundles.items()
    ]


def _answer(outcome: Outcome, width: int, shared: np.ndarray) -> _Answer | None:
    if outcome.status == "infeasible":
        raise Infeasible
    values = outcome.values
    return None if values is None else _Answer(outcome.bound, values[:width], values[shared])
