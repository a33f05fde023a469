"""When a search may stop, where it shares its time with the other points of a front."""

import math
from dataclasses import dataclass

from ....pipeline.planning.deadline import Deadline
from ....pipeline.settings.solver import SolverSettings
from ...mip.target import Target


@dataclass(frozen=True)
class Allowance(Target):
    """A target whose endurance is the search's share of the time."""

    @classmethod
    def within(cls, settings: SolverSettings, share_s: float) -> "Allowance":
        """The study's target, with any plan accepted after `share_s`."""
        target = Target.of(settings)
        return cls(target.gap, target.acceptable_gap, target.patience, endurance=Deadline(share_s))

    def spare_s(self, objective: float, bound: float) -> float:
        """How much longer to look for a better plan than this one."""
        if not math.isfinite(objective):
            return math.inf
        patience_s = self.patience.remaining_s if self.accepts(objective, bound) else math.inf
        return min(patience_s, self.endurance.remaining_s)
