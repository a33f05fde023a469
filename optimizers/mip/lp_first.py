"""The search on one model: relax, round, improve, cut, and then solve a core of cheap columns.

A circulation's relaxation is nearly integer, and its bound is close. So the work is to find a plan
near the relaxation, which a solver's own tree does slowly. docs/search.md lists the steps.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...pipeline.planning.deadline import Deadline
from .backends.run import IntegerTask
from .core import widen_core
from .diving import dive, fractional_columns
from .highs import HighsModel
from .incumbent import Incumbent
from .large import is_large
from .neighbourhoods import PLAN_NODES, near, neighbourhood, search_reduced
from .outcome import TOLERANCE, Outcome
from .plain import PlainSearch
from .target import Target
from .tuning import MIP_TUNING, MipTuning
from .zero_half_cuts import ParityRows

# The simplex gives way to an interior point after this many iterations for each row.
_SIMPLEX_ITERATIONS_A_ROW = 1.5
# Plans are looked for among this many columns for each that the relaxation uses.
_CHEAP_FOR_EACH_USED = 4
_FEWEST_CHEAP = 5000
# A plan with a wider gap is poor: it is improved before the cuts, and gets a second dive.
_POOR_GAP = 0.005
# The gap at which a search for a first plan ends.
_ROUNDING_GAP = 0.01
# Shares of the time that is left.
_DIVE_TIME_SHARE = 0.8
_CUT_TIME_SHARE = 0.2
# A neighbourhood is fruitless unless it closes this share of the gap, and the next is then larger.
_WORTHWHILE_SHARE = 0.02
_NEIGHBOURHOOD_GROWTH = 1.3
_NEIGHBOURHOOD_NODES = 50
# Short and long neighbourhoods take turns.
_STRETCHES = (3, 20)
# After so long in the cores, the plain search joins in on a second processor.
_STALLED_AFTER_S = 10


def solve_lp_first(
    model: HighsModel,
    target: Target,
    deadline: Deadline,
    start: Outcome | None = None,
    times_s: np.ndarray | None = None,
    tuning: MipTuning = MIP_TUNING,
) -> Outcome:
    """Find a plan, and a bound that holds for every plan of the model.

    `start` is a known plan. `times_s` says when each column acts, which allows a dive through the
    day. A solver other than HiGHS is handed the whole model at once.
    """
    if model.solver != "highs":
        return solve_plainly(model, target, deadline, start)
    best = _incumbent(target, deadline, start)
    relaxed = relax(model, deadline)
    if relaxed.values is None:
        best.prove(math.inf if relaxed.status == "infeasible" else -math.inf)
    elif not len(fractional_columns(model, relaxed.values)):
        values = np.where(model.integer, relaxed.values.round(), relaxed.values)
        return Outcome("optimal", relaxed.objective, relaxed.bound, values)
    else:
        _Search(model, best, relaxed, tuning).run(times_s)
    return Outcome(best.status, best.objective, best.bound, best.plan)


def solve_plainly(
    model: HighsModel, target: Target, deadline: Deadline, start: Outcome | None = None
) -> Outcome:
    """Leave everything to the model's solver, but for when to stop."""
    best = _incumbent(target, deadline, start)
    PlainSearch(model.matrix(), model.solver, best).take_turn()
    return Outcome(best.status, best.objective, best.bound, best.plan)


def _incumbent(target: Target, deadline: Deadline, start: Outcome | None) -> Incumbent[np.ndarray]:
    best = Incumbent[np.ndarray](target, deadline)
    if start:
        best.offer(start.values, start.objective)
    return best


def relax(model: HighsModel, deadline: Deadline) -> Outcome:
    """Solve the relaxation from its basis, or else by the method that suits the model's size."""
    if model.has_basis:
        return model.solve_lp(deadline)
    if not is_large(model.width):
        iterations = int(_SIMPLEX_ITERATIONS_A_ROW * model.highs.getNumRow()) + 1000
        relaxed = model.solve_lp(deadline, iterations=iterations)
        if relaxed.status != "no plan yet" or deadline.passed:
            return relaxed
    return model.solve_lp(deadline, "ipm")


def _backwards(times_s: np.ndarray) -> np.ndarray:
    """The same times, counted from the end of the day."""
    timed = np.isfinite(times_s)
    return np.where(timed, times_s[timed].max() - times_s, np.inf)


class _Search:
    """The steps that improve an incumbent, once the relaxation is solved."""

    def __init__(
        self, model: HighsModel, best: Incumbent[np.ndarray], relaxed: Outcome, tuning: MipTuning
    ) -> None:
        self._model = model
        self._best = best
        self._tuning = tuning
        self._matrix = model.matrix()
        self._deadline = best.deadline
        self._large = is_large(model.width)
        self._plain = PlainSearch(self._matrix, model.solver, best)
        self._improved: np.ndarray | None = None  # the plan that neighbourhoods last left
        self._rank_columns(relaxed)

    def run(self, times_s: np.ndarray | None) -> None:
        """Take each step in turn, until the incumbent will do."""
        try:
            if times_s is None:
                self._round_relaxation()
            else:
                if not self._large or self._best.plan is None:  # a start is quicker to improve
                    self._dive(times_s)
                if self._poor:  # or else the cuts may well close the gap
                    self._improve(times_s)
            with self._tightened():
                if times_s is not None:
                    self._dive_again(times_s)
                if self._best.plan is None:
                    self._plain.take_turn(until_a_plan=True)
                self._improve(times_s)
                self._close_gap()
        finally:
            self._plain.stop()
            self._model.restore_bounds()

    def _rank_columns(self, relaxed: Outcome) -> None:
        """Order the columns by reduced cost, in a relaxation that the model has just solved."""
        assert relaxed.values is not None
        model = self._model
        self._relaxed = relaxed
        self._point = relaxed.values
        self._best.prove(relaxed.bound)
        self._prices = model.reduced_costs()
        unused = model.integer & (relaxed.values <= model.lower + TOLERANCE)
        self._reduced_cost = np.where(unused, np.maximum(self._prices, 0), 0)
        self._ranked = np.sort(self._reduced_cost[model.integer])
        self._used = int((model.integer & ~unused).sum())

    def _core(self, size: int) -> np.ndarray:
        """Mark about so many integer columns of least reduced cost, and the continuous ones."""
        return self._reduced_cost <= self._ranked[min(size, len(self._ranked) - 1)] + TOLERANCE

    def _cheap(self, factor: float = 1) -> np.ndarray:
        """The core in which plans are looked for."""
        size = max(_CHEAP_FOR_EACH_USED * self._used, _FEWEST_CHEAP)
        return self._core(int(factor * size))

    def _dive(self, times_s: np.ndarray) -> None:
        if self._done or not self._tuning.dives:
            return
        among = self._cheap() | np.isinf(times_s)
        deadline = self._deadline.share(_DIVE_TIME_SHARE)
        gap = self._best.target.gap
        found = dive(self._model, self._relaxed, times_s, deadline, self._tuning, among, gap)
        self._best.offer(found.values, found.objective)

    def _dive_again(self, times_s: np.ndarray) -> None:
        """From the other end of the day, if there is no plan or a small model has a poor one."""
        best = self._best
        needed = best.plan is None if self._large else self._poor
        if self._done or not needed:
            return
        self._dive(_backwards(times_s))
        if best.plan is None:
            self._plain.start_beside()
            self._round_relaxation()

    def _round_relaxation(self) -> None:
        """Search near the relaxation, keeping each yes that it says; failing that, more freely."""
        model = self._model
        best = self._best
        chosen = model.integer & (model.upper == 1) & (self._point > 1 - TOLERANCE)
        kept = np.where(chosen, 1, model.lower)
        wide = 6 * self._used + 300
        for lower, size in ((kept, 0), (kept, wide), (model.lower, wide)):
            if self._done:
                return
            upper = np.where(self._core(size), near(model.upper, self._point), lower)
            narrow = size == 0  # only the columns of no reduced cost
            if narrow and not self._large:
                gap = best.target.gap / 2
            else:
                gap = max(best.target.gap, _ROUNDING_GAP)
            self._solve(lower, upper, gap, nodes=PLAN_NODES, presolve=narrow)
            if best.plan is not None:
                return
            self._plain.start_beside()

    def _improve(self, times_s: np.ndarray | None) -> None:
        """Search neighbourhoods of the plan, first where it strays most from the relaxation."""
        best = self._best
        if times_s is None or best.plan is self._improved:
            return
        untimed = ~np.isfinite(times_s)
        size = float(self._tuning.neighbourhood_size)
        fruitless = 0
        times_tried = np.zeros(len(times_s))
        random = np.random.default_rng(0)
        stretches = itertools.cycle(_STRETCHES)
        while fruitless < self._tuning.fruitless_neighbourhoods and not self._done:
            plan = best.plan
            if plan is None or 2 * size > len(self._ranked):
                return
            # These add up to what the plan costs more than the relaxation, but for slack rows.
            lost = np.maximum(self._prices * (plan - self._point), 0)
            weights = (lost / (1 + times_tried) ** 2) ** 2
            if not weights.any():
                return
            seed = random.choice(len(plan), 1, p=weights / weights.sum())
            cheap = self._cheap(size / self._tuning.neighbourhood_size)
            among = cheap | (plan > self._matrix.lower + TOLERANCE)
            # A large model has too many columns without a time to leave them all free.
            always_free = untimed & among if self._large else untimed
            among &= ~always_free
            nearby = neighbourhood(self._matrix, seed, among, int(size), next(stretches))
            times_tried += nearby
            times_tried[seed] += 1
            if self._search_around(plan, nearby | always_free):
                fruitless = 0
            else:
                fruitless += 1
                size *= _NEIGHBOURHOOD_GROWTH

    def _search_around(self, plan: np.ndarray, free: np.ndarray) -> bool:
        """Let only the `free` columns differ from the plan. Say whether that was worthwhile."""
        best = self._best
        lower = np.where(free, self._matrix.lower, plan)
        upper = np.where(free, self._matrix.upper, plan)
        unproven = best.objective - best.bound
        gap = _WORTHWHILE_SHARE * unproven / max(abs(best.objective), TOLERANCE)
        task = IntegerTask(self._matrix.within(lower, upper), gap, plan, _NEIGHBOURHOOD_NODES)
        found = search_reduced(self._model.solver, task, self._deadline, plan, self._enough)
        best.offer(found.values, found.objective)
        self._improved = best.plan
        return best.objective - best.bound < (1 - _WORTHWHILE_SHARE) * unproven

    @contextmanager
    def _tightened(self) -> Iterator[None]:
        """Hold zero-half cuts for a while. They close gaps that branching closes slowly."""
        if self._done or self._large or not self._tuning.cut_rounds:
            yield
            return
        model = self._model
        deadline = self._deadline.share(_CUT_TIME_SHARE)
        model.restore_bounds()
        cuts = ParityRows(model, self._matrix)
        try:
            for rounds_left in reversed(range(self._tuning.cut_rounds + 1)):
                relaxed = model.solve_lp(deadline)
                if relaxed.values is None:
                    break
                self._rank_columns(relaxed)
                cuts.drop_idle()
                if self._done or rounds_left == 0 or not cuts.cut_off(relaxed.values):
                    break
            yield
        finally:
            cuts.drop_all()

    def _close_gap(self) -> None:
        """Solve wider and wider cores, until the gap is closed or the core is the model."""
        if not self._tuning.cores:
            self._plain.take_turn()
            return
        if not self._large:  # or it would hardly get beyond its relaxation
            self._plain.start_beside(after_s=_STALLED_AFTER_S)
        self._plain.collect()
        reduced_costs = self._reduced_cost[self._model.integer]
        first_size = 2 * self._used + 100
        relaxation = self._relaxed.bound
        widen_core(
            self._best, relaxation, reduced_costs, first_size, self._integer_core, self._solve_core
        )

    def _integer_core(self, size: int) -> np.ndarray:
        """[integer column]: the cheapest that could still matter, and those of the best plan."""
        best = self._best
        core = self._core(size)
        if best.plan is not None:
            # A plan with a dearer column could not beat the best one by more than the gap.
            needed = best.objective - best.target.gap * abs(best.objective) - self._relaxed.bound
            core &= self._reduced_cost <= max(needed, 0) + TOLERANCE
            core |= best.plan > self._model.lower + TOLERANCE
        return core[self._model.integer]

    def _solve_core(self, core: np.ndarray, outside_bound: float) -> Outcome:
        model = self._model
        best = self._best
        outside = np.flatnonzero(model.integer)[~core]
        upper = model.upper.copy()
        upper[outside] = model.lower[outside]
        found = self._solve(
            model.lower, upper, best.target.gap, best.plan, outside_bound=outside_bound
        )
        self._plain.collect()
        return found

    def _solve(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        gap: float,
        start: np.ndarray | None = None,
        nodes: int | None = None,
        presolve: bool = False,
        outside_bound: float = -math.inf,
    ) -> Outcome:
        """An integer search within these bounds. No plan beyond them is below `outside_bound`."""

        def enough(objective: float, bound: float) -> bool:
            return self._done or self._best.suffices(objective, min(bound, outside_bound))

        self._model.set_bounds(np.arange(len(lower)), lower, upper)
        found = self._model.solve_mip(gap, self._deadline, start, enough, nodes, presolve=presolve)
        self._best.offer(found.values, found.objective)
        return found

    def _enough(self, objective: float, _: float) -> bool:
        return self._done or self._best.suffices(objective)

    @property
    def _poor(self) -> bool:
        best = self._best
        return best.objective - best.bound > _POOR_GAP * abs(best.bound)

    @property
    def _done(self) -> bool:
        """Whether the incumbent will do, with whatever the plain search has found by now."""
        self._plain.collect()
        return self._best.done
