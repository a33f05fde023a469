"""All that the decompositions know of a problem: its first stage, and a scenario's block."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..pyomo_types import Block, Expression, Variable

# Fills a Pyomo block, given the linked variables, and returns the scenario's cost.
BlockBuilder = Callable[[Block, Sequence[Variable]], Expression]


@dataclass(frozen=True, eq=False)
class FirstStage:
    """What a problem says of the first stage that it has built."""

    cost: Expression
    linked: Sequence[Variable]  # the variables that scenarios see; each has finite bounds
    worth: Sequence[float] | None = None  # of one more of each, where its own cost does not say
    timed: Sequence[tuple[Variable, int]] = ()  # with when they act, for rounding in order
    totals: Sequence[Variable] = ()  # a few integer variables to branch on, the weightiest first


class TwoStage(Protocol):
    """A linear minimisation in which every first stage has a feasible recourse.

    It is sent to each rank, so it should hold the way to its scenarios, not their data.
    """

    @property
    def probabilities(self) -> np.ndarray:
        """One for each scenario."""
        ...

    def first_stage(self, block: Block) -> FirstStage:
        """Add the first stage's variables and constraints to a Pyomo block."""
        ...

    def scenarios(self, indices: Sequence[int]) -> Iterator[BlockBuilder]:
        """One builder for each index. The indices come in rising order."""
        ...
