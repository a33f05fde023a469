"""A plan whose empty runs pass the check of track, from a model that at first ignores the track.

That model is a relaxation, so its bound holds for every plan. Most of its runs have the slack to
move onto a free path. Where one has not, the model is told what stopped it and is solved again:
this is constraint generation (Dantzig, Fulkerson and Johnson, Operations Research 2, 1954). The
later models offer only some of the free paths, so their bounds and refusals prove nothing.
"""

from collections.abc import Callable

from ....pipeline.errors import NoPlanError
from ....pipeline.model.plan import Plan
from ....pipeline.planning.deadline import Deadline
from ....pipeline.study import Study
from .fitting import Clash, Fitting, clashes
from .free_times import RunTimes
from .offers import PathOffers

_MOST_ROUNDS = 30
# A large network has hundreds of ways. After so many rounds the model stops trying new ones by day.
_ROUNDS_WITH_ALL_WAYS = 3
_MANY_DEPOTS = 6
# A plan that is found at the time limit gets this share of it, or these seconds, for its paths.
_OVERTIME_SHARE = 0.25
_LEAST_OVERTIME_S = 20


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
    for round_number in range(1, _MOST_ROUNDS + 1):
        if not found:
            return plan
        fitting = Fitting(study, plan, fixed_until_s)
        if not clashes(study, fitting.plan, fixed_until_s):
            return fitting.plan
        stuck = {run.train for run in fitting.stuck}
        found = [c for c in found if any(run.train in stuck for run in c.runs)] or found
        _learn(study, plan, found, fitting, offers)
        if round_number == _ROUNDS_WITH_ALL_WAYS and len(study.rules.depots) >= _MANY_DEPOTS:
            offers.close_unchecked_by_day(plan.timetable)
        again = solve_again(offers)
        if again is None:
            break
        plan = again
        found = clashes(study, plan, fixed_until_s)
    if not found:
        return plan
    raise NoPlanError(
        f"No plan was found whose empty runs all have a free path, though one may exist. In the "
        f"last one, {found[0].text}. Allow more units, room or time, or check "
        "operations.headway_s, single_track and platforms."
    )


def time_for_paths(study: Study, deadline: Deadline) -> Deadline:
    """The deadline for solving again: a search that ended at its own still needs its paths."""
    limit_s = study.settings.solver.time_limit_s or 0
    overtime_s = max(_OVERTIME_SHARE * limit_s, _LEAST_OVERTIME_S)
    return deadline if deadline.remaining_s > overtime_s else Deadline(overtime_s)


def _learn(
    study: Study, plan: Plan, found: list[Clash], fitting: Fitting, offers: PathOffers
) -> None:
    """Change the offers so that the model cannot give any of these clashes again."""
    ways: dict[tuple[str, str], None] = {}
    limited = set()
    for clash in found:
        runs = [RunTimes.of(run) for run in clash.runs]
        unchecked = [run.ends for run in runs if not offers.has_checked(run.ends)]
        ways |= dict.fromkeys(unchecked)
        if not (clash.with_others and unchecked):
            offers.forbid_together(runs)
            limited.update(runs)
    offers.check(study, plan.timetable, ways)
    stuck = [run for run in map(RunTimes.of, fitting.stuck) if run in limited]
    for run in stuck or sorted(limited):
        offers.add_alternatives(run, fitting.nearest_paths(run))
