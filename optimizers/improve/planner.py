"""The declaration of `improve`."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...pipeline.files import fingerprint
from ...pipeline.io.plans.stored import stored_plan
from ...pipeline.model.plan import Plan
from ...pipeline.model.rules import ALL_RULES, WORKSHOP_RULES, Exemptions, Violation
from ...pipeline.model.solution import Solution
from ...pipeline.planning.context import Context
from ...pipeline.planning.planner import Finished, Planner
from ...pipeline.results.words import Wording
from ...pipeline.study import Study
from ..circulation.settings import RuleOfThumbSettings
from ..solve.planner import SolvePlanner
from .goal import search_inputs
from .result import RIVALS_FOLDER, ImproveDetails
from .rules import shifts
from .settings import ImproveSettings
from .wording import improve_wording

if TYPE_CHECKING:
    from ...pipeline.charts.parts import Section


class ImprovePlanner(Planner[ImproveDetails]):
    """The models propose plans, and the simulator chooses among them."""

    name = "improve"
    purpose = "Search for the plan that does best in simulation."
    tables = (ImproveSettings, RuleOfThumbSettings)
    details = ImproveDetails
    outputs = (RIVALS_FOLDER,)
    exemptions = Exemptions(own_timetable=True)
    keeps = ALL_RULES - WORKSHOP_RULES
    most_starts = math.inf
    uses_workers = True
    uses_ranks = True
    keeps_own_constraints = True

    def inputs(self, context: Context) -> str:
        return fingerprint(SolvePlanner().inputs(context), search_inputs(context))

    def plan(self, context: Context) -> Solution[ImproveDetails]:
        from .stage import improve_plan

        return improve_plan(context)

    def violations(self, study: Study, plan: Plan) -> Iterator[Violation]:
        yield from shifts(study, plan, study.settings.of(ImproveSettings).max_shift_s)

    def rivals(self, context: Context, plan: Plan) -> dict[str, Plan]:
        previous = context.previous()
        assert previous
        folders = previous.solution.details.improve["rivals"]
        return {name: stored_plan(context.study, context.out / f) for name, f in folders.items()}

    def gives_way_to(self, study: Study, rival: Plan) -> bool:
        from .stage import why_only_compared

        settings = study.settings.of(ImproveSettings)
        if settings.cvar_weight or settings.punctuality is not None:
            return False
        return not why_only_compared(study, rival)

    def wording(self, finished: Finished[ImproveDetails]) -> Wording:
        return improve_wording(finished)

    def sections(
        self, finished: Finished[ImproveDetails], usual: "list[Section]"
    ) -> "list[Section]":
        from .report import search_sections

        return [*search_sections(finished), *usual]
