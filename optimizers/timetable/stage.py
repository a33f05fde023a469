"""The work of `timetable`: search, compare with today's, refit, and write the files."""

import math
import time
from dataclasses import replace

from ...pipeline.files import write_csv
from ...pipeline.io.gtfs.writer import write_gtfs
from ...pipeline.io.plans.stored import write_verified
from ...pipeline.model.solution import Solution, relative_gap
from ...pipeline.planning.context import Context
from ...pipeline.study.costs import mean_day
from ...pipeline.verify import require_valid
from .improved import Improved, improve_both
from .model.comparison import compared
from .model.problem import TimetableProblem
from .refit import Refit, refit
from .result import FIXED, FOLDERS, FULL_LENGTH, INTEGRATED, MODEL, MODEL_FOLDER, TimetableDetails
from .search.best_timetable import Timetabled, plan_timetable, time_limit_s
from .settings import TimetablingSettings, improves

_REFIT_SHARE = 0.2  # of the time limit, kept back from the search


def plan_and_refit(context: Context) -> Solution[TimetableDetails]:
    """The model's best timetable. The plans that it is compared with are written beside it."""
    study = context.study
    rules = context.study.settings.of(TimetablingSettings)
    refits = rules.refit and bool(study.demand) and rules.max_shift_s != 0 and not improves(study)
    if rules.demand == "scenarios" and study.demand:
        loads = context.scenarios("train").loads()
    else:
        loads = mean_day(study)
    limit_s = time_limit_s(study)
    start = time.monotonic()
    search_s = limit_s * (1 - _REFIT_SHARE) if refits else limit_s
    with context.progress.step("Choosing the timetable") as step:
        found = plan_timetable(study, loads, step.show, search_s)
    solution = found.solution
    left_s = limit_s - (time.monotonic() - start)
    refitted = Refit()
    if found.fixed:
        write_verified(study, found.fixed, context.staging / FOLDERS[FIXED])
    require_valid(study, solution.plan, "The planner's result")
    filled_in = write_gtfs(study, solution.plan, context.staging / "gtfs.zip")
    figures = _write_comparison(context, found)
    if refits and solution.status != "interrupted":
        each_s = max(left_s, 0) / 2
        refitted = refit(context, found.problem.study, solution.plan, found.fixed, each_s)
    if refitted.interrupted:
        solution = replace(solution, status="interrupted")
    details = TimetableDetails(
        comparison=figures,
        refitted=refitted.figures,
        fixed_timetable_bound=found.fixed_bound if math.isfinite(found.fixed_bound) else None,
        gtfs_notes=filled_in,
        candidate_services=len(found.problem.candidates.trips),
        search=found.history,
        search_notes=found.notes + refitted.notes,
    )
    if improves(study) and solution.status != "interrupted":
        with context.timed("improve"):
            improved = improve_both(context, found.problem.study, solution.plan, found.fixed)
        return _recommended(context, found.problem, solution.with_details(details), improved)
    return solution.with_details(details)


def _write_comparison(context: Context, found: Timetabled) -> dict[str, dict[str, float]]:
    """Write comparison.csv, and return its figures by plan."""
    plans = {FULL_LENGTH: found.full_length, FIXED: found.fixed, INTEGRATED: found.solution.plan}
    figures = {name: compared(found.problem, plan) for name, plan in plans.items() if plan}
    rows = ([name, *(round(value, 2) for value in row.values())] for name, row in figures.items())
    write_csv(context.staging / "comparison.csv", ["plan", *figures[INTEGRATED]], rows)
    return figures


def _recommended(
    context: Context,
    problem: TimetableProblem,
    model: Solution[TimetableDetails],
    improved: Improved,
) -> Solution[TimetableDetails]:
    """The improved plan, priced by the timetable's model. The model's own goes beside it."""
    study = context.study
    staging = context.staging
    details = replace(model.details, search_notes=model.details.search_notes + improved.notes)
    status = "interrupted" if improved.interrupted else model.status
    plan = improved.plan
    if not plan:
        return replace(model, status=status, details=details)
    write_verified(study, model.plan, staging / FOLDERS[MODEL])
    (staging / "gtfs.zip").rename(staging / MODEL_FOLDER / "gtfs.zip")
    filled_in = write_gtfs(study, plan, staging / "gtfs.zip")
    details = replace(
        details, gtfs_notes=filled_in, recommended=improved.chosen, improved=improved.searches
    )
    costs = problem.costs(plan)
    objective = sum(costs.values())
    bound = None if model.bound is None else min(model.bound, objective)
    if status == "optimal" and relative_gap(objective, bound or 0) > study.settings.solver.gap:
        status = "feasible"
    return Solution(plan, objective, bound, costs, status, details)
