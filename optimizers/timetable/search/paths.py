"""Paths for a schedule's empty runs, once its trips are settled."""

from ....pipeline.errors import NoPlanError
from ....pipeline.model.plan import Plan
from ....pipeline.planning.deadline import Deadline
from ...circulation.network import Service, build_network
from ...circulation.paths.offers import PathOffers
from ...circulation.paths.round_time import RoundTime
from ...circulation.paths.search import with_free_paths
from ...mip.large import is_large
from ...mip.target import Target
from ..model.problem import Schedule, TimetableProblem
from .submodel import Submodel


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
        networks = [build_network(study, as_chosen)]
        if not same_trains:
            wider = build_network(study, with_any_train)
            networks = [*networks, wider] if is_large(len(wider.moves)) else [wider]
        for network in networks:
            model = Submodel.exact(problem, offers.network(study, network), today_only=True)
            for until in time.tries():
                found = model.schedule(model.solved(Target(study.settings.solver.gap), until))
                if found:
                    return problem.plan(found)
        return None

    try:
        return with_free_paths(study, problem.plan(schedule), solve_again)
    except NoPlanError as error:
        return error
