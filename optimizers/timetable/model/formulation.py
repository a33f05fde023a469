"""The integrated model: the circulation constraints, and the rules on services and passengers."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ....pipeline.pyomo_types import Block
from ....pipeline.study import Study
from ...circulation.model import add_circulation
from ...circulation.moves import Move
from ...circulation.network import Network
from ...mip.linear import Terms, pyo, weighted_sum
from .offer import Offer
from .passengers import add_passengers
from .problem import TimetableProblem


def integrated_model(
    problem: TimetableProblem,
    network: Network,
    today_only: bool = False,
    kept: Collection[Move] = (),
) -> Block:
    """With `today_only` every trip of the network runs, whatever the limits on frequency.

    The moves in `kept` run in any case.
    """
    model: Block = pyo.ConcreteModel()
    study = problem.study
    add_circulation(model, study if _has_type_choice(study, network) else _any_type(study), network)
    offer = Offer(problem, network, model)
    for move, flow in zip(offer.moves, offer.flows, strict=True):
        flow.setlb(int(move in kept))
    required = set(network.of_trips()) if today_only else problem.candidates.required
    spaced = set()
    if not today_only:
        _add_frequencies(model, problem, offer)
        spaced = _add_track(model, problem, offer, offer.service)
    _add_choice(model, network, required, at_most_once={t.id for t in offer.trips} - spaced)
    crowding = add_passengers(model, problem, offer)
    model.cost = pyo.Objective(expr=model.operating_cost + crowding)
    return model


def relaxed_model(problem: TimetableProblem, network: Network, sizes: Sequence[int]) -> Block:
    """For the bound. Each move with a trip stands for a bundle of `sizes` services.

    The track is kept only between bundles of one service.
    """
    model: Block = pyo.ConcreteModel()
    add_circulation(model, _any_type(problem.study), network)
    offer = Offer(problem, network, model)
    for flow, size in zip(offer.flows, sizes, strict=True):
        flow.setub(size)
    alone = offer.service[np.array(sizes) == 1]
    _add_choice(model, network, problem.candidates.required, at_most_once=())
    _add_frequencies(model, problem, offer)
    _add_track(model, problem, offer, alone)
    routes = _has_type_choice(problem.study, network)
    if routes:
        _add_route_types(model, problem)
    crowding = add_passengers(model, problem, offer, routes)
    model.cost = pyo.Objective(expr=model.operating_cost + crowding)
    return model


def _has_type_choice(study: Study, network: Network) -> bool:
    """Whether a route that must keep to one type is offered several."""
    pairs = {(m.trip.route, name) for m in network.moves if m.trip for name in m.composition}
    return study.settings.operations.one_type_per_route and len(pairs) > len(dict(pairs))


def _any_type(study: Study) -> Study:
    rules = study.settings.operations.model_copy(update={"one_type_per_route": False})
    return replace(study, settings=study.settings.model_copy(update={"operations": rules}))


def _add_choice(
    model: Block, network: Network, required: Collection[str], at_most_once: Collection[str]
) -> None:
    """sum of flow over a trip's times and compositions <= 1, and = 1 if it must run"""
    model.choice = pyo.ConstraintList()
    offered = network.of_trips()
    if any(trip_id not in offered for trip_id in required):
        # As where a route's type is too long for a trip. Pyomo takes no row without a variable.
        model.choice.add(model.flow[0] <= -1)
    for trip_id, moves in offered.items():
        if trip_id in required:
            model.choice.add(weighted_sum((1, model.flow[i]) for i in moves) == 1)
        elif trip_id in at_most_once and len(moves) > 1:
            model.choice.add(weighted_sum((1, model.flow[i]) for i in moves) <= 1)


def _add_frequencies(model: Block, problem: TimetableProblem, offer: Offer) -> None:
    """least <= services that enter a segment in an hour <= most"""
    limits = problem.limits
    chosen = np.flatnonzero(np.repeat(limits.counting, limits.hours))
    bounds = zip(limits.least.ravel()[chosen], limits.most.ravel()[chosen], strict=True)
    rows: dict[tuple[bytes, bytes], tuple[np.ndarray, np.ndarray, float, float]] = {}
    for (moves, times), (least, most) in zip(
        offer.rows(problem.counted[chosen]), bounds, strict=True
    ):
        if len(moves) or least:
            key = moves.tobytes(), times.tobytes()
            _, _, low, high = rows.get(key, (moves, times, least, most))
            rows[key] = moves, times, max(low, least), min(high, most)
    model.trains = pyo.VarList()
    model.frequency = pyo.ConstraintList()
    for moves, times, least, most in rows.values():
        trains = model.trains.add()
        trains.bounds = float(least), float(most)
        model.frequency.add(weighted_sum([*offer.terms(moves, times), (-1, trains)]) == 0)


def _add_track(
    model: Block, problem: TimetableProblem, offer: Offer, among: np.ndarray
) -> set[str]:
    """sum of flow over services that would be at one place at once <= the trains that it holds

    Returns the ids of the services that these rows let run only once.
    """
    running: dict[int, Terms] = {}
    for service, flow in zip(offer.service.tolist(), offer.flows, strict=True):
        running.setdefault(service, []).append((1, flow))
    model.track = pyo.ConstraintList()
    once = set()
    for services, most in problem.track.among(among):
        model.track.add(weighted_sum(term for each in services for term in running[each]) <= most)
        if most <= 1:
            once.update(services)
    return {problem.candidates.trips[service].id for service in once}


def _add_route_types(model: Block, problem: TimetableProblem) -> None:
    """sum of route_type over the types = 1"""
    types = list(problem.study.fleet.types)
    routes = sorted({trip.route for trip in problem.candidates.trips})
    model.route_type = pyo.Var(routes, types, domain=pyo.Binary)
    model.one_type = pyo.ConstraintList()
    for route in routes:
        model.one_type.add(weighted_sum((1, model.route_type[route, name]) for name in types) == 1)
