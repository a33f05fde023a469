"""The search on one model: relax, round, improve, and then solve a core of cheap columns.

By LP duality, a plan that raises an integer column from its lower bound costs at least the
relaxation plus that column's reduced cost. Every other plan lies in the core, and costs at least
the core's own bound. The lesser of the two is thus a bound on all plans, and the core widens until
it closes the gap. This is reduced-cost fixing (Nemhauser and Wolsey, Integer and Combinatorial
Optimization, 1988), used before a plan is known that would justify it.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...pipeline.planning.deadline import Deadline
from .backends.run import IntegerTask
from .diving import dive, fractional_columns
from .highs import HighsModel
from .incumbent import Incumbent
from .large import is_large
from .neighbourhoods import near, neighbourhood, search_reduced
from .outcome import TOLERANCE, Outcome
from .plain import PlainSearch
from .target import Target
from .tuning import MIP_TUNING, MipTuning
from .zero_half_cuts import ParityRows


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
    relaxed = relax(model, deadline, tuning)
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


def relax(model: HighsModel, deadline: Deadline, tuning: MipTuning = MIP_TUNING) -> Outcome:
    """Solve the relaxation from its basis, or else by the method that suits the model's size."""
    if model.has_basis:
        return model.solve_lp(deadline)
    if not is_large(model.width):
        iterations = int(tuning.simplex_iterations_a_row * model.highs.getNumRow()) + 1000
        relaxed = model.solve_lp(deadline, iterations=iterations)
        if relaxed.status != "no plan yet" or deadline.passed:
            return relaxed
    return model.solve_lp(deadline, "ipm")


def _backwards(times_s: np.ndarray) -> np.ndarray:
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
                self._widen_core()
        finally:
            self._plain.stop()
            self._model.restore_bounds()

    def _rank_columns(self, relaxed: Outcome) -> None:
        """The model has just solved this relaxation."""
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
        size = max(self._tuning.dive_core * self._used, self._tuning.least_dive_core)
        return self._core(int(factor * size))

    def _dive(self, times_s: np.ndarray) -> None:
        tuning = self._tuning
        gap = self._best.target.gap
        if self._done or not tuning.dives:
            return
        among = self._cheap() | np.isinf(times_s)
        # A wide gap leaves room for a quicker, rougher dive.
        dear = min(max(gap / 30, tuning.dive_dear_share), tuning.most_dear_share)
        tuning = replace(tuning, dive_dear_share=dear, repair_gap=max(gap / 3, tuning.repair_gap))
        deadline = self._deadline.share(0.8)
        found = dive(self._model, self._relaxed, times_s, deadline, tuning, among)
        self._best.offer(found.values, found.objective)

    def _dive_again(self, times_s: np.ndarray) -> None:
        """From the other end of the day, if there is no plan or a small model has a poor one."""
        best = self._best
        if self._done or not (best.plan is None if self._large else self._poor):
            return
        self._dive(_backwards(times_s))
        if best.plan is None:
            self._plain.start_beside()
            self._round_relaxation()

    def _round_relaxation(self) -> None:
        """Search near the relaxation, keeping each yes that it says; failing that, more freely."""
        model = self._model
        best = self._best
        tuning = self._tuning
        chosen = model.integer & (model.upper == 1) & (self._point > 1 - TOLERANCE)
        kept = np.where(chosen, 1, model.lower)
        wide = 6 * self._used + 300
        for lower, size in ((kept, 0), (kept, wide), (model.lower, wide)):
            if self._done:
                return
            upper = np.where(self._core(size), near(model.upper, self._point), lower)
            rough = size or self._large
            gap = max(best.target.gap, tuning.rounding_gap) if rough else best.target.gap / 2
            self._solve(lower, upper, gap, nodes=tuning.rounding_nodes, presolve=not size)
            if best.plan is not None:
                return
            self._plain.start_beside()

    def _improve(self, times_s: np.ndarray | None) -> None:
        """Search neighbourhoods of the plan, first where it strays most from the relaxation."""
        if times_s is None or self._best.plan is self._improved:
            return
        matrix = self._matrix
        best = self._best
        tuning = self._tuning
        timed = np.isfinite(times_s)
        size = float(tuning.neighbourhood_size)
        fruitless = 0
        tried = np.zeros(len(timed))
        random = np.random.default_rng(0)
        turn = 0
        while fruitless < tuning.fruitless_neighbourhoods and not self._done:
            plan = best.plan
            if plan is None or 2 * size > len(self._ranked):
                return
            # These add up to what the plan costs more than the relaxation, but for slack rows.
            lost = np.maximum(self._prices * (plan - self._point), 0)
            weights = (lost / (1 + tried) ** 2) ** 2
            if not weights.any():
                return
            seed = random.choice(len(plan), 1, p=weights / weights.sum())
            core = self._cheap(size / tuning.neighbourhood_size)
            among = core | (plan > matrix.lower + TOLERANCE)
            # A large model has too many columns without a time to leave them all free.
            always = ~timed & among if self._large else ~timed
            among &= ~always
            turn = turn + 1
            stretch = tuning.stretches[turn % len(tuning.stretches)]
            free = neighbourhood(matrix, seed, among, int(size), stretch)
            tried += free
            tried[seed] += 1
            free |= always
            part = matrix.within(
                *(np.where(free, own, plan) for own in (matrix.lower, matrix.upper))
            )
            left = best.objective - best.bound
            gap = 0.02 * left / max(abs(best.objective), TOLERANCE)
            task = IntegerTask(part, gap, plan, tuning.neighbourhood_nodes)
            found = search_reduced(self._model.solver, task, self._deadline, plan, self._enough)
            best.offer(found.values, found.objective)
            self._improved = best.plan
            if best.objective - best.bound < 0.98 * left:
                fruitless = 0
            else:
                fruitless = fruitless + 1
                size = size * tuning.neighbourhood_growth

    @contextmanager
    def _tightened(self) -> Iterator[None]:
        """Hold zero-half cuts for a while. They close gaps that branching closes slowly."""
        if self._done or self._large or not self._tuning.cut_rounds:
            yield
            return
        model = self._model
        deadline = self._deadline.share(self._tuning.cut_time_share)
        model.restore_bounds()
        cuts = ParityRows(model, self._matrix)
        try:
            for left in reversed(range(self._tuning.cut_rounds + 1)):
                relaxed = model.solve_lp(deadline)
                if relaxed.values is None:
                    break
                self._rank_columns(relaxed)
                cuts.drop_idle()
                if self._done or not left or not cuts.cut_off(relaxed.values):
                    break
            yield
        finally:
            cuts.drop_all()

    def _widen_core(self) -> None:
        """Solve wider and wider cores, until the gap is closed or the core is the model."""
        model = self._model
        best = self._best
        size = 2 * self._used + 100
        if not self._tuning.core_widening:
            self._plain.take_turn()
            return
        if not self._large:  # or it would hardly get beyond its relaxation
            self._plain.start_beside(after_s=self._tuning.stalled_after_s)
        while not self._done:
            outside = self._outside(size)
            cheapest = self._relaxed.bound + self._reduced_cost[outside].min(initial=math.inf)
            upper = np.where(outside, model.lower, model.upper)
            core = self._solve(model.lower, upper, best.target.gap, best.plan, cheapest=cheapest)
            best.prove(min(math.inf if core.status == "infeasible" else core.bound, cheapest))
            if core.status == "optimal" and not outside.any():
                return
            size = self._tuning.core_widening * max(size, int((model.integer & ~outside).sum()))

    def _outside(self, size: int) -> np.ndarray:
        """Columns beyond the cheapest, or too dear to matter, but for the best plan's."""
        best = self._best
        outside = ~self._core(size)
        if best.plan is None:
            return outside
        needed = best.objective - best.target.gap * abs(best.objective) - self._relaxed.bound
        outside |= self._reduced_cost > max(needed, 0) + TOLERANCE
        return outside & (best.plan <= self._model.lower + TOLERANCE)

    def _solve(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        gap: float,
        start: np.ndarray | None = None,
        nodes: int | None = None,
        presolve: bool = False,
        cheapest: float = -math.inf,
    ) -> Outcome:
        """`cheapest` bounds the plans that these bounds leave out."""

        def enough(objective: float, bound: float) -> bool:
            return self._done or self._best.suffices(objective, min(bound, cheapest))

        self._model.set_bounds(np.arange(len(lower)), lower, upper)
        found = self._model.solve_mip(gap, self._deadline, start, enough, nodes, presolve=presolve)
        self._best.offer(found.values, found.objective)
        return found

    def _enough(self, objective: float, _: float) -> bool:
        return self._done or self._best.suffices(objective)

    @property
    def _poor(self) -> bool:
        best = self._best
        return best.objective - best.bound > self._tuning.far_gap * abs(best.bound)

    @property
    def _done(self) -> bool:
        self._plain.collect()
        return self._best.done
