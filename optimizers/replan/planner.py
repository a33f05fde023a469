"""The declaration of `replan`."""

import csv
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from ...pipeline.errors import InputError
from ...pipeline.files import write_csv
from ...pipeline.model.plan import OPERATOR, Plan
from ...pipeline.model.rules import ALL_RULES, WORKSHOP_RULES
from ...pipeline.model.solution import Solution
from ...pipeline.planning.context import Context
from ...pipeline.planning.planner import Finished, Planner
from ...pipeline.plurals import counted
from ...pipeline.results.words import Wording, amount, plan_wording
from ...pipeline.study import Study
from ..solve.crowding import training_crowding
from .changes import CHANGE_COLUMNS, ChangePrices, change_rows, details_of, links_in_words
from .result import ReplanDetails
from .settings import ReplanSettings

if TYPE_CHECKING:
    from ...pipeline.charts.parts import Section

_CHANGES = "changes.csv"
# So much dearer than usual are the changes to a plan that only has to be filled in.
_FILLING_IN = 1000


class ReplanPlanner(Planner[ReplanDetails]):
    """`solve`'s model, with a price on each change from an old plan."""

    name = "replan"
    purpose = "Plan again for a changed study, close to the plan given with --plan."
    tables = (ReplanSettings,)
    details = ReplanDetails
    outputs = (_CHANGES,)
    objective = "expected cost, with the price of changes"
    most_starts = 1
    revises = True
    keeps = ALL_RULES - WORKSHOP_RULES

    def check(self, study: Study, starts: Mapping[str, Plan]) -> None:
        from .search import require_known_units

        if not starts:
            raise InputError(
                "replan needs today's plan. Give its folder or table with --plan, or "
                "--plan operator for the timetable's blocks."
            )
        (old,) = starts.values()
        require_known_units(old, study.settings.of(ReplanSettings).withdrawn)

    def plan(self, context: Context) -> Solution[ReplanDetails]:
        from .search import Revision, plan_again

        study = context.study
        (old,) = context.starts.values()
        keys = study.settings.of(ReplanSettings)
        prices = ChangePrices.of(study)
        crowding = training_crowding(context)
        deadline = context.deadline()
        with context.progress.step("Planning again"):
            needs_units = keys.frozen_until is not None or keys.withdrawn
            if needs_units and (old.planner == OPERATOR or not old.duties):
                # Blocks and sheets do not show every unit, empty run and coupling.
                dear = ChangePrices(*(_FILLING_IN * max(p, 1) for p in vars(prices).values()))
                whole = plan_again(study, Revision(old, dear), crowding, deadline).plan
            else:
                whole = old
            revision = Revision(whole, prices, keys.frozen_until, keys.withdrawn)
            solution = plan_again(study, revision, crowding, deadline)
        write_csv(context.staging / _CHANGES, CHANGE_COLUMNS, change_rows(old, solution.plan))
        remarks = [
            *solution.details.remarks,
            *(n.text for n in context.notes if n.kind == "dropped"),
        ]
        return solution.with_details(details_of(study, old, solution.plan, remarks))

    def rivals(self, context: Context, plan: Plan) -> None:
        return None

    def wording(self, finished: Finished[ReplanDetails]) -> Wording:
        solution = finished.solution
        details = finished.solution.details
        compositions = counted(details.changed_compositions, "composition")
        findings = [f"It changes {compositions} and {links_in_words(details)}."]
        if details.new_trips or details.retimed_trips or details.dropped_trips:
            findings.append(
                f"The timetable has {counted(details.new_trips, 'trip')} more, "
                f"{details.dropped_trips:,} fewer and {details.retimed_trips:,} at other times."
            )
        findings += [*details.remarks, f"{_CHANGES} lists each trip that is run differently."]
        usual = plan_wording(solution, finished.study.settings.costs.currency)
        priced = f"Of that cost, {amount(solution.costs['changes'])} is the price of the changes."
        first, *rest = usual.in_the_model
        return replace(usual, findings=findings, in_the_model=[first, priced, *rest])

    def sections(
        self, finished: Finished[ReplanDetails], usual: "list[Section]"
    ) -> "list[Section]":
        from ...pipeline.charts.parts import Grid, Link, Section

        if _CHANGES not in finished.intact:
            return usual
        with (finished.folder / _CHANGES).open(newline="", encoding="utf-8-sig") as stream:
            columns, *rows = csv.reader(stream)
        header = [column.replace("_", " ").capitalize() for column in columns]
        parts = [
            f"The new plan differs from the old in {counted(len(rows), 'trip')}.",
            *([Grid(header, rows, text_columns=len(header))] if rows else []),
            Link("The list of changes", _CHANGES),
        ]
        return [Section("Changes from the old plan", parts), *usual]
