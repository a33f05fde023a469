"""Paths for a schedule's empty runs, once its trips are settled."""

from ....pipeline.errors import NoPlanError
from ....pipeline.model.plan import Plan
from ....pipeline.planning.deadline import Deadline
from ...circulation.network import Service, build_network
from ...circulation.paths.offers import PathOffers
from ...circulation.paths.search import time_for_paths, with_free_paths
from ...mip.large import is_large
from ...mip.target import Target
from ..model.problem import Schedule, TimetableProblem
from .submodel import Submodel

_ROUND_S = 5  # after which a solve with other paths settles for any plan


def plan_with_paths(
    problem: TimetableProblem, schedule: Schedule, same_trains: bool = False
) -> Plan | NoPlanError:
    """The schedule's trips, with other duties and trains where its empty runs do not fit."""
    study = problem.study
    candidates = problem.candidates
    deadline = time_for_paths(study, Deadline(0))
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
            target = Target(study.settings.solver.gap, endurance=Deadline(_ROUND_S))
            found = model.schedule(model.solved(target, deadline))
            if found:
                return problem.plan(found)
        return None

    try:
        return with_free_paths(study, problem.plan(schedule), solve_again)
    except NoPlanError as error:
        return error
