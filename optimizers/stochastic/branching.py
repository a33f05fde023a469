"""Branch and cut on the master, with parity cuts at every node.

On a circulation it raises the bound much sooner than HiGHS's own search does.

Each node narrows the bounds of some columns. Optimality cuts and zero-half cuts come from the
model's own rows and bounds, so all nodes share them. The node with the least bound is split next:
on a total such as the fleet while one is fractional, and else by strong branching with the product
rule (Achterberg, Constraint Integer Programming, 2007).
"""

import math
from dataclasses import dataclass

import numpy as np

from ..mip.diving import fractional_columns
from ..mip.outcome import TOLERANCE
from ..mip.tree import BestFirstTree
from .master import ColumnBounds, Master
from .root import Infeasible
from .search import TwoStageSearch

_NODE_GAP_SHARE = 0.1  # of the gap that is asked for
_NODE_ROUNDS = 4  # of scoring, at most
_COLUMNS_TRIED = 6  # by strong branching
_MOST_SPLITS = 150
_PLANS_AT_SPLITS = (2, 6, 15, 40, 100)
# A first stage of so few columns is small, and its tree may grow further.
_SMALL_UP_TO_COLUMNS = 50
_MOST_SPLITS_IF_SMALL = 2000


@dataclass(frozen=True, eq=False)
class _Node:
    limits: ColumnBounds
    bound: float
    values: np.ndarray  # of its relaxation


def branch_and_cut_master(search: TwoStageSearch, master: Master) -> None:
    """Raise the search's bound, and look for plans on the way.

    The leaves hold every plan that could be better, so the least of their bounds is valid.
    """
    brancher = _Brancher(search, master)
    leaves = BestFirstTree(brancher.solved({}, search.bound, scored=True))
    for splits in range(_MOST_SPLITS_IF_SMALL if brancher.small else _MOST_SPLITS):
        if not leaves and not search.best:
            raise Infeasible
        search.note(leaves.bound)
        leads_to_plans = brancher.small and search.best  # its leaves soon are plans
        if not search.done and splits in _PLANS_AT_SPLITS and not leads_to_plans:
            brancher.look_for_plan(leaves.lowest)
        if search.done or brancher.exhausted:
            return
        leaves.add(brancher.children(leaves.pop()))


def improve_among(search: TwoStageSearch, master: Master, used: np.ndarray) -> None:
    """Search the columns in `used` and the best plan, again while scoring shows a misjudgement."""
    gap = _NODE_GAP_SHARE * search.controls.target.gap
    for _ in range(_NODE_ROUNDS):
        if search.done or not search.best:
            return
        values = master.solve_among(used, search.best.values, gap, search.before_scoring())
        if values is None or not master.add_cuts(search.consider(values)):
            return


class _Brancher:
    def __init__(self, search: TwoStageSearch, master: Master) -> None:
        self._search = search
        self._master = master
        self._totals = search.root.totals
        self._deadline = search.controls.deadline
        self._tolerance = _NODE_GAP_SHARE * search.controls.target.gap
        # Such a master is quick to solve and knows little, so every node is scored.
        self.small = search.root.width <= _SMALL_UP_TO_COLUMNS
        self.exhausted = False  # the least bound is that of a plan, and its cuts are all there
        # By the plan's totals: the most that any relaxation has taken of each column.
        self._used: dict[tuple[float, ...], np.ndarray] = {}

    def solved(self, limits: ColumnBounds, bound: float, scored: bool) -> list[_Node]:
        """The node, unless it has no plan. Scoring is dear, so it is kept for large changes."""
        search = self._search
        master = self._master
        values = np.zeros(0)
        try:
            with master.within(limits):
                for _ in range(_NODE_ROUNDS):
                    tightened, solutions = master.tighten(self._deadline)
                    bound = max(bound, tightened)
                    values = solutions[-1]
                    for each in solutions:
                        self._note_used(each)
                    if not scored or bound >= search.objective:
                        break
                    objective, scores = search.score(values)
                    master.add_cuts(scores)
                    if objective - bound <= self._tolerance * abs(bound) + TOLERANCE:
                        break
        except Infeasible:
            return []
        return [_Node(limits, bound, values)]

    def children(self, node: _Node) -> list[_Node]:
        """Totals such as the fleet are settled first."""
        model = self._master.model
        values = node.values
        fractional = fractional_columns(model, values)
        if not len(fractional):
            cuts = self._consider(np.where(model.integer, values.round(), values))
            solved = self.solved(node.limits, node.bound, scored=False)
            self.exhausted = not cuts and any(
                each.bound <= node.bound + TOLERANCE for each in solved
            )
            return solved
        totals = self._totals[np.isin(self._totals, fractional)]
        column = int(totals[0]) if len(totals) else self._strongest(node, fractional)
        halves = self._halves(node, column)
        scored = self.small or len(totals) > 0
        return [child for half in halves for child in self.solved(half, node.bound, scored)]

    def look_for_plan(self, node: _Node) -> None:
        """Round the node, then search the few columns that plans like the best one have used."""
        search = self._search
        master = self._master
        with master.within(node.limits):
            values = master.rounded(search.before_scoring())
            if values is not None:
                self._consider(values)
        if search.best and (totals := self._totals_of(search.best.values)) in self._used:
            fixed = {c: (n, n) for c, n in zip(self._totals.tolist(), totals, strict=True)}
            with master.within(fixed):
                improve_among(search, master, self._used[totals])

    def _consider(self, values: np.ndarray) -> int:
        """The number of new cuts."""
        self._note_used(values)
        return self._master.add_cuts(self._search.consider(values))

    def _strongest(self, node: _Node, fractional: np.ndarray) -> int:
        """Of the dearest fractions, the one whose halves raise the bound most."""
        model = self._master.model
        values = node.values[fractional]
        weights = np.abs((values - values.round()) * model.costs[fractional])
        small = 1e-6 * abs(node.bound) + TOLERANCE

        def gain(limits: ColumnBounds) -> float:
            with self._master.within(limits):
                objective = min(model.solve_lp(self._deadline).objective, self._search.objective)
            return max(objective - node.bound, small)

        tried = fractional[np.argsort(-weights, kind="stable")[:_COLUMNS_TRIED]].tolist()
        return max(tried, key=lambda column: math.prod(map(gain, self._halves(node, column))))

    def _halves(self, node: _Node, column: int) -> list[ColumnBounds]:
        model = self._master.model
        below = math.floor(node.values[column])
        lower, upper = node.limits.get(column, (model.lower[column], model.upper[column]))
        return [node.limits | {column: half} for half in ((lower, below), (below + 1, upper))]

    def _totals_of(self, values: np.ndarray) -> tuple[float, ...]:
        return tuple(values[self._totals].round(5).tolist())

    def _note_used(self, values: np.ndarray) -> None:
        totals = self._totals_of(values)
        self._used[totals] = np.maximum(self._used.get(totals, 0), values)
