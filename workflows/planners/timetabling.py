"""`railhedge timetable`: choose the timetable and the rolling stock together."""

import math
from dataclasses import replace
from typing import Unpack

from ...pipeline.costs import mean_day
from ...pipeline.files import fingerprint, write_csv
from ...pipeline.gtfs_writer import write_gtfs
from ...pipeline.plan import Plan
from ...pipeline.solution import Solution
from ...pipeline.verifier import require_valid
from ..job import Job, run_job
from ..options import Options, PathLike, Summary
from ..stages.evaluation import evaluation_stage
from ..stages.planning import plan_stage, railway_key, stored_plan, write_verified
from ..stages.scenarios import scenario_set, scenario_stage
from ..stages.summary import finish
from .timetabling_words import (
    FIXED,
    FULL_LENGTH,
    INTEGRATED,
    comparison_rows,
    headline,
    passenger_findings,
)

FIXED_FOLDER = "fixed-timetable"
_OUTPUTS = (FIXED_FOLDER, "gtfs.zip", "comparison.csv")


def timetable(study: PathLike, out: PathLike, **options: Unpack[Options]) -> Summary:
    """Choose services, departure times and rolling stock, and test them against today's timetable.

    Writes `out/plan`, the best plan for today's timetable, a GTFS feed and the report.
    """
    return run_job(study, out, options, timetable_job)


def timetable_job(job: Job) -> Summary:
    plans = {"plan": timetable_stage(job)}
    if (job.out / FIXED_FOLDER).is_dir():
        plans[FIXED] = stored_plan(job.study, job.out / FIXED_FOLDER)
    evaluation = evaluation_stage(job, plans)
    return finish(job, report=True, findings=passenger_findings(evaluation))


def timetable_stage(job: Job) -> Plan:
    settings = job.study.settings
    days = _uses_scenarios(job) and scenario_set(job, "train").key
    tables = railway_key(job.study, "timetabling", "solver")
    key = fingerprint(tables, sorted(settings.solver.model_fields_set), days)
    return plan_stage(job, "timetable", key, lambda: _plan(job), _OUTPUTS)


def _uses_scenarios(job: Job) -> bool:
    return job.study.settings.timetabling.demand == "scenarios" and bool(job.study.demand)


def _plan(job: Job) -> Solution:
    from ...optimizers.timetabling.comparison import compared
    from ...optimizers.timetabling.planner import plan_timetable
    from ...optimizers.timetabling.problem import require_plannable

    study = job.study
    require_plannable(study)
    loads = scenario_stage(job, "train").loads() if _uses_scenarios(job) else mean_day(study)
    with job.progress.step("Choosing the timetable") as step:
        found = plan_timetable(study, loads, step.show)
    solution = found.solution
    plans = {FULL_LENGTH: found.full_length, FIXED: found.fixed, INTEGRATED: solution.plan}
    figures = {name: compared(found.problem, plan) for name, plan in plans.items() if plan}
    if found.fixed:
        write_verified(study, found.fixed, job.out / FIXED_FOLDER)
    require_valid(study, solution.plan, "The planner's result")
    filled_in = write_gtfs(study, solution.plan, job.out / "gtfs.zip")
    rows = ([name, *(round(value, 2) for value in row.values())] for name, row in figures.items())
    write_csv(job.out / "comparison.csv", ["plan", *figures[INTEGRATED]], rows)
    details = {
        "headline": headline(study, solution, figures, found.notes),
        "table": comparison_rows(study, figures),
        "comparison": figures,
        "fixed_timetable_bound": found.fixed_bound if math.isfinite(found.fixed_bound) else None,
        "gtfs_notes": filled_in,
        "candidate_services": len(found.problem.candidates.trips),
        "search": found.history,
    }
    return replace(solution, details=details)
