"""The commands of the main job: from a study to a tested plan and its report."""

from collections.abc import Sequence
from typing import Unpack

from ...pipeline.errors import InputError
from ...pipeline.infrastructure.drawing import LEGEND, drawing
from ...pipeline.notes import Notes
from ...pipeline.planning import stopping
from ...pipeline.plurals import counted
from ...pipeline.results.words import fleet_in_words
from ...pipeline.study.costs import operating_costs
from ...pipeline.verify import unchecked
from ...pipeline.warnings import warnings_for
from ...pipeline.warnings.track import late_running_warnings
from ..execution.ranks import lead_or_follow
from ..finishing import finish
from ..job import Job, refusals_with_warnings, refuse_warnings, run_job, run_loaded
from ..options import Options, PathLike, Summary, as_list, check_options
from ..registry import load_study, recommending_planner
from ..stages.candidates import baseline_plans, folder_plan, given_plan, given_plans
from ..stages.context import JobContext
from ..stages.evaluation import current_evaluation, evaluation_stage
from ..stages.facts import SUMMARY_FORMAT, note_entries, study_facts
from ..stages.planning import plan_stage
from ..stages.scenarios import scenario_stage, training_sets


def check(study: PathLike, **options: Unpack[Options]) -> Summary:
    """Read a study, and say what was read, matched, dropped and assumed."""
    check_options(options)
    loaded = load_study(study, options.get("overrides", ()))
    facts = study_facts(loaded)
    if options.get("strict"):
        refuse_warnings(facts["warnings"])
    track = [*drawing(loaded.infrastructure), LEGEND]
    return {"format": SUMMARY_FORMAT, "status": "valid", **facts, "track": track}


def scenarios(study: PathLike, out: PathLike, **options: Unpack[Options]) -> Summary:
    """Simulate the training and test days into `out/scenarios`."""

    def work(job: Job) -> Summary:
        training_sets(job)
        scenario_stage(job, "test")
        return finish(job)

    return run_job(study, out, options, work)


def run(study: PathLike, out: PathLike, **options: Unpack[Options]) -> Summary:
    """`scenarios`, `solve`, in format 2 `improve`, then `evaluate` and `report`."""

    def work(job: Job) -> Summary:
        training_sets(job)
        context = JobContext(job)
        planner = recommending_planner(job.study)
        plan = plan_stage(context, planner).plan
        if stopping.interrupted():
            return finish(job)
        rivals = planner.rivals(context, plan) or {}
        evaluation_stage(job, {"plan": plan, **rivals} | baseline_plans(job, rivals))
        return finish(job, report=True)

    return run_job(study, out, options, work)


def evaluate(
    study: PathLike, out: PathLike, plans: Sequence[PathLike] = (), **options: Unpack[Options]
) -> Summary:
    """Put plans, and the baselines, through the same unseen days, and write the report.

    Each of `plans` is a plan's folder, or "operator" for the feed's own blocks. With none, it is
    the plan in `out`. The others are compared with the first.
    """
    check_options(options)

    def lead() -> Summary:
        loaded = load_study(study, options.get("overrides", ()))
        with refusals_with_warnings(loaded):
            given, notes = given_plans(loaded, as_list(plans))

        def work(job: Job) -> Summary:
            evaluation_stage(
                job, (given or {"plan": folder_plan(job)}) | baseline_plans(job), notes
            )
            return finish(job, report=True, prefer_evaluation=True)

        return run_loaded(loaded, out, options, work)

    return lead_or_follow(lead)


def report(
    study: PathLike, out: PathLike, day: int | None = None, **options: Unpack[Options]
) -> Summary:
    """Write `out/report.html`. It draws the worst test day, or the one whose index is `day`."""

    def work(job: Job) -> Summary:
        if day is not None and not 0 <= day < job.study.settings.scenarios.test:
            raise InputError(f"--day {day}: give 0 to {job.study.settings.scenarios.test - 1}.")
        if not current_evaluation(job):
            evaluation_stage(job, {"plan": folder_plan(job)} | baseline_plans(job))
        return finish(job, report=True, day=day, prefer_evaluation=True)

    return run_job(study, out, options, work)


def verify(study: PathLike, plan: PathLike, **options: Unpack[Options]) -> Summary:
    """Check a plan against the study's rules. Raises `NoPlanError` with those that it breaks."""
    check_options(options)
    loaded = load_study(study, options.get("overrides", ()))
    notes = Notes()
    with refusals_with_warnings(loaded):
        checked = given_plan(loaded, plan, notes, as_it_stands=True)
    warnings = warnings_for(loaded, checked) + [n.text for n in notes if n.kind == "warning"]
    if options.get("strict"):
        refuse_warnings(warnings)
    size = f"{counted(len(checked.timetable.trips), 'trip')}, {fleet_in_words(checked.units)}"
    headline = [f"The plan keeps every rule: {size}."]
    passed_over = unchecked(loaded, checked)
    if passed_over:
        headline = [f"The plan keeps the rules that could be checked: {size}."]
        headline.append(f"Not checked: {'; '.join(passed_over)}.")
    headline += late_running_warnings(loaded, checked)
    return {
        "format": SUMMARY_FORMAT,
        "status": "valid",
        "name": loaded.name,
        "trips": len(checked.timetable.trips),
        "units": checked.units,
        "costs": operating_costs(loaded, checked),
        "notes": note_entries(notes),
        "warnings": warnings,
        "unchecked": passed_over,
        "headline": headline,
    }
