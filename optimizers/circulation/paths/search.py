"""A plan whose empty runs pass the check of track, from a model that at first ignores the track.

That model is a relaxation, so its bound holds for every plan. Most of its runs have the slack to
move onto a free path. Where one has not, the model is told what stopped it and is solved again:
this is constraint generation (Dantzig, Fulkerson and Johnson, Operations Research 2, 1954). The
later models offer only some of the free paths, so their bounds and refusals prove nothing.
"""

from collections.abc import Callable

from ....pipeline.errors import NoPlanError
from ....pipeline.model.plan import Plan
from ....pipeline.planning.stopping import stop_if_interrupted
from ....pipeline.study import Study
from .fitting import Clash, Fitting, clashes
from .free_times import RunTimes
from .offers import PathOffers

_MOST_ROUNDS = 30
# So many depots have so many ways between them that each solve would find another that is blocked.
# The model then keeps to the ways that its plans have used, if it can.
_MANY_DEPOTS = 6


def with_free_paths(
    study: Study,
    plan: Plan,
    solve_again: Callable[[PathOffers], Plan | None],
    fixed_until_s: int = 0,
) -> Plan:
    """The plan, or one from `solve_again`, with each empty run on a free path.

    `solve_again` solves the same model with the moves that it is offered. Raises `NoPlanError` if
    it finds no plan. Runs that start before `fixed_until_s` stay as they are.
    """
    offers = PathOffers(fixed_until_s)
    found = clashes(study, plan, fixed_until_s)
    if found and _has_free_runs(study, plan):
        # Runs that cost nothing are made in any number, and most of them are needless.
        offers.charge_for_runs(study)
        plan = solve_again(offers) or plan
        found = clashes(study, plan, fixed_until_s)
    used = set()
    for _ in range(_MOST_ROUNDS):
        if not found:
            return plan
        fitting = Fitting(study, plan, fixed_until_s)
        if not clashes(study, fitting.plan, fixed_until_s):
            return fitting.plan
        found = _of_stuck_runs(found, fitting)
        _learn(study, plan, found, fitting, offers)
        for train in plan.trains_of("empty"):
            ends = RunTimes.of(train.activity).ends
            used |= {ends, (ends[1], ends[0])}
        again = None
        if len(study.rules.depots) >= _MANY_DEPOTS:
            offers.only_ways = used
            again = solve_again(offers)
            offers.only_ways = None
        again = again or solve_again(offers)
        if again is None:
            break
        plan = again
        found = clashes(study, plan, fixed_until_s)
    if not found:
        return plan
    stop_if_interrupted()
    raise NoPlanError(
        f"No plan was found whose empty runs all have a free path, though one may exist. In the "
        f"last one, {found[0].text}. Allow more units, room or time, or check "
        "operations.headway_s, single_track and platforms."
    )


def _of_stuck_runs(found: list[Clash], fitting: Fitting) -> list[Clash]:
    """The clashes of the runs that got no path. All, if those had none at the model's times."""
    stuck = {run.train for run in fitting.stuck}
    return [clash for clash in found if any(run.train in stuck for run in clash.runs)] or found


def _has_free_runs(study: Study, plan: Plan) -> bool:
    no_factor = not study.settings.costs.empty_run_factor
    return any(
        no_factor or not study.fleet.cost_per_km(t.composition) for t in plan.trains_of("empty")
    )


def _learn(
    study: Study, plan: Plan, found: list[Clash], fitting: Fitting, offers: PathOffers
) -> None:
    """Change the offers so that the model cannot give any of these clashes again."""
    ways = set()
    replaced = set()  # by paths on which no trip is in their way
    for clash in found:
        unchecked = [
            run for run in map(RunTimes.of, clash.runs) if not offers.has_checked(run.ends)
        ]
        ways.update(run.ends for run in unchecked)
        if clash.with_others:
            replaced.update(unchecked)
    offers.check(study, plan.timetable, sorted(ways))
    limited = set()
    for clash in found:
        runs = [RunTimes.of(run) for run in clash.runs]
        if replaced.isdisjoint(runs):
            offers.forbid_together(runs)
            limited.update(runs)
    stuck = [run for run in map(RunTimes.of, fitting.stuck) if run in limited]
    for run in stuck or sorted(limited):
        offers.add_alternatives(run, fitting.nearest_paths(run))
