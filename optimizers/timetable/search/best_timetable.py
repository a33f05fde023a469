"""The timetable and the rolling stock, chosen together: the model of Cadarso and Marín."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from ....pipeline.errors import NoPlanError
from ....pipeline.model.plan import Plan
from ....pipeline.model.solution import Solution
from ....pipeline.planning.deadline import Deadline
from ....pipeline.results.search import SearchStep
from ....pipeline.study import Study
from ....pipeline.study.costs import LoadBatch
from ...circulation.diagnosis import explain_infeasible, require_compositions
from ...circulation.network import Service, build_network, study_services
from ...circulation.through_trains import best_matching_trains
from ...mip.solver import out_of_time
from ...mip.target import Target
from ..model.problem import Schedule, TimetableProblem, pose
from ..settings import TimetablingSettings
from .paths import plan_with_paths
from .schedule import TimetableSearch
from .submodel import Submodel

# The plan for today's timetable settles for this gap after a share of the time, and for any after
# a larger one. That at full length settles for any after the last.
_FIXED_GAP = 0.002
_FIXED_SHARE = 0.08
_MOST_FIXED_SHARE = 0.3
_FULL_LENGTH_SHARE = 0.02
_DEFAULT_TIME_LIMIT_S = 240
_SEARCH_SHARE = 0.98  # the rest is for the step under way, which cannot be cut short
_ANY_GAP = 1


@dataclass(frozen=True, eq=False)
class Timetabled:
    """The new timetable's plan, and the plans for today's timetable to compare it with."""

    problem: TimetableProblem
    solution: Solution
    fixed: Plan | None  # the best for today's timetable, where there is one
    fixed_bound: float  # on every plan for today's timetable
    full_length: Plan | None
    history: list[SearchStep]  # seconds, objective and bound
    notes: list[str]


def time_limit_s(study: Study) -> float:
    """The study's limit, or else a default, since this search seldom closes its gap."""
    return study.settings.solver.time_limit_s or _DEFAULT_TIME_LIMIT_S


def plan_timetable(
    study: Study,
    loads: Iterable[LoadBatch],
    show: Callable[[str], None] = lambda _: None,
    seconds: float | None = None,
) -> Timetabled:
    """`loads` are on the legs of today's timetable. Ctrl-C keeps the best plan so far."""
    solver = study.settings.solver
    deadline = Deadline(_SEARCH_SHARE * (seconds or time_limit_s(study)))
    problem = pose(study, loads)
    require_compositions(study, study_services(study))
    search = TimetableSearch(problem, deadline, show)
    fixed = None
    fixed_bound = -math.inf
    full_length = None
    interrupted = False
    try:
        # The saving is measured against this plan, so a wide `solver.gap` must not leave it poor.
        patience, endurance = map(deadline.share, (_FIXED_SHARE, _MOST_FIXED_SHARE))
        quickly = Target(min(solver.gap, _FIXED_GAP), _FIXED_GAP, patience, endurance=endurance)
        target = search.target if problem.pinned else quickly
        fixed, fixed_bound = _for_today(problem, study_services(study), target, deadline)
        if problem.allows_today:
            search.offer(fixed, fixed_bound if problem.pinned else -math.inf)
        elif problem.pinned:
            search.offer(None, math.inf)
        if fixed:
            full_length = _at_full_length(problem, deadline)
        if not problem.pinned:
            search.run()
    except KeyboardInterrupt:
        if not search.best:
            raise
        interrupted = True
    finally:
        search.stop()
    if not search.best:
        raise _no_plan(problem, fixed) if search.bound == math.inf else out_of_time(solver)
    today = _for_comparison(problem, fixed, same_trains=False)
    longest = _for_comparison(problem, full_length, same_trains=True)
    solution = _solution(problem, _cheapest_on_track(problem, search.best, today), search)
    return Timetabled(
        problem,
        replace(solution, status="interrupted") if interrupted else solution,
        today,
        fixed_bound,
        longest,
        search.history,
        _notes(problem, today, longest),
    )


def _for_comparison(
    problem: TimetableProblem, schedule: Schedule | None, same_trains: bool
) -> Plan | None:
    plan = schedule and plan_with_paths(problem, schedule, same_trains)
    return replace(plan, planner="solve") if isinstance(plan, Plan) else None


def _cheapest_on_track(problem: TimetableProblem, best: Schedule, today: Plan | None) -> Plan:
    """The best schedule's plan, unless the paths of its empty runs leave today's cheaper."""
    new = plan_with_paths(problem, best)
    plans = [new] if isinstance(new, Plan) else []
    if today and problem.allows_today:
        plans.append(replace(today, planner="timetable"))
    if not plans:
        raise NoPlanError(str(new))
    return min(plans, key=lambda plan: round(sum(problem.costs(plan).values()), 6))


def _for_today(
    problem: TimetableProblem, services: list[Service], target: Target, deadline: Deadline
) -> tuple[Schedule | None, float]:
    """With its bound, which is infinite if there is no plan."""
    model = Submodel.exact(problem, build_network(problem.study, services), today_only=True)
    outcome = model.solved(target, deadline)
    bound = math.inf if outcome.status == "infeasible" else outcome.bound
    if outcome.status == "feasible":
        # A search that was cut short leaves needless shunting, which would flatter the saving.
        trips = model.columns[[bool(move.trip) for move in model.moves]]
        outcome = model.searched(outcome, 0, deadline.share(_FIXED_SHARE), trips)
    return model.schedule(outcome), bound


def _at_full_length(problem: TimetableProblem, deadline: Deadline) -> Schedule | None:
    study = problem.study
    trains = best_matching_trains(study, lambda _, train: -len(train))
    longest: list[Service] = list(zip(study.timetable.trips, trains, strict=True))
    target = Target(
        problem.study.settings.solver.gap,
        _ANY_GAP,
        deadline.share(_FULL_LENGTH_SHARE),
    )
    return _for_today(problem, longest, target, deadline.share(0.3))[0]


def _solution(problem: TimetableProblem, plan: Plan, search: TimetableSearch) -> Solution:
    costs = problem.costs(plan)
    objective = sum(costs.values())
    bound = min(search.bound, objective) if math.isfinite(search.bound) else None
    status = "optimal" if search.target.proven(objective, search.bound) else "feasible"
    return Solution(plan, objective, bound, costs, status)


def _notes(problem: TimetableProblem, fixed: Plan | None, full_length: Plan | None) -> list[str]:
    notes = []
    if not fixed:
        notes.append(
            "No plan was found for today's timetable, so there is nothing to compare with."
        )
    elif not problem.allows_today:
        notes.append("Today's timetable does not keep timetabling.frequencies.")
    if fixed and not full_length:
        notes.append("No plan was found that runs all of today's trains at full length.")
    study = problem.study
    if study.settings.of(TimetablingSettings).swap_room and not any(
        map(study.rules.has_limited_room, study.timetable.terminals)
    ):
        notes.append(
            "timetabling.swap_room changes nothing, as no line end has a capacity in [depots]."
        )
    return notes


def _no_plan(problem: TimetableProblem, fixed: Schedule | None) -> NoPlanError:
    if fixed:
        return NoPlanError(
            "No timetable keeps timetabling.frequencies with this fleet, these lines and depots, "
            "and this track. Widen the limits."
        )
    today = explain_infeasible(problem.study, study_services(problem.study), Deadline())
    return NoPlanError(
        f"No timetable within the limits of [timetabling] can be run. As for today's: {today}"
    )
