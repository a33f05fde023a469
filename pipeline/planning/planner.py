"""What a planner declares. docs/contributing.md shows how to add one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Generic

import numpy as np

from ..files import fingerprint
from ..model.plan import Plan
from ..model.rules import Exemptions, FurtherRule, Violation
from ..model.solution import Details, NoDetails, Solution
from ..results.evaluation import Comparison
from ..results.words import Wording, plan_wording
from ..settings.base import PlannerTable
from ..study import Study
from ..study.keys import railway_key
from .context import Context

if TYPE_CHECKING:
    from ..charts.parts import Section


@dataclass(frozen=True, eq=False)
class Finished(Generic[Details]):
    """A planner's result as it stands in the output folder, for its wording and its report."""

    study: Study
    solution: Solution[Details]
    folder: Path
    intact: frozenset[str]  # those of the planner's `outputs` that are as it wrote them
    comparison: Comparison | None = None  # on the test days, with this plan first
    day_costs: Mapping[str, np.ndarray] = field(default_factory=dict)  # by plan of `comparison`
    # By plan and measure, a figure for each day.
    day_figures: Mapping[str, Mapping[str, np.ndarray]] = field(default_factory=dict)


class Planner(ABC, Generic[Details]):
    """One way of making a plan. Its command, study tables, cache keys and report derive from this.

    Only `name`, `purpose` and `plan` are required. A planner's module is imported by every command,
    so it imports Pyomo and Plotly inside the methods that need them.
    """

    name: ClassVar[str]  # of its command, its folder, and the label on its plans
    purpose: ClassVar[str]  # one line of `railhedge --help`
    tables: ClassVar[tuple[type[PlannerTable], ...]] = ()  # its own in the study file
    details: ClassVar[type] = NoDetails  # a dataclass of JSON values, which join the summary
    outputs: ClassVar[tuple[str, ...]] = ()  # what it may write in `context.staging`
    objective: ClassVar[str] = "expected cost"  # what its solution's objective is
    exemptions: Exemptions = Exemptions()
    most_starts: ClassVar[float] = 0  # how often its command takes `--plan`
    revises: ClassVar[bool] = False  # whether those plans may break the study's rules
    uses_training_days: ClassVar[bool] = True
    uses_ranks: ClassVar[bool] = False  # whether it calls `context.team`
    uses_workers: ClassVar[bool] = False  # whether its search is spread by `context.map`
    keeps_own_constraints: ClassVar[bool] = False  # those of `Study.with_extensions`
    keeps: ClassVar[frozenset[FurtherRule]] = frozenset()  # it refuses a study with any other
    writes_report: ClassVar[bool] = True

    def check(self, study: Study, starts: Mapping[str, Plan]) -> None:
        """Raise an error for input that it cannot use. Called before any folder is touched."""

    def inputs(self, context: Context) -> str:
        """A fingerprint of what its figures rest on, besides the railway.

        A stored result is shown as current for as long as this stays the same.
        """
        tables = [context.study.settings.of(table) for table in self.tables]
        return fingerprint(tables, self.uses_training_days and context.scenarios_key("train"))

    def search_key(self, context: Context) -> str:
        """A fingerprint of what else steers its search. With another, it plans again."""
        solver = context.study.settings.solver
        starts = [plan.key for plan in context.starts.values()]
        given = sorted(solver.model_fields_set)
        return fingerprint(railway_key(context.study, "solver"), given, starts)

    @abstractmethod
    def plan(self, context: Context) -> Solution[Details]:
        """Make the plan, labelled with `name`. The caller verifies and stores it."""

    def violations(self, study: Study, plan: Plan) -> Iterable[Violation]:
        """Its own rules that a plan with its label breaks. The common rules are checked too."""
        return ()

    def violations_by_others(self, study: Study, plan: Plan) -> Iterable[Violation]:
        """The rules in its tables that a plan with another label breaks."""
        return ()

    def unchecked(self, study: Study, plan: Plan) -> Iterable[str]:
        """The rules in its tables that such a plan says too little to be held to."""
        return ()

    def rivals(self, context: Context, plan: Plan) -> Mapping[str, Plan] | None:
        """The plans to set beside its own on the test days; None to simulate no test days."""
        return {}

    def gives_way_to(self, study: Study, rival: Plan) -> bool:
        """Whether a rival that is clearly cheaper may be recommended in place of its plan.

        It must not be if mean cost is not the planner's only aim.
        """
        return self.objective == Planner.objective

    def on_test_days(self, finished: Finished[Details]) -> object:
        """A dataclass of further figures for the summary, which rest on the comparison."""
        return NoDetails()

    def wording(self, finished: Finished[Details]) -> Wording:
        """Its result in words, for the terminal and the top of the report."""
        return plan_wording(finished.solution, finished.study.settings.costs.currency)

    def sections(self, finished: Finished[Details], usual: "list[Section]") -> "list[Section]":
        """The report's sections on its plan: its own, among those that every plan has."""
        return usual
