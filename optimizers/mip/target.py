"""How good a plan has to be for a search to end."""

import math
from dataclasses import dataclass, field

from ...pipeline.planning.deadline import Deadline
from ...pipeline.settings.solver import SolverSettings

# After this many times its patience, a search settles for any plan.
_ENDURANCE = 10


@dataclass(frozen=True)
class Target:
    """The gap to prove, a wider one for when patience runs out, and any plan after `endurance`."""

    gap: float
    acceptable_gap: float = 0
    patience: Deadline = field(default_factory=Deadline)
    endurance: Deadline = field(default_factory=Deadline, kw_only=True)
    # Whether a second search may run on another processor, though the result then depends on speed.
    may_race: bool = field(default=False, kw_only=True)

    @classmethod
    def of(cls, settings: SolverSettings) -> "Target":
        """Read a study's target, and start its clocks."""
        if not settings.compromises:
            on_the_clock = settings.compromise is None and settings.time_limit_s is not None
            return cls(settings.gap, may_race=on_the_clock)
        endurance = Deadline(_ENDURANCE * max(settings.patience_s, SolverSettings().patience_s))
        if settings.compromise and settings.time_limit_s:
            endurance = Deadline()  # the study has said how long it will wait
        patience = Deadline(settings.patience_s)
        return cls(
            settings.gap, settings.acceptable_gap, patience, endurance=endurance, may_race=True
        )

    def proven(self, objective: float, bound: float) -> bool:
        """Whether the gap that was asked for is closed."""
        return _within(objective, bound, self.gap)

    def accepts(self, objective: float, bound: float) -> bool:
        """Whether the wider, acceptable gap is closed."""
        return _within(objective, bound, self.acceptable_gap)

    def reached(self, objective: float, bound: float) -> bool:
        """Whether the search may end now."""
        settles = self.patience.passed and self.accepts(objective, bound)
        gives_up = self.endurance.passed and math.isfinite(objective)
        return settles or gives_up or self.proven(objective, bound)


def _within(objective: float, bound: float, gap: float) -> bool:
    return math.isfinite(objective) and objective - bound <= gap * abs(objective) + 1e-6
