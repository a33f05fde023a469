"""The record of the plan in an output folder: what it was made for, and its figures."""

from dataclasses import dataclass
from typing import TypedDict

from ...pipeline.io.plans.stored import stored_plan
from ...pipeline.model.solution import Solution, as_entries, from_entries
from ...pipeline.study.keys import railway_key
from ..execution.upgrade import made_for
from ..execution.workspace import StageRecord
from ..job import Job
from ..registry import planner_named, planners


class PlanEntries(TypedDict):
    """What the summary says of a solution. The planner's details stand beside these."""

    planner: str
    status: str
    trips: int
    units: dict[str, int]
    objective: float
    bound: float | None
    gap: float | None
    costs: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class PlanRecord(StageRecord):
    """The record of `plan/`."""

    summary: PlanEntries
    seconds: float
    railway: str  # its `railway_key`
    own_inputs: str | None = None  # its planner's `inputs`
    cut_by_walltime_s: int | None = None
    made_for: str | None = None  # only for the plan of an earlier release

    @property
    def planner(self) -> str:
        return self.summary["planner"]


def plan_entries(planner: str, solution: Solution) -> PlanEntries:
    """A solution as it is recorded, with its details."""
    return PlanEntries(
        planner=planner,
        status=solution.status,
        trips=len(solution.plan.timetable.trips),
        units=solution.plan.units,
        objective=solution.objective,
        bound=solution.bound,
        gap=solution.gap,
        costs=dict(solution.costs),
        **as_entries(solution.details),
    )


def recorded_solution(job: Job, record: PlanRecord) -> Solution:
    """The solution that `plan_entries` described, with the plan in the folder."""
    entries = record.summary
    return Solution(
        plan=stored_plan(job.study, job.out / "plan"),
        objective=entries["objective"],
        bound=entries["bound"],
        costs=entries["costs"],
        status=entries["status"],
        details=from_entries(planner_named(record.planner).details, entries),
    )


def is_carried_over(job: Job, record: PlanRecord) -> bool:
    """Whether an earlier release, whose keys mean nothing now, made a plan for this very study."""
    provenance = job.study.provenance
    same_files = record.made_for == made_for(provenance.input_hashes, provenance.overrides)
    return same_files and not job.study.extensions.keys


def railway_record(job: Job) -> PlanRecord | None:
    """The record of `plan/`, if that is unedited and was made for this railway."""
    record = job.workspace.record("plan", PlanRecord)
    if not record or record.planner not in planners():
        return None
    same_railway = record.railway == railway_key(job.study) or is_carried_over(job, record)
    return record if same_railway and job.workspace.intact(record, "plan") else None
