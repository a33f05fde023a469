"""A job as its planner sees it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...pipeline.io.stores.scenarios import ScenarioSet
from ...pipeline.model.plan import Plan
from ...pipeline.model.scenario import Scenario, ScenarioSetName
from ...pipeline.model.solution import Solution
from ...pipeline.notes import Notes
from ...pipeline.planning.context import Evaluator, Item, Previous, Returned, Running, Shared
from ...pipeline.planning.deadline import Deadline
from ...pipeline.planning.progress import Progress
from ...pipeline.planning.team import Team
from ...pipeline.results.measures import Verdict
from ...pipeline.study import Study
from ..execution.ranks import team_of
from ..job import Job
from ..registry import planner_named
from .records import PlanRecord, is_carried_over, railway_record, recorded_solution
from .scenarios import scenario_set, scenario_stage, training_sets


class PlanEvaluator:
    """Implements the protocol `Evaluator` with the simulator."""

    def __init__(self, study: Study, plan: Plan) -> None:
        from ...simulators.judge import Judge

        self._judge = Judge(study, plan)

    def run(self, scenario: Scenario) -> Running:
        return self._judge.simulator.run(scenario)

    def evaluate(self, scenario: Scenario) -> Verdict:
        return self._judge.judge(scenario)


@dataclass(frozen=True, eq=False)
class JobContext:
    """Implements the protocol `Context`, which says what each member is."""

    job: Job
    starts: Mapping[str, Plan] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)

    @property
    def study(self) -> Study:
        return self.job.study

    @property
    def out(self) -> Path:
        return self.job.out

    @property
    def staging(self) -> Path:
        return self.job.workspace.staging

    @property
    def checkpoints(self) -> Path:
        return self.job.workspace.records_folder

    @property
    def progress(self) -> Progress:
        return self.job.progress

    @property
    def tasks_at_once(self) -> int:
        return self.job.workers.tasks_at_once

    @property
    def evaluator(self) -> Callable[[Study, Plan], Evaluator]:
        return PlanEvaluator

    def deadline(self) -> Deadline:
        return Deadline(self.study.settings.solver.time_limit_s)

    def timed(self, stage: str) -> AbstractContextManager[None]:
        return self.job.timed(stage)

    def map(
        self, task: Callable[[Shared, Item], Returned], shared: Shared, items: Sequence[Item]
    ) -> Iterator[tuple[Item, Returned]]:
        return self.job.workers.map(task, shared, items)

    def team(self) -> AbstractContextManager[Team]:
        return team_of(self.job.ranks)

    def scenarios(
        self, name: ScenarioSetName, day: int | None = None, days: int | None = None
    ) -> ScenarioSet:
        return scenario_stage(self.job, name, day, days)

    def scenarios_key(self, name: ScenarioSetName, day: int | None = None) -> str:
        return scenario_set(self.job, name, day).key

    def training_sets(self) -> dict[int, ScenarioSet]:
        return training_sets(self.job)

    def previous(self) -> Previous | None:
        record = railway_record(self.job)
        if not record:
            return None
        return Previous(
            record.planner,
            recorded_solution(self.job, record),
            current=_is_current(self.job, record),
            whole=self.job.workspace.intact(record),
        )

    def solution_of(self, planner: str) -> Solution:
        there = self.previous()
        usable = there and there.current and there.solution.status != "interrupted"
        if there and usable and there.planner == planner:
            return there.solution
        return planner_named(planner).plan(replace(self, starts={}))

    def with_study(self, study: Study, own_days: bool = False) -> "JobContext":
        job = replace(self.job, study=study)
        if own_days:
            job = replace(job, shared_scenarios=self.staging / "scenarios")
        return replace(self, job=job)


def current_plan_record(job: Job) -> PlanRecord | None:
    """The record of `plan/`, if that is unedited and was made for this study."""
    record = railway_record(job)
    return record if record and _is_current(job, record) else None


def _is_current(job: Job, record: PlanRecord) -> bool:
    planner = planner_named(record.planner)
    same_inputs = record.own_inputs == planner.inputs(JobContext(job))
    return same_inputs or is_carried_over(job, record)
