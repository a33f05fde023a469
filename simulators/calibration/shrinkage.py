"""Empirical Bayes: each value moves towards what all have in common, the further the less sure."""

import numpy as np

_FACTOR_RANGE = (0.2, 10)
GAIN = 0.8  # the share of each gap between real and simulated days that one round closes


def shrunk(values: np.ndarray, variances: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Towards the mean of those that are `seen`, which the others get.

    Values scatter because places differ, and by chance. What chance does not explain is the
    variance between places (DerSimonian and Laird, 1986, "Meta-analysis in clinical trials").
    A value keeps the share `between / (between + its variance)` of its distance from the mean.
    """
    estimates = values[seen]
    weights = 1 / variances[seen]
    scatter = weights @ (estimates - np.average(estimates, weights=weights)) ** 2
    scale = weights.sum() - weights @ weights / weights.sum()
    between = max(scatter - (len(estimates) - 1), 0) / max(scale, 1e-12)
    whole = np.average(estimates, weights=1 / (variances[seen] + between))
    result = np.full(len(values), whole)
    result[seen] += between / (between + variances[seen]) * (estimates - whole)
    return result


def next_factors(
    factors: np.ndarray, real_shares: np.ndarray, simulated_shares: np.ndarray, cases: np.ndarray
) -> np.ndarray:
    """Factors on a chance, by group, from the shares of its real `cases` that were struck.

    Only the pattern is fitted here. The level is left to the rates.
    """
    expected = np.nan_to_num(simulated_shares) * cases
    observed = np.nan_to_num(real_shares) * cases
    if not expected.sum() or not observed.sum():
        return factors
    expected *= observed.sum() / expected.sum()
    wanted = factors * ((observed + 0.5) / (expected + 0.5)) ** GAIN
    # As for Poisson counts at the whole railway's rate.
    variances = factors / (expected + 0.5)
    factors = np.clip(shrunk(wanted, variances, cases > 0), *_FACTOR_RANGE)
    return np.where(cases > 0, factors / np.average(factors, weights=cases), 1)
