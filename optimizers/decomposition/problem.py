"""All that the methods know of a problem: how to build its first stage and a scenario's block."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

# Fills a Pyomo block, given the linked variables, and returns the scenario's cost.
BlockBuilder = Callable[[Any, Sequence[Any]], Any]


@dataclass(frozen=True, eq=False)
class FirstStage:
    cost: Any
    linked: Sequence[Any]  # the variables that scenarios see; each has finite bounds
    worth: Sequence[float] | None = None  # of one more of each, where its own cost does not say
    timed: Sequence[tuple[Any, int]] = ()  # variables with when they act, for rounding in order
    totals: Sequence[Any] = ()  # a few whole variables to branch on, the weightiest first


class TwoStage(Protocol):
    """A linear minimisation in which every first stage has a feasible recourse.

    It is sent to each rank, so it should hold the way to its scenarios, not their data.
    """

    @property
    def probabilities(self) -> np.ndarray: ...

    def first_stage(self, block: Any) -> FirstStage: ...

    def scenarios(self, indices: Sequence[int]) -> Iterator[BlockBuilder]:
        """One for each index, which come in rising order."""
        ...


@dataclass(frozen=True)
class Risk:
    """The second stage counts as (1 - weight) * its mean + weight * its CVaR at `level`."""

    weight: float = 0
    level: float = 0.95

    @property
    def tail_factor(self) -> float:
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
