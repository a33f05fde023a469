"""The declaration of `solve`."""

from typing import TYPE_CHECKING

from ...pipeline.errors import InputError
from ...pipeline.files import fingerprint
from ...pipeline.model.plan import Plan
from ...pipeline.model.rules import ALL_RULES, WORKSHOP_RULES
from ...pipeline.model.solution import Solution
from ...pipeline.planning.context import Context
from ...pipeline.planning.planner import Finished, Planner
from ...pipeline.results.words import Wording
from ...pipeline.study import Study
from ...pipeline.study.keys import railway_key
from .crowding import training_crowding
from .result import SolveDetails
from .settings import RecoverySettings
from .wording import solve_wording

if TYPE_CHECKING:
    from ...pipeline.charts.parts import Section


class SolvePlanner(Planner[SolveDetails]):
    """The two-stage model of Cadarso, Marín and Torres, with crowding or recovery as recourse."""

    name = "solve"
    purpose = "Choose the rolling-stock plan of least expected cost."
    tables = (RecoverySettings,)
    details = SolveDetails
    uses_ranks = True
    keeps_own_constraints = True
    keeps = ALL_RULES - WORKSHOP_RULES
    writes_report = False

    def inputs(self, context: Context) -> str:
        study = context.study
        solver = context.study.settings.solver
        days = sorted({trip.day for trip in study.timetable.trips})
        tables: list[str | type[RecoverySettings]] = ["solver", RecoverySettings]
        if solver.recourse == "recovery":
            tables.append("dispatcher")
        scenarios = [context.scenarios_key("train", day) for day in days]
        return fingerprint(railway_key(study, *tables), sorted(solver.model_fields_set), scenarios)

    def plan(self, context: Context) -> Solution[SolveDetails]:
        study = context.study
        solver = context.study.settings.solver
        if (
            solver.recourse == "recovery"
            or solver.method in ("hedging", "l-shaped")
            or study.settings.of(RecoverySettings).needs_scenario_blocks
            or study.extensions.two_stage
        ):
            from .by_scenario import solve_by_scenario

            return solve_by_scenario(context)
        return _solve_for_crowding(context)

    def rivals(self, context: Context, plan: Plan) -> None:
        return None

    def gives_way_to(self, study: Study, rival: Plan) -> bool:
        return not study.settings.of(RecoverySettings).risk_weight

    def wording(self, finished: Finished[SolveDetails]) -> Wording:
        return solve_wording(finished.study, finished.solution)

    def sections(self, finished: Finished[SolveDetails], usual: "list[Section]") -> "list[Section]":
        from .report import search_sections

        return [*usual, *search_sections(finished.solution)]


def _solve_for_crowding(context: Context) -> Solution[SolveDetails]:
    """With crowding as the only recourse, the scenarios collapse into one table of prices."""
    from ..circulation.least_cost import plan_collapsed, plan_extensive

    study = context.study
    extensive = study.settings.solver.method == "extensive"
    sets = context.training_sets() if study.demand else {}
    if extensive and len(sets) > 1:
        raise InputError('solver.method = "extensive" takes a timetable of one day. Use "auto".')
    deadline = context.deadline()
    with context.progress.step("Choosing the plan"):
        if extensive:
            solution = plan_extensive(study, sets[0].loads() if sets else [], deadline)
        else:
            solution = plan_collapsed(study, training_crowding(context), deadline)
    days = len(sets[min(sets)]) if sets else 0
    method = "extensive" if extensive else "collapsed"
    return solution.with_details(SolveDetails("crowding", method, days))
