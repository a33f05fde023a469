"""What a solver returns."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...pipeline.model.solution import relative_gap

# A value this near to an integer, or to a bound, counts as being there.
TOLERANCE = 1e-6

Status = Literal["optimal", "feasible", "infeasible", "no plan yet"]


class OutOfTime(Exception):
    """The deadline passed before a step had anything to show."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of a minimisation. "no plan yet" means that time ran out, not that there is none."""

    status: Status
    objective: float = math.inf
    bound: float = -math.inf
    values: np.ndarray | None = None  # by column

    @property
    def found(self) -> bool:
        """Whether there is a plan."""
        return self.status in ("optimal", "feasible")

    @property
    def gap(self) -> float:
        """The share of the objective that the bound leaves open; infinite without a plan."""
        return relative_gap(self.objective, self.bound) if self.found else math.inf
