"""Giving a few training days the whole range of demand.

Crowding is paid mostly on the few busiest days, so its prices depend on which of those were drawn.
The distribution of a day's demand is known, however, and loads grow in step with it.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from ....pipeline.study import Study
from ....pipeline.study.costs import LoadBatch

_COPIES = 5


def with_every_demand(
    study: Study, loads: np.ndarray, probabilities: np.ndarray, day_factors: np.ndarray
) -> Iterator[LoadBatch]:
    """Each day's loads several times, scaled so that the copies fill the quantiles of demand.

    Days that the study lists, or that a user's sampler draws, are left as they are.
    """
    spread = study.variability.spread
    if not spread or study.settings.scenarios.demand_factors or study.extensions.sampler:
        yield loads, probabilities
        return
    count = _COPIES * len(loads)
    sigma = np.sqrt(np.log1p(spread**2))
    factors = np.exp(sigma * ndtri((np.arange(count) + 0.5) / count) - sigma**2 / 2)
    for copy_factors in factors.reshape(_COPIES, -1):
        yield loads * (copy_factors / day_factors)[:, None, None], probabilities / _COPIES
