"""From a study to `improve`'s solution: the starting plans, the search, and its record."""

from collections.abc import Mapping
from dataclasses import replace

from ...pipeline.files import Json, fingerprint
from ...pipeline.io.plans.stored import write_verified
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution, as_entries, relative_gap
from ...pipeline.planning.context import Context
from ...pipeline.planning.deadline import Deadline
from ...pipeline.results.intervals import mean_estimate
from ...pipeline.study import Study
from ...pipeline.study.costs import crowding_cost, operating_costs
from ...pipeline.verify import violations
from ..circulation.baselines import keeps_own_constraints
from ..racing.race import Contender, Race, RaceGoal
from ..racing.trials import PlanTrials
from ..solve.crowding import training_crowding
from ..solve.planner import SolvePlanner
from .goal import new_trials
from .result import RIVALS_FOLDER, RULE_OF_THUMB, SOLVE, ImproveDetails, SearchRecord, Tried
from .search import Found, search
from .settings import ImproveSettings
from .timetables import try_moving_departures

_SOLVE_SHARE = 1 / 3  # of a time limit, after which `solve` settles for the plan that it has
_ANY_GAP = 0.99


def improve_plan(context: Context) -> Solution[ImproveDetails]:
    """Search from `solve`'s plan and those that are given, and stage the winner's rivals."""
    study = context.study
    rules = study.settings.of(ImproveSettings)
    deadline = Deadline(rules.time_limit_s)
    trials = new_trials(context, "improve", deadline)
    solved = _solved(trials)
    starts, notes = _eligible(context)
    if solved.status == "interrupted":
        found = Found(Contender(SOLVE, solved.plan), Race(trials, RaceGoal()), ending="interrupted")
    else:
        with context.timed("improve"):
            # Moving departures takes a second search, which gets the other half of the time.
            trials.deadline = deadline.share(0.5) if rules.max_shift_s else deadline
            found = search(trials, {SOLVE: solved.plan, **starts}, study, "improve")
            if rules.max_shift_s and found.ending != "interrupted":
                trials.deadline = deadline
                try_moving_departures(trials, found)
    found.notes += notes
    rivals = {SOLVE: solved.plan, RULE_OF_THUMB: found.rule_of_thumb, **_given(context)}
    record = search_record(found, _stage_rivals(context, rivals))
    plan = found.best.labelled("improve")
    of_solve = solved.details
    details = ImproveDetails(
        record,
        solved.objective,
        of_solve["recourse"],
        of_solve["method"],
        of_solve["training_days"],
    )
    return in_planning_model(context, plan, solved, found).with_details(details)


def in_planning_model(context: Context, plan: Plan, solved: Solution, found: Found) -> Solution:
    """A plan with its cost in the model whose only recourse is crowding."""
    study = context.study.with_timetable(plan.timetable)
    same_trips = study is context.study
    crowding = training_crowding(context if same_trips else context.with_study(study, True))
    costs = operating_costs(study, plan) | {"crowding": crowding_cost(study, plan, crowding)}
    objective = sum(costs.values())
    bound = None
    # The bound of any other model, or for another timetable, need not hold for this cost.
    if same_trips and solved.bound is not None and solved.details["method"] == "collapsed":
        bound = min(solved.bound, objective)
    proven = bound is not None and relative_gap(objective, bound) <= study.settings.solver.gap
    status = "optimal" if proven else "feasible"
    if found.ending == "interrupted":
        status = "interrupted"
    return Solution(plan, objective, bound, costs, status)


def search_record(found: Found, rivals: Mapping[str, str]) -> SearchRecord:
    """A search as it stands in the summary."""
    best = found.best
    days = len(found.best.cost)
    tried = [_tried(each, best) for each in found.race.candidates if days and len(each.cost)]
    by_units: dict[int, Tried] = {}
    for each in sorted(tried, key=lambda t: (t["name"] != best.name, t["extra_cost"]["mean"])):
        by_units.setdefault(each["units"], each)
    return SearchRecord(
        chosen=best.name,
        ending=found.ending,
        rounds=found.rounds,
        validation_days=days,
        validation_cost=float(best.cost.mean()) if days else None,
        validation_punctuality=float(best.punctuality.mean()) if days else None,
        candidates=tried,
        fleet_curve=[by_units[units] for units in sorted(by_units)],
        rivals=dict(rivals),
        notes=found.notes,
    )


def _tried(candidate: Contender, best: Contender) -> Tried:
    days = min(len(candidate.cost), len(best.cost))
    return Tried(
        name=candidate.name,
        units=len(candidate.plan.duties),
        reserves=sum(duty.reserve for duty in candidate.plan.duties),
        days=days,
        extra_cost=mean_estimate(candidate.cost[:days] - best.cost[:days]),
        extra_punctuality=float((candidate.punctuality[:days] - best.punctuality[:days]).mean()),
    )


def _solved(trials: PlanTrials) -> Solution[Json]:
    """`solve`'s solution. It is kept, for a search that goes on must start from the same plan."""
    context = _within_time_limit(trials.context)
    key = fingerprint(SOLVE, SolvePlanner().inputs(context))
    known = trials.checkpoints.recall(key)
    if known and known.plan:
        return Solution(known.plan, **known.facts)
    solved = context.solution_of(SOLVE)
    entries = as_entries(solved.details)
    facts = {
        "objective": solved.objective,
        "bound": solved.bound,
        "costs": dict(solved.costs),
        "status": solved.status,
        "details": {name: entries[name] for name in ("recourse", "method", "training_days")},
    }
    if solved.status != "interrupted":
        trials.checkpoints.remember(key, solved.plan, facts)
    return Solution(solved.plan, **facts)


def _within_time_limit(context: Context) -> Context:
    """A `solve` that has used its share of `improve.time_limit_s` settles for any plan."""
    study = context.study
    there = context.previous()
    limit_s = study.settings.of(ImproveSettings).time_limit_s
    if not limit_s or (there and there.current and there.planner == SOLVE):
        return context
    patience_s = min(_SOLVE_SHARE * limit_s, study.settings.solver.patience_s)
    return context.with_study(study.with_solver(patience_s=patience_s, acceptable_gap=_ANY_GAP))


def _given(context: Context) -> dict[str, Plan]:
    return {f"given plan {number}": plan for number, plan in enumerate(context.starts.values(), 1)}


def _eligible(context: Context) -> tuple[dict[str, Plan], list[str]]:
    """The given plans that may be recommended, and a note on each of the others."""
    study = context.study
    starts = {}
    notes = []
    for (name, plan), path in zip(_given(context).items(), context.starts, strict=True):
        reason = why_only_compared(study, plan)
        if reason:
            notes.append(f"{path} is only compared{reason}.")
        else:
            starts[name] = replace(plan, planner=SOLVE, details={})
    return starts, notes


def why_only_compared(study: Study, plan: Plan) -> str:
    """The end of a sentence on why another's plan cannot be recommended; empty if it can."""
    as_ours = replace(plan, planner=SOLVE, details={})
    faults = violations(study, as_ours)
    if faults:
        return f": as a plan of improve, {faults[0].text}"
    if not keeps_own_constraints(study, as_ours):
        return ", for it breaks your own constraints"
    return ""


def _stage_rivals(context: Context, rivals: Mapping[str, Plan | None]) -> dict[str, str]:
    folders = {}
    for name, plan in rivals.items():
        if plan:
            folders[name] = f"{RIVALS_FOLDER}/{name.replace(' ', '-')}"
            write_verified(context.study, plan, context.staging / folders[name])
    return folders
