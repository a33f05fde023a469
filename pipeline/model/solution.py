"""A plan with what its planner knows about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .plan import Plan


@dataclass(frozen=True, eq=False)
class Solution:
    plan: Plan
    objective: float
    bound: float | None  # valid for the whole model; None where the method gives none
    costs: Mapping[str, float]
    status: str  # "optimal" within the study's gap, "feasible" or "interrupted"
    details: Mapping[str, Any] = field(default_factory=dict)  # JSON, added to the summary

    @property
    def gap(self) -> float | None:
        return None if self.bound is None else relative_gap(self.objective, self.bound)


def relative_gap(objective: float, bound: float) -> float:
    difference = abs(objective - bound)
    return 0.0 if difference < 1e-7 else difference / max(abs(objective), 1e-9)
