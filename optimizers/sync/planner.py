"""The declaration of `sync`."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from ...pipeline.files import fingerprint
from ...pipeline.model.plan import Plan
from ...pipeline.model.rules import ALL_RULES, WORKSHOP_RULES, Exemptions, FurtherRule, Violation
from ...pipeline.model.solution import Solution
from ...pipeline.planning.context import Context
from ...pipeline.planning.planner import Finished, Planner
from ...pipeline.results.words import Wording
from ...pipeline.study import Study
from ...pipeline.study.keys import railway_key, traction_keys
from ..solve.planner import SolvePlanner
from . import rules
from .result import SyncDetails, SyncOnTestDays, unseen_gain
from .settings import SyncSettings
from .start import check_start, own_start
from .wording import sync_wording

if TYPE_CHECKING:
    from ...pipeline.charts.parts import Section


class SyncPlanner(Planner[SyncDetails]):
    """Retimes another planner's plan, after Ramos et al. Every unit keeps its duty."""

    name = "sync"
    purpose = "Shift the timetable so that braking trains feed others."
    tables = (SyncSettings,)
    details = SyncDetails
    outputs = ("gtfs.zip", "changes.csv", "pairs.csv", "power.csv")
    objective = "objective"
    exemptions = Exemptions(own_timetable=True)
    keeps = ALL_RULES - WORKSHOP_RULES - {FurtherRule.TIMED_BANS, FurtherRule.NIGHT_STOCK}
    most_starts = 1
    keeps_own_constraints = True

    def check(self, study: Study, starts: Mapping[str, Plan]) -> None:
        check_start(study, starts)

    def inputs(self, context: Context) -> str:
        settings = context.study.settings
        tables = [settings.given(SyncSettings), settings.energy]
        tables += traction_keys(context.study, with_supply=True)
        return fingerprint(tables, context.scenarios_key("train"))

    def search_key(self, context: Context) -> str:
        start = own_start(context)
        return fingerprint(
            railway_key(context.study, "dispatcher"),
            SolvePlanner().inputs(context),
            start and (start.key, start.planner, start.details),
        )

    def plan(self, context: Context) -> Solution[SyncDetails]:
        from .stage import synchronise_plan

        return synchronise_plan(context)

    def violations(self, study: Study, plan: Plan) -> Iterable[Violation]:
        return rules.check(study, plan)

    def rivals(self, context: Context, plan: Plan) -> dict[str, Plan]:
        if not context.study.settings.given(SyncSettings):
            return {}
        from .stage import baselines

        return baselines(context.study, plan)

    def on_test_days(self, finished: Finished[SyncDetails]) -> SyncOnTestDays:
        return SyncOnTestDays(unseen_gain(finished))

    def wording(self, finished: Finished[SyncDetails]) -> Wording:
        return sync_wording(finished)

    def sections(self, finished: Finished[SyncDetails], usual: "list[Section]") -> "list[Section]":
        from .report import sections

        return sections(finished, usual)
