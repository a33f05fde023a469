"""The record of the plan in an output folder: what it was made for, and its figures."""

from ...pipeline.files import Json
from ...pipeline.io.plans.stored import stored_plan
from ...pipeline.model.solution import Solution, as_entries, from_entries
from ...pipeline.study.keys import railway_key
from ..execution.upgrade import made_for
from ..execution.workspace import Record
from ..job import Job
from ..registry import planner_named, planners


def plan_entries(planner: str, solution: Solution) -> dict[str, Json]:
    """What the summary says of a solution."""
    return {
        "planner": planner,
        "status": solution.status,
        "trips": len(solution.plan.timetable.trips),
        "units": solution.plan.units,
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": solution.gap,
        "costs": dict(solution.costs),
        **as_entries(solution.details),
    }


def recorded_solution(job: Job, record: Record) -> Solution:
    """The solution that `plan_entries` described, with the plan in the folder."""
    entries = record["summary"]
    details = from_entries(planner_named(entries["planner"]).details, entries)
    figures = (entries[key] for key in ("objective", "bound", "costs", "status"))
    return Solution(stored_plan(job.study, job.out / "plan"), *figures, details=details)


def is_carried_over(job: Job, record: Record) -> bool:
    """Whether an earlier release, whose keys mean nothing now, made a plan for this very study."""
    study = job.study
    same_files = record.get("made_for") == made_for(
        study.provenance.input_hashes, study.provenance.overrides
    )
    return same_files and not study.extensions.keys


def railway_record(job: Job) -> Record | None:
    """The record of `plan/`, if that is unedited and was made for this railway."""
    record = job.workspace.record("plan")
    if not record or record["summary"]["planner"] not in planners():
        return None
    same_railway = record["railway"] == railway_key(job.study) or is_carried_over(job, record)
    return record if same_railway and job.workspace.intact(record, "plan") else None
