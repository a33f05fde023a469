"""The declaration of `size`."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from ...pipeline.files import fingerprint
from ...pipeline.model.plan import Plan
from ...pipeline.model.rules import ALL_RULES, Exemptions, FurtherRule, Violation
from ...pipeline.model.solution import Solution
from ...pipeline.planning.context import Context
from ...pipeline.planning.planner import Finished, Planner
from ...pipeline.results.words import Wording
from ...pipeline.study import Study
from .result import TRAINS_FILE, SizeDetails
from .settings import PeakSettings

if TYPE_CHECKING:
    from ...pipeline.charts.parts import Section


class SizePlanner(Planner[SizeDetails]):
    """The fleet that the peak hour needs, under the service guarantees of Baus et al."""

    name = "size"
    purpose = "Size the fleet for the peak hour."
    tables = (PeakSettings,)
    details = SizeDetails
    outputs = (TRAINS_FILE,)
    objective = "objective"
    exemptions = Exemptions(own_timetable=True, part_of_day=True)
    # The rules on depots, empty runs and workshops do not touch a plan of the peak.
    keeps = ALL_RULES - {
        FurtherRule.COUPLES,
        FurtherRule.COMPOSITIONS,
        FurtherRule.SPARES,
    }

    def check(self, study: Study, starts: Mapping[str, Plan]) -> None:
        from .stage import peak_day

        peak_day(study)

    def search_key(self, context: Context) -> str:
        # The guarantees are checked on the test days of this day of the timetable.
        fresh_days = context.scenarios_key("test"), context.study.settings.evaluation.day
        return fingerprint(super().search_key(context), fresh_days)

    def plan(self, context: Context) -> Solution[SizeDetails]:
        from .stage import size_peak

        return size_peak(context)

    def violations(self, study: Study, plan: Plan) -> Iterable[Violation]:
        from .rules import check

        return check(study, plan)

    def rivals(self, context: Context, plan: Plan) -> None:
        return None

    def wording(self, finished: Finished[SizeDetails]) -> Wording:
        from .wording import size_wording

        return size_wording(finished.study, finished.solution)

    def sections(self, finished: Finished[SizeDetails], usual: "list[Section]") -> "list[Section]":
        from .report import sections

        return sections(finished, usual)
