"""Every planner's stage: make the plan unless it is current, verify it, and put it in place."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from ...pipeline.errors import InputError, RailhedgeError
from ...pipeline.files import fingerprint
from ...pipeline.io.plans.stored import write_verified
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.planning import stopping
from ...pipeline.planning.planner import Planner
from ...pipeline.study import Study
from ...pipeline.study.keys import railway_key
from ...pipeline.verify.coverage import further_rules
from ...pipeline.warnings import warnings_for
from ..execution.walltime import job_walltime_s, search_seconds
from ..job import Job, refuse_warnings
from ..registry import planners, plug_in_keys
from .context import JobContext
from .outputs import set_report_aside
from .records import PlanRecord, plan_entries, recorded_solution


def check_input(planner: Planner, study: Study, starts: Mapping[str, Plan]) -> None:
    """Refuse what a planner cannot use, before any folder is touched."""
    if len(starts) > planner.most_starts:
        most = "at most one" if planner.most_starts else "no"
        raise InputError(f"{planner.name} takes {most} plan to start from.")
    if study.extensions.keys_of("constraints", "two_stage") and not planner.keeps_own_constraints:
        raise InputError(
            f"{planner.name} cannot keep your own constraints or two-stage problem. "
            "Leave them out, or use solve."
        )
    require_kept_rules(planner, study)
    planner.check(study, starts)


def require_kept_rules(planner: Planner, study: Study) -> None:
    """Refuse, by name, the study's rules that a planner cannot keep."""
    unkept = [rule for rule in further_rules(study) if rule not in planner.keeps]
    if unkept:
        names, remedies = zip(*(rule.value for rule in unkept), strict=True)
        able = [name for name, other in planners().items() if other.keeps >= set(unkept)]
        others = f" Or use {' or '.join(able)}." if able else ""
        raise InputError(
            f"{planner.name} cannot keep the study's rules on {', and on '.join(names)}. "
            f"{'. '.join(remedies)}.{others}"
        )


def plan_stage(context: JobContext, planner: Planner) -> Solution:
    """The solution in the output folder, made by the planner unless the one there is current.

    What was there stays until its successor has passed the verifier. If it was edited, or came
    from another planner, it is then kept under another name.
    """
    job = context.job
    study = context.study
    workspace = context.job.workspace
    require_kept_rules(planner, study)
    inputs = planner.inputs(context)
    key = fingerprint(
        planner.name,
        railway_key(study),
        inputs,
        planner.search_key(context),
        *plug_in_keys(planner),
    )
    record = workspace.current("plan", key, PlanRecord)
    if record and _is_final(record):
        job.progress.say("The plan is up to date.")
        return recorded_solution(job, record)
    with workspace.staged():
        with job.timed("solve"):
            solution, walltime_s = _search(context, planner)
        write_verified(study, solution.plan, workspace.staging / "plan")
        if job.strict:
            refuse_warnings(warnings_for(study, solution.plan))
        previous = workspace.record("plan", PlanRecord)
        record = PlanRecord(
            key=key,
            summary=plan_entries(planner.name, solution),
            seconds=job.seconds["solve"],
            railway=railway_key(study),
            own_inputs=inputs,
            cut_by_walltime_s=walltime_s,
        )
        kept = workspace.publish(
            "plan",
            record,
            ["plan", *planner.outputs],
            keep_old=previous is not None and _is_worth_keeping(previous, planner, solution),
            before_swap=partial(_clear_outdated, job),
        )
    for path in kept:
        job.progress.say(f"What was there before is kept as {path}.")
    return solution


def _clear_outdated(job: Job) -> None:
    """What describes the old plan must not stand beside the new one."""
    (job.out / "summary.json").unlink(missing_ok=True)
    set_report_aside(job)


def _search(context: JobContext, planner: Planner) -> tuple[Solution, int | None]:
    """The planner's solution, and the job's wall time if that is what ended the search."""
    walltime_s = job_walltime_s()
    with stopping.searching(search_seconds(walltime_s)):
        try:
            solution = planner.plan(context)
        except RailhedgeError:
            stopping.stop_if_interrupted()  # having no plan yet is then no fault of the study
            raise
        cut_short = stopping.search_time_left_s() <= 0
    if solution.status == "interrupted" or stopping.interrupted():
        stopping.interrupt()
        return replace(solution, status="interrupted"), None
    return solution, walltime_s if cut_short else None


def _is_final(record: PlanRecord) -> bool:
    """Whether searching again with the same inputs would have no more time than that search had."""
    had_s = record.cut_by_walltime_s
    has_s = job_walltime_s()
    more_time = had_s is not None and (has_s is None or has_s > had_s)
    return record.summary["status"] != "interrupted" and not more_time


def _is_worth_keeping(previous: PlanRecord, planner: Planner, successor: Solution) -> bool:
    """A plan is kept when another planner's replaces it, or one from an unfinished search."""
    old = previous.summary
    unfinished = successor.status == "interrupted" and old["status"] != "interrupted"
    return unfinished or old["planner"] != planner.name
