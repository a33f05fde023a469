"""The declaration of `timetable`."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from ...pipeline.files import fingerprint
from ...pipeline.io.plans.stored import stored_plan
from ...pipeline.model.plan import Plan
from ...pipeline.model.rules import Exemptions, FurtherRule, Violation
from ...pipeline.model.solution import Solution
from ...pipeline.planning.context import Context
from ...pipeline.planning.planner import Finished, Planner
from ...pipeline.results.words import Wording
from ...pipeline.study import Study
from ..improve.goal import search_inputs
from . import rules
from .result import (
    FIXED,
    FOLDERS,
    IMPROVED_FOLDER,
    MODEL_FOLDER,
    REFITTED_FOLDER,
    OnTestDays,
    TimetableDetails,
    refitted_saving,
)
from .settings import TimetablingSettings, improves
from .wording import timetable_wording

if TYPE_CHECKING:
    from ...pipeline.charts.parts import Section


class TimetablePlanner(Planner[TimetableDetails]):
    """The integrated model of Cadarso and Marín."""

    name = "timetable"
    purpose = "Choose the timetable and the rolling stock together."
    tables = (TimetablingSettings,)
    details = TimetableDetails
    outputs = (
        FOLDERS[FIXED],
        REFITTED_FOLDER,
        IMPROVED_FOLDER,
        MODEL_FOLDER,
        "gtfs.zip",
        "comparison.csv",
    )
    exemptions = Exemptions(own_timetable=True)
    keeps = frozenset({FurtherRule.THROUGH_TRAINS})

    def check(self, study: Study, starts: Mapping[str, Plan]) -> None:
        from .model.problem import require_plannable

        require_plannable(study)

    def inputs(self, context: Context) -> str:
        if improves(context.study):
            return fingerprint(super().inputs(context), search_inputs(context))
        return super().inputs(context)

    def plan(self, context: Context) -> Solution[TimetableDetails]:
        from .stage import plan_and_refit

        return plan_and_refit(context)

    def violations(self, study: Study, plan: Plan) -> Iterable[Violation]:
        return rules.check(study, plan)

    def rivals(self, context: Context, plan: Plan) -> dict[str, Plan]:
        folders = {name: context.out / folder for name, folder in FOLDERS.items()}
        return {name: stored_plan(context.study, f) for name, f in folders.items() if f.is_dir()}

    def on_test_days(self, finished: Finished[TimetableDetails]) -> OnTestDays:
        return OnTestDays(refitted_saving(finished))

    def wording(self, finished: Finished[TimetableDetails]) -> Wording:
        return timetable_wording(finished)

    def sections(
        self, finished: Finished[TimetableDetails], usual: "list[Section]"
    ) -> "list[Section]":
        from .report import sections

        return sections(finished, usual)
