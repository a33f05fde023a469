"""All that a command has to tell about the plans in a folder."""

from dataclasses import dataclass

from ...pipeline.model.plan import Plan
from ...pipeline.planning.planner import Finished, Planner
from ...pipeline.results.words import Wording
from ...pipeline.study import Study
from ..stages.facts import StudyFacts
from ..stages.recommendation import TestedPlans


@dataclass(frozen=True, eq=False)
class Planned:
    """The folder's plan, with its planner."""

    planner: Planner
    finished: Finished


@dataclass(frozen=True, eq=False)
class Conclusion:
    """The terminal, the report and the workbook are all made from this."""

    study: Study
    facts: StudyFacts
    planned: Planned | None
    wording: Wording  # the planner's, or empty
    tested: TestedPlans | None  # with the recommended plan first, and no plan twice
    rejected: str | None  # the name of the planner's or the first given plan, if that is another

    @property
    def plan(self) -> Plan | None:
        """The one that the answer is about."""
        if self.tested:
            return self.tested.first.plan
        return self.planned.finished.solution.plan if self.planned else None

    @property
    def tells_cost(self) -> bool:
        """Whether the answer rests on the cost of the test days."""
        return bool(self.tested) and self.wording.tells_cost
