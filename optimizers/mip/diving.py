"""A quick integer plan, by rounding the relaxation from morning to night.

This is a fractional dive (Achterberg, Constraint Integer Programming, 2007) in order of time: bound
a few fractional columns, solve the relaxation again from its basis, and repeat. In a time-space
network a rounding mostly disturbs what comes after it, so the day settles from its start. At a dead
end the dive goes back: it releases the columns around the trouble, and an integer search sets them
anew. A dive proves nothing.
"""

import math
from dataclasses import replace

import numpy as np

from ...pipeline.planning.deadline import Deadline
from .backends.run import IntegerTask
from .highs import HighsModel
from .neighbourhoods import PLAN_NODES, REPAIR_GAP, neighbourhood, search_reduced
from .outcome import TOLERANCE, Outcome
from .reduction import Reduction
from .tuning import MIP_TUNING, MipTuning

_STEEPEST_EDGE = 2  # HiGHS's number for that pricing rule
_LIKELY = 0.55  # only larger fractions are rounded up together
# Fractions that act this soon after the first one are rounded with it.
_SOON_S = 1800
# Columns that act this long before the first fraction are fixed.
_SETTLED_S = 1800
# As a share of the objective: a rounding up that costs less is never tried downwards.
_LEAST_DEAR_SHARE = 5e-5
# With this many columns for shunting and empty runs, all compositions are rounded before them.
_CHOICES_FIRST_FROM = 2500
# The columns that a repair releases at each try, and their stretch.
_REPAIR_SIZES = (600, 1800, 5400)
_REPAIR_STRETCH = 10
# With this few fractions left, one repair settles them all.
_FEW_FRACTIONS = 60


def fractional_columns(model: HighsModel, values: np.ndarray) -> np.ndarray:
    """Find the integer columns whose values are not integers."""
    return np.flatnonzero(model.integer & (np.abs(values - values.round()) > TOLERANCE))


def dive(
    model: HighsModel,
    relaxed: Outcome,
    times_s: np.ndarray,
    deadline: Deadline,
    tuning: MipTuning = MIP_TUNING,
    among: np.ndarray | None = None,
    gap: float = 0,
) -> Outcome:
    """Round `relaxed`, which the model has just solved, to a plan. The model stays as it is.

    `times_s` says when each column acts, infinite for those to round last. The mask `among` may
    name the only integer columns to use. A wide `gap` leaves room for a quicker, rougher dive.
    The outcome has no bound.
    """
    if relaxed.values is None:
        return Outcome("no plan yet")
    whole = model.matrix()
    if among is not None:
        left_out = whole.integer & ~among
        whole = whole.within(whole.lower, np.where(left_out, whole.lower, whole.upper))
    reduction = Reduction(whole, model.basis())
    values = relaxed.values[reduction.columns]
    if len(values):
        reduced = HighsModel(reduction.matrix, model.solver)
        basis = reduction.basis()
        if basis:
            reduced.start_from(basis)
        values = _Dive(reduced, times_s[reduction.columns], deadline, tuning, gap).plan()
    if values is None:
        return Outcome("no plan yet")
    values = reduction.expanded(reduction.matrix.rounded(values))
    return Outcome("feasible", whole.cost(values), values=values)


class _Dive:
    """The bounds that the dive has set so far, and the steps that narrow them."""

    def __init__(
        self,
        model: HighsModel,
        times_s: np.ndarray,
        deadline: Deadline,
        tuning: MipTuning,
        gap: float,
    ) -> None:
        self._model = model
        self._times_s = times_s
        self._deadline = deadline
        self._tuning = tuning
        self._matrix = model.matrix()
        self._timed = np.isfinite(times_s)
        self._lower = model.lower.copy()
        self._upper = model.upper.copy()
        self._lower_in_solver = model.lower.copy()
        self._upper_in_solver = model.upper.copy()
        self._dear_share = min(max(gap / 30, _LEAST_DEAR_SHARE), tuning.most_dear_share)
        self._repair_gap = max(gap / 3, REPAIR_GAP)
        self._batch = tuning.dive_batch
        # From a given basis HiGHS would choose Devex, which takes twice the iterations here.
        model.highs.setOptionValue("simplex_dual_edge_weight_strategy", _STEEPEST_EDGE)

    def plan(self) -> np.ndarray | None:
        """None if time ran out, or the repairs did.

        Among many moves the choices of yes or no come first, for the whole day. They are the trips'
        compositions, and cost far more than the shunting and empty runs that have to follow them.
        """
        model = self._model
        choices = model.integer & self._timed & (model.upper == 1)
        followers = model.integer & self._timed & ~choices
        if followers.sum() >= _CHOICES_FIRST_FROM:
            values = self._through_the_day(choices, math.inf)
            if values is None or not len(fractional_columns(model, values)):
                return values
        last_choice_s = self._times_s[choices].max(initial=0)
        return self._through_the_day(model.integer, last_choice_s)

    def _through_the_day(self, columns: np.ndarray, evening_s: float) -> np.ndarray | None:
        """Make the columns of a mask integer. After `evening_s` one search does the rest."""
        times_s = self._times_s
        current = self._relax()
        last_s = times_s[self._timed].max(initial=0)
        repairs = 0
        # Columns without an upper bound could be rounded up for ever.
        for _ in range(self._model.width + 1):
            values = current.values
            if values is None:
                break
            fractional = fractional_columns(self._model, values)
            fractional = fractional[columns[fractional]]
            if not len(fractional):
                self._fix(columns, values)
                return values
            first_s = times_s[fractional].min()
            # What lies behind is fixed, or else a rounding would only move the fraction there.
            self._fix(columns & (times_s < min(first_s, last_s) - _SETTLED_S), values)
            if first_s > evening_s:
                # Closing the cycle takes many small moves at once, which rounding does badly.
                return self._repaired(values, fractional, last=True)
            soon = fractional[times_s[fractional] <= first_s + _SOON_S]
            largest_first = np.argsort(-(values[soon] % 1), kind="stable")
            current = self._rounded(current, soon[largest_first])
            if current.status == "infeasible" and repairs < self._tuning.most_repairs:
                repairs += 1
                last = len(fractional_columns(self._model, values)) <= _FEW_FRACTIONS
                repaired = self._repaired(values, fractional if last else soon, last)
                if last or repaired is None:
                    return repaired
                current = self._relax()
        return None

    def _rounded(self, current: Outcome, columns: np.ndarray) -> Outcome:
        """Round up the first few columns; if that is dear, only the first, and then either way."""
        assert current.values is not None
        values = current.values
        lower = self._lower
        upper = self._upper
        dear = current.objective + self._dear_share * abs(current.objective)
        likely = int((values[columns] % 1 > _LIKELY).sum())
        batch = columns[: max(min(likely, self._batch), 1)]
        first = batch[:1]
        up = self._rounded_up(batch, values, dear)
        if up.objective > dear and len(batch) > 1:
            up = self._rounded_up(first, values, dear)
        if up.objective <= dear:
            return up
        before = upper[first]
        upper[first] = np.floor(values[first])
        down = self._relax()
        if down.objective < up.objective:
            return down
        upper[first] = before
        if up.found:
            lower[first] = np.ceil(values[first])
        return up

    def _rounded_up(self, columns: np.ndarray, values: np.ndarray, dear: float) -> Outcome:
        """The new bounds stay only if the relaxation then costs no more than `dear`."""
        before = self._lower[columns]
        self._lower[columns] = np.ceil(values[columns])
        up = self._relax()
        if up.objective <= dear:
            self._batch = min(self._batch + 1, self._tuning.dive_batch)
        else:
            self._lower[columns] = before
            self._batch = self._batch // 2
        return up

    def _repaired(self, values: np.ndarray, seeds: np.ndarray, last: bool) -> np.ndarray | None:
        """Release more and more columns around the seeds, until they can all be integers.

        The `last` search makes the whole plan integer. Any other leaves the rest of the day
        fractional, and fixes what it has chosen up to the time of the seeds.
        """
        matrix = self._matrix
        for size in _REPAIR_SIZES:
            if size > max(matrix.integer.sum() / 3, _REPAIR_SIZES[0]):
                break  # that would be the plain search, without its bound
            released = neighbourhood(matrix, seeds, matrix.integer, size, _REPAIR_STRETCH)
            lower = np.where(released, matrix.lower, self._lower)
            upper = np.where(released, matrix.upper, self._upper)
            settled = released & (self._times_s <= self._times_s[seeds].max())
            part = replace(matrix.within(lower, upper), integer=matrix.integer if last else settled)
            task = IntegerTask(part, self._repair_gap, nodes=PLAN_NODES)
            found = search_reduced(self._model.solver, task, self._deadline, around=values + 2)
            if found.values is not None:
                self._lower = lower
                self._upper = upper
                self._fix(settled, found.values)
                return found.values
        return None

    def _fix(self, columns: np.ndarray, values: np.ndarray) -> None:
        columns = columns & self._model.integer
        self._lower[columns] = values[columns].round()
        self._upper[columns] = self._lower[columns]

    def _relax(self) -> Outcome:
        """Pass the solver the bounds that have changed, and solve again from its basis."""
        lower = self._lower
        upper = self._upper
        changed = np.flatnonzero(
            (lower != self._lower_in_solver) | (upper != self._upper_in_solver)
        )
        self._model.set_bounds(changed, lower[changed], upper[changed])
        self._lower_in_solver = lower.copy()
        self._upper_in_solver = upper.copy()
        return self._model.solve_lp(self._deadline)
