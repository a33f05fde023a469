"""What every planner's stage shares: verify the plan, write it, and know when it is current."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ...pipeline.files import fingerprint, temporary_beside
from ...pipeline.io.plans.reader import read_plan
from ...pipeline.io.plans.writer import write_plan
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.model.study import Study
from ...pipeline.notes import Notes
from ...pipeline.verify import require_valid
from ..execution.workspace import Record
from ..job import Job
from .scenarios import scenario_set

# Raise it with any change that alters what a planner returns, so that plans are made again.
MODEL_REVISION = 1
_OWN_TABLES = {
    "sync": ("sync", "energy"),
    "timetable": ("timetabling",),
    "rotate": ("rotation",),
    "size": ("peak",),
}


def railway_key(study: Study, *tables: str) -> str:
    """What any plan depends on, and these further tables of the study."""
    return fingerprint(MODEL_REVISION, study.key("operations", "depots", "costs", *tables))


def plan_stage(
    job: Job, planner: str, key: str, make: Callable[[], Solution], outputs: Sequence[str] = ()
) -> Plan:
    """The plan in `plan/`, made by `make` unless the one there has this key.

    `outputs` names the other files and folders that `make` may write into the output folder.
    A plan that is edited, or from another planner, is moved aside. If `make` fails, it stays.
    """
    workspace, key = job.workspace, fingerprint(planner, key)
    if (record := workspace.current("plan", key)) and record["summary"]["status"] != "interrupted":
        job.progress.say("The plan is up to date.")
        return stored_plan(job.study, job.out / "plan")
    previous = workspace.record("plan")
    # Whatever fails from here on, no result of other inputs may pass for this run's.
    for stale in ("summary.json", "report.html"):
        (job.out / stale).unlink(missing_ok=True)
    with workspace.undoing_failure("plan", ["plan", *outputs]) as moved:
        if previous and previous["summary"]["planner"] != planner:
            there = (name for name in previous["outputs"] if (job.out / name).exists())
            moved += map(workspace.set_aside, there)
        moved += workspace.clear("plan", ["plan", *outputs])
        with job.timed("solve"):
            solution = make()
        write_verified(job.study, solution.plan, job.out / "plan")
    for kept in moved:
        job.progress.say(f"What was there before is kept as {kept}.")
    summary = {
        "planner": planner,
        "status": solution.status,
        "trips": len(solution.plan.timetable.trips),
        "units": solution.plan.units,
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": solution.gap,
        "costs": dict(solution.costs),
        **solution.details,
    }
    written = ["plan", *(name for name in outputs if (job.out / name).exists())]
    facts = {"summary": summary, "seconds": job.seconds["solve"], "railway": railway_key(job.study)}
    workspace.keep("plan", key, written, own_inputs=_own_inputs(job, planner), **facts)
    return solution.plan


def write_verified(study: Study, plan: Plan, folder: Path) -> None:
    """A new folder appears whole, and only for a plan that passes the verifier."""
    require_valid(study, plan, "The planner's result")
    temporary = temporary_beside(folder)
    write_plan(plan, temporary)
    temporary.rename(folder)


def stored_plan(study: Study, folder: Path) -> Plan:
    return read_plan(folder, study, Notes())


def current_plan_record(job: Job, any_settings: bool = False) -> Record | None:
    """The record of `plan/`, if that is unedited and was made for this study.

    With `any_settings`, a planner other than `solve` may have had other keys of its own.
    """
    record = job.workspace.record("plan")
    if (
        not record
        or record["railway"] != railway_key(job.study)
        or not job.workspace.intact(record, "plan")
    ):
        return None
    planner = record["summary"]["planner"]
    excused = any_settings and planner != "solve"
    return record if excused or record.get("own_inputs") == _own_inputs(job, planner) else None


def _own_inputs(job: Job, planner: str) -> str:
    """What a planner's figures rest on, besides the railway."""
    from ...optimizers.solve.planner import solve_key

    if planner == "solve":
        return solve_key(job)
    tables = [job.study.settings.model_dump()[table] for table in _OWN_TABLES[planner]]
    return fingerprint(tables, planner != "rotate" and scenario_set(job, "train").key)
