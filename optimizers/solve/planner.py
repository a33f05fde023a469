"""The `solve` stage."""

from dataclasses import replace

import numpy as np

from ...pipeline.errors import InputError
from ...pipeline.files import fingerprint
from ...pipeline.model.costs import expected_crowding
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...workflows.job import Job
from ...workflows.stages.planning import plan_stage, railway_key
from ...workflows.stages.scenarios import scenario_set, training_sets
from .settings import RecoverySettings


def solve_key(job: Job) -> str:
    study, solver = job.study, job.study.settings.solver
    days = sorted({trip.day for trip in study.timetable.trips})
    scenarios = [scenario_set(job, "train", day).key for day in days]
    tables = ["solver", "recovery", *(["dispatcher"] if solver.recourse == "recovery" else [])]
    return fingerprint(railway_key(study, *tables), sorted(solver.model_fields_set), scenarios)


def solve_stage(job: Job) -> Plan:
    return plan_stage(job, "solve", solve_key(job), lambda: best_plan(job))


def best_plan(job: Job) -> Solution:
    """Solve the study by the method that it names. Nothing is written but scenarios."""
    from ...pipeline.planning.deadline import Deadline
    from ..circulation.planner import plan_collapsed, plan_extensive

    study, solver = job.study, job.study.settings.solver
    if (
        solver.recourse == "recovery"
        or solver.method in ("hedging", "l-shaped")
        or study.settings.of(RecoverySettings).needs_scenario_blocks
    ):
        from .by_scenario import solve_by_scenario

        return solve_by_scenario(job)
    sets = training_sets(job) if study.demand else {}
    if solver.method == "extensive" and len(sets) > 1:
        raise InputError('solver.method = "extensive" takes a timetable of one day. Use "auto".')
    deadline = Deadline(solver.time_limit_s)
    with job.progress.step("Choosing the plan"):
        if solver.method == "extensive":
            solution = plan_extensive(study, sets[0].loads() if sets else [], deadline)
        else:
            solution = plan_collapsed(study, training_crowding(job), deadline)
    method = "extensive" if solver.method == "extensive" else "collapsed"
    details = {
        "recourse": "crowding",
        "method": method,
        "training_days": len(sets[min(sets)]) if sets else 0,
    }
    return replace(solution, details=details)


def training_crowding(job: Job) -> np.ndarray:
    """[trip, composition]: expected crowding over the training days."""
    study = job.study
    day_of_trip = np.array([trip.day for trip in study.timetable.trips])
    crowding = np.zeros((len(day_of_trip), len(study.fleet.compositions)))
    for day in np.unique(day_of_trip).tolist() if study.demand else ():
        loads = scenario_set(job, "train", day).loads()
        crowding[day_of_trip == day] = expected_crowding(study.on_day(day), loads)
    return crowding
