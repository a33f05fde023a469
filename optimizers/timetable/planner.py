"""`railhedge timetable`: choose the timetable and the rolling stock together."""

import math
import time
from dataclasses import replace
from typing import Any, Unpack

from ...pipeline.files import fingerprint, write_csv
from ...pipeline.io.gtfs.writer import write_gtfs
from ...pipeline.model.costs import mean_day
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.verify import require_valid
from ...workflows.job import Job, run_job
from ...workflows.options import Options, PathLike, Summary
from ...workflows.stages.comparison import paired_difference
from ...workflows.stages.evaluation import current_evaluation, evaluated_results, evaluation_stage
from ...workflows.stages.planning import plan_stage, railway_key, stored_plan, write_verified
from ...workflows.stages.scenarios import scenario_set, scenario_stage
from ...workflows.stages.summary import finish
from .refit import Refit, refit
from .settings import TimetablingSettings
from .wording import (
    FIXED,
    FOLDERS,
    FULL_LENGTH,
    INTEGRATED,
    REFITTED,
    REFITTED_FOLDER,
    best_for_today,
    comparison_rows,
    headline,
    passenger_findings,
    refit_advice,
)

_OUTPUTS = (FOLDERS[FIXED], REFITTED_FOLDER, "gtfs.zip", "comparison.csv")
_REFIT_SHARE = 0.2  # of the time limit, kept back from the search


def timetable(study: PathLike, out: PathLike, **options: Unpack[Options]) -> Summary:
    """Choose services, departure times and rolling stock, and test them against today's timetable.

    Writes `out/plan`, the best plan for today's timetable, a GTFS feed and the report.
    `out/refitted` has both timetables with trains fitted to their own simulated passengers.
    """
    return run_job(study, out, options, timetable_job)


def timetable_job(job: Job) -> Summary:
    plans = {"plan": timetable_stage(job)}
    for name, folder in FOLDERS.items():
        if (job.out / folder).is_dir():
            plans[name] = stored_plan(job.study, job.out / folder)
    evaluation, saving = evaluation_stage(job, plans), None
    if REFITTED in plans and (today := best_for_today(evaluation)):
        saving = _saving(job, REFITTED, on=today)
    return finish(
        job,
        report=True,
        findings=passenger_findings(evaluation),
        refitted_saving=saving,
        advice=refit_advice(evaluation, saving),
    )


def _saving(job: Job, name: str, on: str) -> dict[str, Any]:
    record = current_evaluation(job)
    assert record
    results = evaluated_results(job, record)
    return paired_difference(*(results[each].figures()["cost"] for each in (on, name)))


def timetable_stage(job: Job) -> Plan:
    settings = job.study.settings
    days = (_uses_scenarios(job) or _refits(job)) and scenario_set(job, "train").key
    tables = railway_key(job.study, "timetabling", "solver")
    key = fingerprint(tables, sorted(settings.solver.model_fields_set), days)
    return plan_stage(job, "timetable", key, lambda: _plan(job), _OUTPUTS)


def _uses_scenarios(job: Job) -> bool:
    return job.study.settings.of(TimetablingSettings).demand == "scenarios" and bool(
        job.study.demand
    )


def _refits(job: Job) -> bool:
    rules = job.study.settings.of(TimetablingSettings)
    return rules.refit and bool(job.study.demand) and rules.max_shift_s != 0


def _plan(job: Job) -> Solution:
    from .model.comparison import compared
    from .model.problem import require_plannable
    from .search.best_timetable import plan_timetable, time_limit_s

    study = job.study
    require_plannable(study)
    loads = scenario_stage(job, "train").loads() if _uses_scenarios(job) else mean_day(study)
    limit_s, start = time_limit_s(study), time.monotonic()
    with job.progress.step("Choosing the timetable") as step:
        found = plan_timetable(study, loads, step.show, limit_s * (1 - _REFIT_SHARE * _refits(job)))
    solution, left_s, refitted = found.solution, limit_s - (time.monotonic() - start), Refit()
    plans = {FULL_LENGTH: found.full_length, FIXED: found.fixed, INTEGRATED: solution.plan}
    figures = {name: compared(found.problem, plan) for name, plan in plans.items() if plan}
    if found.fixed:
        write_verified(study, found.fixed, job.out / FOLDERS[FIXED])
    require_valid(study, solution.plan, "The planner's result")
    filled_in = write_gtfs(study, solution.plan, job.out / "gtfs.zip")
    rows = ([name, *(round(value, 2) for value in row.values())] for name, row in figures.items())
    write_csv(job.out / "comparison.csv", ["plan", *figures[INTEGRATED]], rows)
    if _refits(job) and solution.status != "interrupted":
        refitted = refit(job, found.problem.study, solution.plan, found.fixed, max(left_s, 0) / 2)
    if refitted.interrupted:
        solution = replace(solution, status="interrupted")
    details = {
        "headline": headline(study, solution, figures, found.notes + refitted.notes),
        "table": comparison_rows(study, figures),
        "comparison": figures,
        "refitted": refitted.figures,
        "fixed_timetable_bound": found.fixed_bound if math.isfinite(found.fixed_bound) else None,
        "gtfs_notes": filled_in,
        "candidate_services": len(found.problem.candidates.trips),
        "search": found.history,
    }
    return replace(solution, details=details)
