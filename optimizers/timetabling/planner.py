"""The timetable and the rolling stock, chosen together: the model of Cadarso and Marín."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from ...pipeline.costs import LoadBatch
from ...pipeline.errors import NoPlanError
from ...pipeline.plan import Plan
from ...pipeline.solution import Solution
from ...pipeline.study import Study
from ..circulation.diagnosis import explain_infeasible, require_compositions
from ..circulation.network import Service, build_network, study_services
from ..deadline import Deadline
from ..solver import out_of_time
from ..target import Target
from .problem import Problem, Schedule, pose
from .search import Search
from .submodel import Solved, solve_whole

DEFAULT_TIME_LIMIT_S = 240
# The plans for today's timetable settle for this gap after this share of the time.
_BASELINE_GAP, _BASELINE_SHARE = 0.01, 0.04


@dataclass(frozen=True, eq=False)
class Timetabled:
    problem: Problem
    solution: Solution
    fixed: Plan | None  # the best for today's timetable, where there is one
    full_length: Plan | None
    history: list[dict[str, Any]]  # seconds, objective and bound
    notes: list[str]


def plan_timetable(
    study: Study, loads: Iterable[LoadBatch], show: Callable[[str], None] = lambda _: None
) -> Timetabled:
    """`loads` are on the legs of today's timetable. Ctrl-C keeps the best plan so far."""
    solver = study.settings.solver
    deadline = Deadline(solver.time_limit_s or DEFAULT_TIME_LIMIT_S)
    require_compositions(study, study_services(study))
    problem = pose(study, loads)
    search, services = Search(problem, deadline, show), study_services(study)
    pinned = len(problem.candidates.trips) == problem.candidates.today
    pinned &= len(problem.candidates.required) == problem.candidates.today
    fixed = _for_today(
        problem, services, search.target if pinned else _quickly(study, deadline), deadline
    )
    if problem.allows_today:
        search.offer(fixed.schedule, fixed.bound if pinned else -math.inf)
    elif pinned:
        search.offer(None, math.inf)
    full_length, interrupted = None, False
    try:
        longest = [
            (trip, [t for t in trains if len(t) == len(trains[-1])]) for trip, trains in services
        ]
        full_length = _for_today(
            problem, longest, _quickly(study, deadline), deadline.share(0.1)
        ).schedule
        if not pinned:
            search.run()
    except KeyboardInterrupt:
        if not search.best:
            raise
        interrupted = True
    if not search.best:
        raise _no_plan(problem, fixed) if search.bound == math.inf else out_of_time(solver)
    solution = _solution(problem, search.best, search)
    return Timetabled(
        problem,
        replace(solution, status="interrupted") if interrupted else solution,
        fixed.schedule and replace(problem.plan(fixed.schedule), planner="solve"),
        full_length and replace(problem.plan(full_length), planner="solve"),
        search.history,
        _notes(problem, fixed, full_length),
    )


def _quickly(study: Study, deadline: Deadline) -> Target:
    return Target(study.settings.solver.gap, _BASELINE_GAP, deadline.share(_BASELINE_SHARE))


def _for_today(
    problem: Problem, services: list[Service], target: Target, deadline: Deadline
) -> Solved:
    return solve_whole(
        problem, build_network(problem.study, services), target, deadline, today_only=True
    )


def _solution(problem: Problem, best: Schedule, search: Search) -> Solution:
    plan = problem.plan(best)
    costs = problem.costs(plan)
    objective = sum(costs.values())
    bound = min(search.bound, objective) if math.isfinite(search.bound) else None
    status = "optimal" if search.target.proven(objective, search.bound) else "feasible"
    return Solution(plan, objective, bound, costs, status)


def _notes(problem: Problem, fixed: Solved, full_length: Schedule | None) -> list[str]:
    notes = []
    if not fixed.schedule:
        notes.append(
            "No plan was found for today's timetable, so there is nothing to compare with."
        )
    elif not problem.allows_today:
        notes.append("Today's timetable does not keep timetabling.frequencies.")
    if fixed.schedule and not full_length:
        notes.append("No plan was found that runs all of today's trains at full length.")
    study = problem.study
    if study.settings.timetabling.swap_room and not any(
        map(study.has_limited_room, study.timetable.terminals)
    ):
        notes.append(
            "timetabling.swap_room changes nothing, as no line end has a capacity in [depots]."
        )
    return notes


def _no_plan(problem: Problem, fixed: Solved) -> NoPlanError:
    if fixed.schedule:
        return NoPlanError(
            "No timetable keeps timetabling.frequencies with this fleet, these lines and depots, and "
            "operations.headway_s. Widen the limits."
        )
    today = explain_infeasible(problem.study, study_services(problem.study), Deadline())
    return NoPlanError(
        f"No timetable within the limits of [timetabling] can be run. As for today's: {today}"
    )
