"""What a peak-hour plan achieves on days that it was not planned for."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from ...pipeline.results.intervals import Estimate, mean_estimate
from .loads import holds


@dataclass(frozen=True, eq=False)
class Achieved:
    days: int
    shares: np.ndarray  # [day, class]: of trains that seat everyone
    overcrowded: np.ndarray  # [day]: trains on which some class is not seated
    seated_days: np.ndarray  # [day type, class, train]: a share of the days
    weights: np.ndarray  # [day type]

    def share(self, index: int) -> Estimate:
        estimate = mean_estimate(self.shares[:, index])
        low = estimate["low"]
        high = estimate["high"]
        return Estimate(mean=estimate["mean"], low=low and max(low, 0), high=high and min(high, 1))

    @property
    def percentiles(self) -> np.ndarray:
        """[class, train], over all day types."""
        return np.tensordot(self.weights, self.seated_days, 1)


def achieved(
    batches: Iterable[np.ndarray],
    places: np.ndarray,
    margin: np.ndarray,
    factors: np.ndarray,
    weights: np.ndarray,
) -> Achieved:
    """Each day of [day, class, train] counts as every day type, by that type's weight.

    `places` is [day type, class, train], and `margin` what "everyone" leaves free of them.
    """
    shares = []
    overcrowded = []
    seated_days = np.zeros(places.shape)
    days = 0
    for batch in batches:
        share = np.zeros(batch.shape[:2])
        crowded = np.zeros(len(batch))
        for kind, (factor, weight) in enumerate(zip(factors, weights, strict=True)):
            everyone = holds(batch, (places[kind] - margin) / factor)
            share += weight * everyone.mean(axis=2)
            crowded += weight * (~everyone.all(axis=1)).sum(axis=1)
            seated_days[kind] += holds(batch, places[kind] / factor).sum(axis=0)
        shares.append(share)
        overcrowded.append(crowded)
        days += len(batch)
    return Achieved(
        days, np.concatenate(shares), np.concatenate(overcrowded), seated_days / days, weights
    )


def rate_interval(rates: np.ndarray, days: int, together: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Clopper and Pearson's 95% interval, widened to hold for `together` rates at once."""
    hits = np.clip(rates, 0, 1) * days
    tail = 0.025 / together
    low = betaincinv(np.maximum(hits, 1e-9), days - hits + 1, tail)
    high = betaincinv(hits + 1, np.maximum(days - hits, 1e-9), 1 - tail)
    return np.where(hits > 1e-9, low, 0), np.where(hits < days - 1e-9, high, 1)


def kept(promised: float, estimate: Estimate) -> str:
    low = estimate["low"]
    high = estimate["high"]
    if low is not None and low >= promised - 1e-9:
        return "kept"
    return "missed" if high is not None and high < promised - 1e-9 else "within sampling error"
