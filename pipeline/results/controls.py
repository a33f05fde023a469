"""A narrower interval for a mean, from what is known of the days that happened to be drawn.

If the test days had more demand or more incidents than days do on average, they cost more than
days do on average. Regression takes that luck out: these are control variates (Lavenberg and Welch
1981). Each day is corrected by a fit to the other days, which leaves no bias.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from ..model.scenario import Scenario
from .intervals import Z_95, Estimate, mean_estimate

_COUNTED = ("blockage", "failure", "missing", "cancellation")
_DELAYS = ("run_delay", "dwell_delay", "start_delay")
# Keeps the fit defined where a control never varies, or varies on one day only.
_RIDGE = 0.1


def controls_of(days: Iterable[Scenario]) -> np.ndarray:
    """[day, control]: demand, its upper tail, numbers of serious incidents, and all delays."""
    rows = []
    for day in days:
        kinds = Counter(each.kind for each in day.incidents)
        above = max(day.day_factor - 1, 0)
        delays_s = sum(each.duration_s for each in day.incidents if each.kind in _DELAYS)
        rows.append([day.day_factor, above**2, *(kinds[kind] for kind in _COUNTED), delays_s])
    return np.array(rows, float)


def controlled_estimate(values: np.ndarray, controls: np.ndarray, others: np.ndarray) -> Estimate:
    """The mean of `values`. `others` are the controls of further days, drawn but not simulated."""
    spread = np.where(others.std(axis=0) > 1e-9, others.std(axis=0), np.inf)
    luck = (controls - others.mean(axis=0)) / spread
    others = others / spread
    design = np.column_stack([np.ones(len(values)), luck])
    inverse = np.linalg.inv(design.T @ design + np.diag([0, *[_RIDGE] * luck.shape[1]]))
    fit = inverse @ design.T @ values
    pull = design @ inverse
    # Leaving one day out changes a least-squares fit by a known amount (Sherman and Morrison).
    left_out = (values - design @ fit) / (1 - (pull * design).sum(axis=1))
    slopes = fit[1:] - pull[:, 1:] * left_out[:, None]
    estimate = mean_estimate(values - (slopes * luck).sum(axis=1))
    mean = estimate["mean"]
    low = estimate["low"]
    high = estimate["high"]
    assert low is not None and high is not None
    # The controls' own means come from a sample too.
    doubt = Z_95 * (others @ fit[1:]).std() / len(others) ** 0.5
    below, above = np.hypot([mean - low, high - mean], doubt).tolist()
    return Estimate(mean=mean, low=mean - below, high=mean + above)
