"""The declaration of `rotate`."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from ...pipeline.model.plan import Plan
from ...pipeline.model.rules import ALL_RULES, Violation
from ...pipeline.model.solution import Solution
from ...pipeline.planning.context import Context
from ...pipeline.planning.planner import Finished, Planner
from ...pipeline.results.words import Wording
from ...pipeline.study import Study
from . import rules
from .result import RotateDetails
from .settings import RotationSettings
from .wording import rotate_wording

if TYPE_CHECKING:
    from ...pipeline.charts.parts import Section


class RotatePlanner(Planner[RotateDetails]):
    """Cyclic rotations with maintenance, and the front between their cost and their CO2."""

    name = "rotate"
    purpose = "Plan weekly rotations, trading cost against CO2."
    tables = (RotationSettings,)
    details = RotateDetails
    outputs = ("pareto.csv", "pareto")
    objective = "cost"
    uses_training_days = False
    uses_workers = True
    keeps = ALL_RULES

    def check(self, study: Study, starts: Mapping[str, Plan]) -> None:
        """Refuse what shows without a solver, such as a pin that no unit can keep."""
        from .model.problem import RotationProblem

        RotationProblem.of(study)

    def plan(self, context: Context) -> Solution[RotateDetails]:
        """Trace the front, and return the point that the study picks."""
        from .stage import plan_front

        return plan_front(context)

    def violations(self, study: Study, plan: Plan) -> Iterable[Violation]:
        """Room for the mean load, maintenance, and the rules of `[rotation]`."""
        return rules.check(study, plan)

    def violations_by_others(self, study: Study, plan: Plan) -> Iterable[Violation]:
        """Any plan that gives its units' positions is held to `[rotation]`."""
        return rules.check_rotations(study, plan) if rules.shows_rotations(study, plan) else ()

    def unchecked(self, study: Study, plan: Plan) -> Iterable[str]:
        """The keys of `[rotation]` that a plan without positions cannot be held to."""
        return rules.unchecked(study, plan)

    def rivals(self, context: Context, plan: Plan) -> None:
        """No test days are simulated, for they are single days. `evaluate` does that."""

    def wording(self, finished: Finished[RotateDetails]) -> Wording:
        """What to run, and what the other points of the front would change."""
        return rotate_wording(finished.study, finished.solution)

    def sections(
        self, finished: Finished[RotateDetails], usual: "list[Section]"
    ) -> "list[Section]":
        """The front, the rotations and the workshop visits, in place of the duties."""
        from .report import sections

        return sections(finished, usual)
