"""Progressive hedging on the bundles' relaxations, with a Lagrangian bound."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...pipeline.planning.deadline import Deadline
from ...pipeline.planning.team import Rank
from ..mip.highs import Outcome
from .bundle import Bundle, Common, Pull, root_model
from .master import Master
from .root import Infeasible
from .search import Search

BUNDLE_SIZE, _FEWEST_BUNDLES = 10, 4
RHO_SHARE = 0.25  # of a variable's worth
_PLANS_EVERY, _PATIENCE = 2, 10  # iterations


@dataclass(frozen=True, eq=False)
class _Answer:
    """A bundle's solution."""

    bound: float
    first_stage: np.ndarray
    shared: np.ndarray


def hedging(search: Search) -> None:
    """Where the bundles stall or cycle, they are solved whole, and then merged in pairs.

    One bundle is the extensive form, so the gap closes in the end even with integer recourse.
    """
    count, size = len(search.shares), search.controls.bundle_size
    ranks = search.shares.team.size
    usual = ranks * math.ceil(max(count / BUNDLE_SIZE, _FEWEST_BUNDLES) / ranks)
    bundles = np.array_split(
        np.arange(count), min(math.ceil(count / size) if size else usual, count)
    )
    weights = search.resumed.get("weights")
    if weights is not None:
        bundles = np.split(np.arange(count), search.resumed["bundle_starts"])
    search.shares.build(search.controls.deadline, bundles)
    master = Master(search.shares, search.controls.risk)
    while True:
        level = _Level(search, master, bundles, weights)
        level.iterate()
        if not search.done:
            level.solve_whole()
        if search.done or len(bundles) == 1:
            return
        bundles, weights = level.merged()
        search.shares.build(search.controls.deadline, bundles)


class _Level:
    """Hedging over one division into bundles. The weights always average to zero."""

    def __init__(
        self, search: Search, master: Master, bundles: list[np.ndarray], weights: np.ndarray | None
    ) -> None:
        self._search, self._master, self._bundles = search, master, bundles
        shares, self._risk = search.shares, search.controls.risk
        self._chances = np.array([shares.probabilities[each].sum() for each in bundles])
        width = len(search.root.linked) + bool(self._risk.weight)
        self._weights = np.zeros((len(bundles), width)) if weights is None else weights
        self._best_weights, self._best_bound = self._weights, -math.inf
        starts = np.array([bundle[0] for bundle in bundles[1:]], int)
        search.state = lambda: {"weights": self._best_weights, "bundle_starts": starts}
        lower, upper = search.root.box
        least = shares.floors + np.minimum(shares.direct * lower, shares.direct * upper).sum(axis=1)
        direct = shares.probabilities @ shares.direct
        self._common = Common(search.root, self._risk, direct, float(least.min()))
        self._ask(_make_bundles, self._common, bundles, shares.probabilities)

    def iterate(self) -> None:
        search, answers = self._search, self._lagrangian(self._weights)
        pull, seen, idle = self._first_pull(answers), set(), 0
        for iteration in range(10**9):
            shared = np.array([answer.shared for answer in answers])
            state = np.append(shared, self._weights).round(6).tobytes()
            agreed = iteration == 0 and np.ptp(shared, axis=0).max() < 1e-9
            stuck = agreed or state in seen or idle >= _PATIENCE
            seen.add(state)
            self._look_for_plan(answers, stuck or iteration % _PLANS_EVERY == 0)
            if stuck or search.done:
                return
            pull = self._moved(pull, shared)
            self._weights = self._balanced(self._weights + pull.rho * (shared - pull.centre))
            before = self._best_bound
            self._lagrangian(self._weights)
            if search.done:
                return
            # Progress is measured against what is left to prove.
            left = min(search.objective - before, abs(before))
            idle = 0 if self._best_bound - before > 0.02 * left else idle + 1
            answers = self._ask(_solve_proximal, self._weights, pull)

    def solve_whole(self) -> None:
        """Integer bundles give a stronger bound, and each a plan."""
        search = self._search
        answers = self._lagrangian(self._best_weights, search.controls.target.gap / 2)
        for values in {each.first_stage.tobytes(): each.first_stage for each in answers}.values():
            if not search.done:
                self._master.add_cuts(search.consider(values))

    def merged(self) -> tuple[list[np.ndarray], np.ndarray]:
        pairs = [slice(first, first + 2) for first in range(0, len(self._bundles), 2)]
        chances = self._chances + 1e-30
        return [np.concatenate(self._bundles[pair]) for pair in pairs], np.array(
            [np.average(self._best_weights[pair], 0, chances[pair]) for pair in pairs]
        )

    def _lagrangian(self, weights: np.ndarray, gap: float | None = None) -> list[_Answer]:
        answers = self._ask(_solve_lagrangian, weights, gap)
        bound = float(self._chances @ [answer.bound for answer in answers])
        if bound > self._best_bound:
            self._best_weights, self._best_bound = weights, bound
        self._search.note(bound)
        return answers

    def _look_for_plan(self, answers: list[_Answer], due: bool) -> None:
        """Round the bundles' mean. Slopes from its score tell the rounding what recourse costs."""
        search, master = self._search, self._master
        if search.done:
            return
        mean = self._chances @ np.array([answer.first_stage for answer in answers])
        whole = np.where(search.root.matrix.integer, mean.round(), mean)
        if np.abs(whole - mean).max() < 1e-9:
            master.add_cuts(search.consider(whole))
            return
        master.add_cuts(search.score(mean)[1])
        for near in (mean, None) if due else ():
            if (values := master.rounded(search.before_scoring(), near)) is not None:
                master.add_cuts(search.consider(values))
                return

    def _first_pull(self, answers: list[_Answer]) -> Pull:
        """rho is a variable's worth over the first disagreement on it (Watson and Woodruff)."""
        root, extra = self._search.root, [self._risk.weight] * bool(self._risk.weight)
        shared = np.array([answer.shared for answer in answers])
        own = np.abs(root.matrix.costs[root.linked] + self._common.direct)
        worth = np.append(np.where(root.worth > 0, root.worth, own), extra)
        worth = np.where(worth > 0, worth, worth.mean() or 1)
        centre = self._chances @ shared
        spread = np.maximum(self._chances @ np.abs(shared - centre), 1)
        return Pull(centre, self._search.controls.rho_factor * RHO_SHARE * worth / spread, spread)

    def _moved(self, pull: Pull, shared: np.ndarray) -> Pull:
        """The pieces of a continuous variable shrink as the bundles close in on it."""
        root, centre = self._search.root, self._chances @ shared
        reach = np.abs(shared - centre).max(axis=0) + np.abs(centre - pull.centre)
        scale = np.maximum(reach, np.maximum(pull.scale / 2, 1e-6))
        scale[np.flatnonzero(root.matrix.integer[root.linked])] = 1
        return replace(pull, centre=centre, scale=scale)

    def _balanced(self, weights: np.ndarray) -> np.ndarray:
        """A bundle that was paid to raise CVaR's threshold would be unbounded."""
        weights = weights - self._chances @ weights
        if limit := self._risk.weight:
            paid = np.maximum(weights[:, -1] + limit, 0)
            weights[:, -1] = paid * limit / (self._chances @ paid) - limit
        return weights

    def _ask(self, task: object, *arguments: object) -> list:
        return self._search.shares.gather(task, self._search.controls.deadline, *arguments)


def _make_bundles(
    rank: Rank, deadline: Deadline, common: Common, bundles: list[np.ndarray], chances: np.ndarray
) -> list[None]:
    share = rank.held
    share.bundles = {}
    if not (own := [n for n, bundle in enumerate(bundles) if bundle[0] in share.recourses]):
        return []
    # The first stage's own optimum is a good basis for every bundle to start from.
    alone = root_model(common)
    if _answer(alone.solve_lp(deadline), common.root.width, common.root.linked) is None:
        return [None]
    for number in own:
        recourses = [share.recourses[index] for index in bundles[number].tolist()]
        within = chances[bundles[number]] + 1e-30
        share.bundles[number] = Bundle(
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


def _solve_proximal(
    rank: Rank, deadline: Deadline, weights: np.ndarray, pull: Pull
) -> list[_Answer | None]:
    return [
        _answer(
            bundle.proximal(weights[number], pull, deadline), rank.held.root.width, bundle.shared
        )
        for number, bundle in rank.held.bundles.items()
    ]


def _answer(outcome: Outcome, width: int, shared: np.ndarray) -> _Answer | None:
    if outcome.status == "infeasible":
        raise Infeasible
    values = outcome.values
    return None if values is None else _Answer(outcome.bound, values[:width], values[shared])
