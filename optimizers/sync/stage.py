"""The work of `sync`: search on paper, then against delays, and write what changed."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.planning.context import Context
from ...pipeline.planning.deadline import Deadline
from ...pipeline.study import Study
from ...pipeline.study.costs import operating_costs
from ...pipeline.verify import require_valid
from ..solve.planner import SolvePlanner
from .delays import training_days
from .files import write_outputs
from .result import BEFORE, SLOWER_RUNS, SyncDetails
from .retimed import SHARED_OUT, synchronised, unsynchronised
from .search.driven import shared_out, then_synchronised
from .search.energy_goal import Days
from .search.limits import movable_trips
from .search.retiming import Railway, Retiming, for_delays, synchronise
from .search.slower_runs import slower_runs
from .settings import SyncSettings
from .start import own_start

_SHARE_ON_PAPER = 0.4  # of the time limit, where a search against delays follows


def synchronise_plan(context: Context) -> Solution[SyncDetails]:
    """Retime the start, and write the planner's outputs."""
    study = context.study
    solver = context.study.settings.solver
    start = own_start(context)
    spent_s = 0.0
    if start is None:
        start, spent_s = _cheapest_plan(context)
    railway = Railway(study, start)
    deadline = Deadline(solver.time_limit_s and solver.time_limit_s - spent_s)
    if study.has_network:
        railway.figures(railway.unshifted)  # refuses a network that is too weak, before the search
    if study.traction and railway.rules.goal != "overlap" and len(movable_trips(railway.limits)):
        retiming, slower, days = _with_coasting(context, railway, deadline)
        shared_out_s = {SHARED_OUT: slower.tolist()}
    else:
        retiming, days = _without_coasting(context, railway, deadline)
        slower = slower_runs(railway) if study.settings.given(SyncSettings) else railway.unshifted
        shared_out_s = {}
    plan = synchronised(study, start, retiming.shifts)
    plan = replace(plan, details={**plan.details, **shared_out_s})
    require_valid(study, plan, "The planner's result")
    placeholders = write_outputs(context.staging, study, railway, retiming.shifts, plan)
    details = _on_paper(railway, retiming.shifts, slower, days, placeholders)
    costs = operating_costs(study, plan)
    solution = Solution(plan, retiming.objective, retiming.bound, costs, "feasible", details)
    proven = solution.gap is not None and solution.gap <= solver.gap + 1e-9
    return replace(solution, status="optimal") if proven else solution


def _without_coasting(
    context: Context, railway: Railway, deadline: Deadline
) -> tuple[Retiming, int]:
    """The best shifts, and how many training days they were made for."""
    if railway.rules.goal == "coasting":
        return _as_they_are(railway, slower_runs(railway)), 0
    robust = railway.rules.goal == "robust"
    with _progress(context, "Synchronising") as advance:
        retiming = synchronise(railway, deadline.share(_SHARE_ON_PAPER if robust else 1), advance)
    if not robust or not len(movable_trips(railway.limits)):
        return retiming, 0
    left_s = deadline.remaining_s  # simulating is no part of the solver's time
    delays = training_days(context, railway.plan, retiming.shifts)
    with _progress(context, "Synchronising for delays") as advance:
        retiming = for_delays(railway, retiming.shifts, delays, Deadline(left_s), advance)
    return retiming, len(delays.weights)


def _with_coasting(
    context: Context, railway: Railway, deadline: Deadline
) -> tuple[Retiming, np.ndarray, int]:
    """The best shifts, those that only share out running time, and the number of training days."""
    on_paper = railway.rules.goal == "energy"
    left_s = deadline.remaining_s  # simulating is no part of the solver's time

    def days_of(shifts: np.ndarray) -> Days:
        if on_paper:
            return Days.on_paper(len(shifts))
        return training_days(context, railway.plan, shifts)

    days = days_of(railway.unshifted)
    count = 0 if on_paper else len(days.weights)
    shared = shared_out(railway, days, Deadline(left_s * _SHARE_ON_PAPER))
    if railway.rules.goal == "coasting":
        return _as_they_are(railway, shared), shared, count
    days = days_of(shared)
    with _progress(context, "Synchronising") as advance:
        searching = Deadline(left_s * (1 - _SHARE_ON_PAPER))
        return then_synchronised(railway, shared, days, searching, advance), shared, count


def _as_they_are(railway: Railway, shifts: np.ndarray) -> Retiming:
    penalty = railway.rules.change_penalty * float(np.abs(shifts).sum())
    return Retiming(shifts, railway.figures(shifts)["supplied_kwh"] + penalty)


def baselines(study: Study, plan: Plan) -> dict[str, Plan]:
    """The plan's start, and the same with slower runs if those save anything."""
    start = unsynchronised(study, plan)
    shifts = np.array(plan.details.get(SHARED_OUT, ()))
    if shifts.shape != (2 * len(start.timetable.legs),) or shifts.dtype.kind != "i":
        shifts = slower_runs(Railway(study, start))
    if not shifts.any():
        return {BEFORE: start}
    slower = synchronised(study, start, shifts)
    require_valid(study, slower, "The baseline of slower runs")
    return {BEFORE: start, SLOWER_RUNS: slower}


def _on_paper(
    railway: Railway,
    shifts: np.ndarray,
    slower_shifts: np.ndarray,
    training_days: int,
    placeholders: list[str],
) -> SyncDetails:
    sides = {"before": railway.unshifted, "after": shifts}
    overlaps_s = {side: railway.pairs(each).overlap_s() for side, each in sides.items()}
    energy = {side: railway.figures(each) for side, each in sides.items()}
    rules = railway.study.settings.given(SyncSettings)
    slower = railway.figures(slower_shifts) if slower_shifts.any() else energy["before"]
    return SyncDetails(
        goal=rules and railway.rules.goal,
        method=rules and rules.method,
        training_days=training_days,
        overlap_s={side: int(each.sum()) for side, each in overlaps_s.items()},
        pairs={side: len(each) for side, each in overlaps_s.items()},
        weighted_overlap_s={side: railway.weighted_overlap_s(each) for side, each in sides.items()},
        energy=energy,
        saved_kwh=energy["before"]["supplied_kwh"] - energy["after"]["supplied_kwh"],
        changed_trips=len(np.unique(railway.grid.supply.trip[shifts != 0])),
        largest_shift_s=int(np.abs(shifts).max()),
        sections_assumed=not (railway.study.settings.energy.sections or railway.study.has_network),
        gtfs_notes=placeholders,
        slower_runs_kwh=energy["before"]["supplied_kwh"] - slower["supplied_kwh"],
    )


@contextmanager
def _progress(context: Context, label: str) -> Iterator[Callable[[float], None]]:
    """A step that is told of each share of the work done."""
    with context.progress.step(label, 100) as step:
        shown = 0.0

        def advance(share: float) -> None:
            nonlocal shown
            step.advance(int(shown + 100 * share) - int(shown))
            shown += 100 * share

        yield advance


def _cheapest_plan(context: Context) -> tuple[Plan, float]:
    """The plan that `solve` gives in up to half of the time limit, and the seconds that it took."""
    study = context.study
    there = context.previous()
    usable = there and there.current and there.solution.status != "interrupted"
    if there and usable and there.planner == SolvePlanner.name:
        return there.solution.plan, 0.0
    if study.demand:
        context.training_sets()
    limit_s = study.settings.solver.time_limit_s
    if limit_s:
        study = study.with_solver(time_limit_s=limit_s / 2)
    begun = time.perf_counter()
    solution = SolvePlanner().plan(context.with_study(study))
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    return solution.plan, time.perf_counter() - begun
