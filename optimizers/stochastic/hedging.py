"""Progressive hedging on the bundles' relaxations, with a Lagrangian bound.

The method is Rockafellar and Wets's (Mathematics of Operations Research 16, 1991). Each bundle of
scenarios chooses its own first stage. Weights then charge it for differing from the mean, and a
proximal term draws it there.

The weights average to zero, so they cancel for any plan on which all bundles agree. The mean of the
bundles' optima under one set of weights, without the proximal term, is therefore a lower bound
(Gade and others, Mathematical Programming 157, 2016). Plans come from rounding the mean, and are
scored on every scenario.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...pipeline.planning.deadline import Deadline
from ...pipeline.planning.team import Rank
from ..mip.highs import Outcome
from .bundle import BundleInputs, ProximalTerm, ScenarioBundle, root_model
from .master import Master
from .root import Infeasible
from .search import TwoStageSearch
from .shares import RankTask, Reply


@dataclass(frozen=True, eq=False)
class _Answer:
    """A bundle's solution."""

    bound: float
    first_stage: np.ndarray
    shared: np.ndarray


def hedging(search: TwoStageSearch) -> None:
    """Improve the search's plan and bound until it is done.

    Where the bundles stall or cycle, they are solved as integer models, and then merged in pairs.
    One bundle is the extensive form, so the gap closes in the end even with integer recourse.
    """
    count, size = len(search.shares), search.controls.bundle_size
    ranks, tuning = search.shares.team.size, search.controls.tuning
    usual = ranks * math.ceil(max(count / tuning.bundle_size, tuning.fewest_bundles) / ranks)
    bundles = np.array_split(
        np.arange(count), min(math.ceil(count / size) if size else usual, count)
    )
    weights = search.resumed.get("weights")
    if weights is not None:
        bundles = np.split(np.arange(count), search.resumed["bundle_starts"])
    search.shares.build(search.controls.deadline, bundles)
    master = Master(search.shares, search.controls.risk, tuning)
    while True:
        level = _Level(search, master, bundles, weights)
        level.iterate()
        if not search.done:
            level.solve_integer()
        if search.done or len(bundles) == 1 or not tuning.merges:
            return
        bundles, weights = level.merged()
        search.shares.build(search.controls.deadline, bundles)


class _Level:
    """Hedging over one division into bundles. The weights always average to zero."""

    def __init__(
        self,
        search: TwoStageSearch,
        master: Master,
        bundles: list[np.ndarray],
        weights: np.ndarray | None,
    ) -> None:
        self._search, self._master, self._bundles = search, master, bundles
        shares, self._risk = search.shares, search.controls.risk
        self._probabilities = np.array([shares.probabilities[each].sum() for each in bundles])
        width = len(search.root.linked) + bool(self._risk.weight)
        self._weights = np.zeros((len(bundles), width)) if weights is None else weights
        self._best_weights, self._best_bound = self._weights, -math.inf
        starts = np.array([bundle[0] for bundle in bundles[1:]], int)
        search.state = lambda: {"weights": self._best_weights, "bundle_starts": starts}
        lower, upper = search.root.box
        least = shares.floors + np.minimum(shares.direct * lower, shares.direct * upper).sum(axis=1)
        direct = shares.probabilities @ shares.direct
        self._common = BundleInputs(search.root, self._risk, direct, float(least.min()))
        self._ask(_make_bundles, self._common, bundles, shares.probabilities)

    def iterate(self) -> None:
        """Move the weights until the search is done, or the bundles agree, cycle or stall."""
        search, answers = self._search, self._lagrangian(self._weights)
        term, seen, idle = self._first_term(answers), set(), 0
        tuning = search.controls.tuning
        for iteration in itertools.count():
            shared = np.array([answer.shared for answer in answers])
            state = np.append(shared, self._weights).round(6).tobytes()
            agreed = iteration == 0 and np.ptp(shared, axis=0).max() < 1e-9
            stuck = agreed or state in seen or idle >= tuning.idle_iterations
            seen.add(state)
            self._look_for_plan(answers, stuck or iteration % tuning.plans_every == 0)
            if stuck or search.done:
                return
            term = self._moved(term, shared)
            self._weights = self._balanced(self._weights + term.rho * (shared - term.centre))
            before = self._best_bound
            self._lagrangian(self._weights)
            if search.done:
                return
            # Progress is measured against what is left to prove.
            left = min(search.objective - before, abs(before))
            idle = 0 if self._best_bound - before > 0.02 * left else idle + 1
            answers = self._ask(_solve_proximal, self._weights, term)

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
            self._best_weights, self._best_bound = weights, bound
        self._search.note(bound)
        return answers

    def _look_for_plan(self, answers: list[_Answer], due: bool) -> None:
        """Round the bundles' mean. Slopes from its score tell the rounding what recourse costs."""
        search, master = self._search, self._master
        if search.done:
            return
        mean = self._probabilities @ np.array([answer.first_stage for answer in answers])
        integer = np.where(search.root.matrix.integer, mean.round(), mean)
        if np.abs(integer - mean).max() < 1e-9:
            master.add_cuts(search.consider(integer))
            return
        master.add_cuts(search.score(mean)[1])
        for near in (mean, None) if due else ():
            if (values := master.rounded(search.before_scoring(), near)) is not None:
                master.add_cuts(search.consider(values))
                return

    def _first_term(self, answers: list[_Answer]) -> ProximalTerm:
        """rho is a variable's worth over the first disagreement on it (Watson and Woodruff)."""
        root = self._search.root
        shared = np.array([answer.shared for answer in answers])
        own = np.abs(root.matrix.costs[root.linked] + self._common.direct)
        worth = np.where(root.worth > 0, root.worth, own)
        if self._risk.weight:  # CVaR's threshold is shared too
            worth = np.append(worth, self._risk.weight)
        worth = np.where(worth > 0, worth, worth.mean() or 1)
        centre = self._probabilities @ shared
        spread = np.maximum(self._probabilities @ np.abs(shared - centre), 1)
        return ProximalTerm(
            centre,
            self._search.controls.rho_factor
            * self._search.controls.tuning.rho_share
            * worth
            / spread,
            spread,
        )

    def _moved(self, term: ProximalTerm, shared: np.ndarray) -> ProximalTerm:
        """The pieces of a continuous variable shrink as the bundles close in on it."""
        root, centre = self._search.root, self._probabilities @ shared
        reach = np.abs(shared - centre).max(axis=0) + np.abs(centre - term.centre)
        scale = np.maximum(reach, np.maximum(term.scale / 2, 1e-6))
        scale[np.flatnonzero(root.matrix.integer[root.linked])] = 1
        return replace(term, centre=centre, scale=scale)

    def _balanced(self, weights: np.ndarray) -> np.ndarray:
        """A bundle that was paid to raise CVaR's threshold would be unbounded."""
        weights = weights - self._probabilities @ weights
        if limit := self._risk.weight:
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
    if not (own := [n for n, bundle in enumerate(bundles) if bundle[0] in share.recourses]):
        return []
    # The first stage's own optimum is a good basis for every bundle to start from.
    alone = root_model(common)
    if _answer(alone.solve_lp(deadline), common.root.width, common.root.linked) is None:
        return [None]
    for number in own:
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


def _solve_proximal(
    rank: Rank, deadline: Deadline, weights: np.ndarray, term: ProximalTerm
) -> list[_Answer | None]:
    return [
        _answer(
            bundle.proximal(weights[number], term, deadline), rank.held.root.width, bundle.shared
        )
        for number, bundle in rank.held.bundles.items()
    ]


def _answer(outcome: Outcome, width: int, shared: np.ndarray) -> _Answer | None:
    if outcome.status == "infeasible":
        raise Infeasible
    values = outcome.values
    return None if values is None else _Answer(outcome.bound, values[:width], values[shared])
