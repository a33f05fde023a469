"""A quick integer plan, by rounding the relaxation from morning to night.

This is a fractional dive (Achterberg, Constraint Integer Programming, 2007) in order of time: bound
one fractional column, solve the relaxation again from its basis, and repeat. In a time-space
network a rounding mostly disturbs what comes after it, so the day settles from its start. Bounds
only narrow, so an integer solution at the end is a plan of the model. A dive proves nothing, and it
can reach a dead end.
"""

import numpy as np

from ...pipeline.planning.deadline import Deadline
from .highs import HighsModel
from .outcome import TOLERANCE, Outcome
from .tuning import MIP_TUNING, MipTuning

WHOLE = TOLERANCE  # the name under which the circulation knows it
_DEVEX = 1  # HiGHS's number for that pricing rule
_NEAR_FACTOR, _NEAR_STEPS = 1.2, 3


def fractional_columns(model: HighsModel, values: np.ndarray) -> np.ndarray:
    """Find the integer columns whose values are not integers."""
    return np.flatnonzero(model.integer & (np.abs(values - values.round()) > TOLERANCE))


def near(model: HighsModel, values: np.ndarray) -> np.ndarray:
    """Upper bounds a little above a solution.

    Until it has a plan, HiGHS spends most of its time on the ranges of unbounded columns.
    """
    return np.minimum(model.upper, np.ceil(np.abs(values) * _NEAR_FACTOR) + _NEAR_STEPS)


def dive(
    model: HighsModel,
    relaxed: Outcome,
    times_s: np.ndarray,
    deadline: Deadline,
    tuning: MipTuning = MIP_TUNING,
) -> Outcome:
    """Round `relaxed`, which the model has just solved, to a plan.

    `times_s` says when each column acts, infinite for those to round last. What lies behind is
    fixed, or else a rounding would only move the fraction there. The outcome has no bound, and the
    model's bounds are left changed.
    """
    lower, upper, current = model.lower.copy(), model.upper.copy(), relaxed
    last_s, dear = (
        times_s[np.isfinite(times_s)].max(initial=0),
        tuning.dive_dear_share * abs(relaxed.objective),
    )

    evening_s = times_s[np.isfinite(times_s) & (model.upper == 1)].max(initial=0)
    # Exact steepest-edge weights cost more to set up than these short solves take.
    model.highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)

    def attempt(column: np.ndarray, low: np.ndarray, high: np.ndarray) -> Outcome:
        model.set_bounds(column, low, high)
        return model.solve_lp(deadline)

    while (values := current.values) is not None:
        if not len(fractional := fractional_columns(model, values)):
            return Outcome(
                "feasible",
                current.objective,
                values=np.where(model.integer, values.round(), values),
            )
        first_s = times_s[fractional].min()
        behind = (
            model.integer
            & (lower < upper)
            & (times_s < min(first_s, last_s) - tuning.dive_settled_s)
        )
        lower[behind] = upper[behind] = values[behind].round()
        model.set_bounds(np.flatnonzero(behind), lower[behind], upper[behind])
        if first_s > evening_s:
            # Closing the cycle takes many small moves at once, which rounding does badly.
            model.set_bounds(
                np.arange(len(lower)), lower, np.minimum(upper, near(model, values + 5))
            )
            night = _search_briefly(model, deadline, tuning)
            if night.found:
                return Outcome("feasible", night.objective, values=night.values)
            model.set_bounds(np.arange(len(lower)), lower, upper)
            evening_s = np.inf
        soon = fractional[times_s[fractional] <= first_s + tuning.dive_choice_s]
        column = soon[[np.argmax(values[soon] % 1)]]
        above = np.ceil(values[column])
        up = attempt(column, above, upper[column])
        down = (
            attempt(column, lower[column], above - 1)
            if up.objective > current.objective + dear
            else up
        )
        if down.objective + dear / 2 < up.objective:
            current, upper[column] = down, above - 1
        else:
            current, lower[column] = up, above
        model.set_bounds(column, lower[column], upper[column])
    return Outcome("no plan yet")


def _search_briefly(model: HighsModel, deadline: Deadline, tuning: MipTuning) -> Outcome:
    """A slow machine gets a worse plan, rather than none."""
    patience = Deadline(tuning.night_patience_s)
    return model.solve_mip(
        tuning.night_gap,
        deadline,
        None,
        lambda cost: patience.passed and cost < np.inf,
        tuning.night_nodes,
    )
