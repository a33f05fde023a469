"""Estimates from simulated days, each with a 95% confidence interval."""

from typing import TypedDict

import numpy as np
from scipy.special import stdtrit

Z_95 = 1.959964
# No interval allows for a kind of day that was never drawn. This many hold, 19 times in 20, a day
# of any kind that comes once a month.
FEWEST_DAYS = 100
# tests/pipeline/test_intervals.py shows what this buys.
_UNSEEN_DAYS = 2


class Estimate(TypedDict):
    """One day gives no interval."""

    mean: float
    low: float | None
    high: float | None


def mean_estimate(values: np.ndarray) -> Estimate:
    """Student's interval, widened on the side of the few bad days that skew costs.

    Hall's correction allows for the skew that the days show. A sample that happens to lack the
    worst days shows too little, so that side also gets room for more days like its worst.
    """
    days = len(values)
    mean = float(np.mean(values))
    if days < 2:
        return Estimate(mean=mean, low=None, high=None)
    deviation = float(np.std(values, ddof=1))
    if deviation <= 1e-12 * max(abs(mean), 1):
        return Estimate(mean=mean, low=mean, high=mean)

    skewness = float(np.mean(((values - mean) / deviation) ** 3))
    errors_below, errors_above = _standard_errors(days, skewness)
    error = deviation / days**0.5
    longer_above = float((values.max() - mean) - (mean - values.min()))
    unseen = _UNSEEN_DAYS * longer_above / days
    low = mean - errors_below * error + min(unseen, 0)
    high = mean + errors_above * error + max(unseen, 0)
    return Estimate(mean=mean, low=low, high=high)


def _standard_errors(days: int, skewness: float) -> tuple[float, float]:
    """How many the interval reaches below and above the mean.

    Hall (1992), On the removal of skewness by transformation, gives a cubic in the t statistic
    that is free of skew. This inverts it at Student's quantiles.
    """
    student = float(stdtrit(days - 1, 0.975))
    skew = skewness / (6 * days**0.5)
    if abs(skew) <= 1e-6:
        return student, student

    def corrected(quantile: float) -> float:
        return float(abs(np.cbrt(1 + 6 * skew * (quantile - skew)) - 1) / abs(2 * skew))

    # The correction only widens: a sample's skew is too noisy to narrow the other side on.
    return max(corrected(student), student), max(corrected(-student), student)


def percentile_estimate(values: np.ndarray, level: float) -> Estimate:
    """Between order statistics. A side is open where there are too few days to close it."""
    ranked = np.sort(values)
    days = len(values)
    ranks = Z_95 * (days * level * (1 - level)) ** 0.5
    first = int(np.floor(days * level - ranks)) - 1
    last = int(np.ceil(days * level + ranks))
    return Estimate(
        mean=float(np.quantile(values, level)),
        low=float(ranked[first]) if first >= 0 else None,
        high=float(ranked[last]) if last < days else None,
    )


def tail_estimate(values: np.ndarray, level: float) -> Estimate:
    """CVaR: the mean of the worst 1 - `level` of days, in Rockafellar and Uryasev's form.

    There is no interval while fewer than two days lie in that tail.
    """
    estimate = mean_estimate(tail_values(values, level))
    if len(values) * (1 - level) < 2 - 1e-9 and np.ptp(values) > 1e-9 * abs(estimate["mean"]):
        return Estimate(mean=estimate["mean"], low=None, high=None)
    if estimate["low"] is not None and values.min() >= 0:
        estimate["low"] = max(estimate["low"], 0.0)
    return estimate


def tail_values(values: np.ndarray, level: float) -> np.ndarray:
    """A value for each day, whose mean is the CVaR."""
    threshold = np.quantile(values, level, method="inverted_cdf")
    return threshold + np.maximum(values - threshold, 0) / (1 - level)


def reach(estimate: Estimate) -> float:
    """Half the width of an interval; infinite where there is none."""
    low = estimate["low"]
    high = estimate["high"]
    return np.inf if low is None or high is None else (high - low) / 2


def verdict(difference: Estimate) -> str:
    """Whether a difference is clearly above zero, clearly below it, or neither."""
    low = difference["low"]
    high = difference["high"]
    if low is None or high is None or (low <= 1e-9 and high >= -1e-9):
        return "no clear difference"
    return "higher" if low > 0 else "lower"
