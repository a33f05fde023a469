"""A quick integer plan, by rounding the relaxation from morning to night."""

import numpy as np

from ...pipeline.planning.deadline import Deadline
from .highs import HighsModel
from .outcome import Outcome

WHOLE = 1e-6
_CHOSEN_WITHIN_S, _SETTLED_AFTER_S = 900, 1800
# As a share of the objective: a rounding up that costs more is also tried downwards.
_DEAR = 3e-5
_DEVEX = 1
_NEAR_FACTOR, _NEAR_STEPS = 1.2, 3
_NIGHT_GAP, _NIGHT_NODES, _NIGHT_S = 1e-3, 500, 20


def fractional_columns(model: HighsModel, values: np.ndarray) -> np.ndarray:
    return np.flatnonzero(model.integer & (np.abs(values - values.round()) > WHOLE))


def near(model: HighsModel, values: np.ndarray) -> np.ndarray:
    """Upper bounds a little above a solution.

    Until it has a plan, HiGHS spends most of its time on the ranges of unbounded columns.
    """
    return np.minimum(model.upper, np.ceil(np.abs(values) * _NEAR_FACTOR) + _NEAR_STEPS)


def dive(model: HighsModel, relaxed: Outcome, times_s: np.ndarray, deadline: Deadline) -> Outcome:
    """`times_s` says when each column acts, infinite for those to round last.

    What lies behind is fixed, or else a rounding would only move the fraction there. The outcome
    has no bound, and the model's bounds are left changed.
    """
    lower, upper, current = model.lower.copy(), model.upper.copy(), relaxed
    last_s, dear = times_s[np.isfinite(times_s)].max(initial=0), _DEAR * abs(relaxed.objective)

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
            model.integer & (lower < upper) & (times_s < min(first_s, last_s) - _SETTLED_AFTER_S)
        )
        lower[behind] = upper[behind] = values[behind].round()
        model.set_bounds(np.flatnonzero(behind), lower[behind], upper[behind])
        if first_s > evening_s:
            # Closing the cycle takes many small moves at once, which rounding does badly.
            model.set_bounds(
                np.arange(len(lower)), lower, np.minimum(upper, near(model, values + 5))
            )
            night = _search_briefly(model, deadline)
            if night.found:
                return Outcome("feasible", night.objective, values=night.values)
            model.set_bounds(np.arange(len(lower)), lower, upper)
            evening_s = np.inf
        soon = fractional[times_s[fractional] <= first_s + _CHOSEN_WITHIN_S]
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


def _search_briefly(model: HighsModel, deadline: Deadline) -> Outcome:
    """A slow machine gets a worse plan, rather than none."""
    patience = Deadline(_NIGHT_S)
    return model.solve_mip(
        _NIGHT_GAP, deadline, None, lambda cost: patience.passed and cost < np.inf, _NIGHT_NODES
    )
