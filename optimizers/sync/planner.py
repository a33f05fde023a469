"""`railhedge sync`: shift a plan's timetable so that braking trains feed others."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Unpack

from ...pipeline.clock import DAY_S, short_time
from ...pipeline.errors import InputError, bad_input
from ...pipeline.files import fingerprint
from ...pipeline.model.costs import operating_costs
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.model.study import Study
from ...pipeline.notes import Notes
from ...pipeline.verify import require_valid
from ...workflows.execution.ranks import lead_or_follow
from ...workflows.job import Job, run_loaded
from ...workflows.options import Options, PathLike, Summary, check_options
from ...workflows.registry import load_study
from ...workflows.stages.candidates import given_plan
from ...workflows.stages.evaluation import evaluation_stage
from ...workflows.stages.planning import current_plan_record, plan_stage, railway_key, stored_plan
from ...workflows.stages.scenarios import training_sets
from ...workflows.stages.summary import finish
from ..solve.planner import best_plan, solve_key
from .settings import SyncSettings
from .wording import BEFORE, on_paper, with_unseen_days

OUTPUTS = ("gtfs.zip", "changes.csv", "pairs.csv", "power.csv")


def sync(
    study: PathLike, out: PathLike, plan: PathLike | None = None, **options: Unpack[Options]
) -> Summary:
    """Retime a plan within the study's `[sync]` limits, and test the gain on unseen days.

    `plan` is a plan's folder, or "operator" for the feed's own blocks. Without it, the plan is the
    one that `timetable` or `rotate` left in `out`, or else the one that `solve` gives. A study with
    no `[sync]` table is measured and left as it is.
    """
    check_options(options)

    def lead() -> Summary:
        loaded, notes = load_study(study, options.get("overrides", ())), Notes()
        given = None if plan is None else _given_start(loaded, plan, notes)
        _require_trips_in_window(loaded, given)
        return run_loaded(loaded, out, options, lambda job: _work(job, given, notes))

    return lead_or_follow(lead)


def _given_start(study: Study, path: PathLike, notes: Notes) -> Plan:
    from .retimed import unsynchronised

    plan = given_plan(study, path, notes)
    if plan.planner == "size":
        problem = "a plan from size has the peak's trains alone, without those around them"
        raise bad_input(path, problem, "Give a plan from solve, timetable or rotate.")
    if plan.planner == "sync":
        notes.add("assumed", f"{path} is synchronised, so its earlier times are the start.")
        plan = unsynchronised(study, plan)
        require_valid(study, plan, f"At its earlier times, the plan {path}")
    return plan


def _require_trips_in_window(study: Study, given: Plan | None) -> None:
    if not (
        window := study.settings.given(SyncSettings) and study.settings.given(SyncSettings).window
    ):
        return
    starts_s = [trip.departure_s - trip.day * DAY_S for trip in (given or study).timetable.trips]
    if not any(window[0] <= start_s < window[1] for start_s in starts_s):
        raise InputError(
            f"{study.path}: no trip sets out in sync.window, {'-'.join(map(short_time, window))}. "
            f"Trips leave from {short_time(min(starts_s))} to {short_time(max(starts_s))}; write "
            "times after midnight as 24:30."
        )


def _work(job: Job, given: Plan | None, notes: Notes) -> Summary:
    from .retimed import unsynchronised

    study, settings, solved = job.study, job.study.settings, None
    if not given and (record := current_plan_record(job, any_settings=True)):
        own = stored_plan(study, job.out / "plan")
        if own.duties_from in ("timetable", "rotate"):
            notes.add(
                "assumed", f"The start is the plan that {own.duties_from} left in the folder."
            )
            given = unsynchronised(study, own)
            require_valid(study, given, f"The plan that {own.duties_from} left in {job.out}")
        elif own.planner == "solve" and record["summary"]["status"] != "interrupted":
            solved = own
    start = given and (given.key, given.planner, given.details)
    tables = railway_key(study, "sync", "energy", "dispatcher")
    key = fingerprint(tables, solve_key(job), start, settings.scenarios.seed)
    plan = plan_stage(job, "sync", key, lambda: _synchronise(job, given or solved), OUTPUTS)
    plans = {"plan": plan}
    if settings.given(SyncSettings):
        plans[BEFORE] = unsynchronised(study, plan)
    evaluation = evaluation_stage(job, plans, notes)
    record = current_plan_record(job)
    assert record
    return finish(job, report=True, **with_unseen_days(record["summary"], evaluation))


def _synchronise(job: Job, given: Plan | None) -> Solution:
    from ...pipeline.planning.deadline import Deadline
    from .delays import training_days
    from .files import write_outputs
    from .retimed import synchronised
    from .search.limits import movable_trips
    from .search.retiming import Railway, for_delays, synchronise

    study, solver = job.study, job.study.settings.solver
    start, spent_s = (given, 0.0) if given else _cheapest_plan(job)
    railway = Railway(study, start)
    deadline, days = Deadline(solver.time_limit_s and solver.time_limit_s - spent_s), None
    robust = railway.rules.goal == "robust"
    with _progress(job, "Synchronising") as advance:
        retiming = synchronise(railway, deadline.share(0.4 if robust else 1), advance)
    if robust and len(movable_trips(railway.limits)):
        left_s = deadline.remaining_s  # simulating is no part of the solver's time
        days = training_days(job, start, retiming.shifts)
        with _progress(job, "Synchronising for delays") as advance:
            retiming = for_delays(railway, retiming.shifts, days, Deadline(left_s), advance)
    plan = synchronised(study, start, retiming.shifts)
    require_valid(study, plan, "The planner's result")
    placeholders = write_outputs(job.out, study, railway, retiming.shifts, plan)
    details = on_paper(railway, retiming, len(days.weights) if days else 0, placeholders)
    costs = operating_costs(study, plan)
    solution = Solution(plan, retiming.objective, retiming.bound, costs, "feasible", details)
    proven = solution.gap is not None and solution.gap <= solver.gap + 1e-9
    return replace(solution, status="optimal") if proven else solution


@contextmanager
def _progress(job: Job, label: str) -> Iterator[Callable[[float], None]]:
    """A step that is told of each share of the work done."""
    with job.progress.step(label, 100) as step:
        shown = 0.0

        def advance(share: float) -> None:
            nonlocal shown
            step.advance(int(shown + 100 * share) - int(shown))
            shown += 100 * share

        yield advance


def _cheapest_plan(job: Job) -> tuple[Plan, float]:
    """The plan that `solve` gives in up to half of the time limit, and the seconds that it took."""
    study, settings = job.study, job.study.settings
    if study.demand:
        training_sets(job)
    if limit_s := settings.solver.time_limit_s:
        solver = settings.solver.model_copy(update={"time_limit_s": limit_s / 2})
        study = replace(study, settings=settings.model_copy(update={"solver": solver}))
    begun = time.perf_counter()
    solution = best_plan(replace(job, study=study))
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    return solution.plan, time.perf_counter() - begun
