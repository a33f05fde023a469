"""Paths for a schedule's empty runs, once its trips are settled."""

from ....pipeline.errors import NoPlanError
from ....pipeline.model.plan import Plan
from ....pipeline.planning.deadline import Deadline
from ...circulation.network import Service, build_network
from ...circulation.paths.offers import PathOffers
from ...circulation.paths.round_time import RoundTime
from ...circulation.paths.search import with_free_paths
from ...mip.target import Target
from ..model.problem import Schedule, TimetableProblem
from .submodel import Submodel

_ANY_PLAN_AFTER = 0.5  # of a round's time


def plan_with_paths(
    problem: TimetableProblem, schedule: Schedule, same_trains: bool = False
) -> Plan | NoPlanError:
    """The schedule's trips, with other duties and trains where its empty runs do not fit."""
    study = problem.study
    candidates = problem.candidates
    time = RoundTime(Deadline(0))  # the search has used its own
    trips = [(move.trip, move.composition) for move in schedule.services if move.trip]
    as_chosen: list[Service] = [(trip, [train]) for trip, train in trips]
    with_any_train: list[Service] = [
        (trip, candidates.compositions[candidates.number(trip)]) for trip, _ in trips
    ]

    def solve_again(offers: PathOffers) -> Plan | None:
        # With the trips' trains kept the model is far quicker, and a few runs are a small change.
        for services in [as_chosen] if same_trains else [as_chosen, with_any_train]:
            network = build_network(study, services)
            model = Submodel.exact(problem, offers.network(study, network), today_only=True)
            for until in time.tries():
                target = Target(study.settings.solver.gap, endurance=until.share(_ANY_PLAN_AFTER))
                found = model.schedule(model.solved(target, until))
                if found:
                    return problem.plan(found)
        return None

    try:
        return with_free_paths(study, problem.plan(schedule), solve_again)
    except NoPlanError as error:
        return error
