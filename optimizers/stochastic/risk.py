"""How a plan's bad days count against it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Risk:
    """The second stage counts as (1 - weight) * its mean + weight * its CVaR at `level`."""

    weight: float = 0
    level: float = 0.95

    @property
    def tail_factor(self) -> float:
        """The price of a scenario's cost above the threshold."""
        return self.weight / (1 - self.level)

    def threshold(self, costs: np.ndarray, probabilities: np.ndarray) -> float:
        """The value at risk."""
        order = np.argsort(costs)
        place = np.searchsorted(np.cumsum(probabilities[order]), self.level - 1e-12)
        return float(costs[order[min(place, len(order) - 1)]])

    def value(
        self, costs: np.ndarray, probabilities: np.ndarray, threshold: float | None = None
    ) -> float:
        """In Rockafellar and Uryasev's form, which the value at risk makes least."""
        threshold = self.threshold(costs, probabilities) if threshold is None else threshold
        each = (1 - self.weight) * costs + self.tail_factor * np.maximum(costs - threshold, 0)
        return float(probabilities @ each + self.weight * threshold)
