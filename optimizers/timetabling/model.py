"""The integrated model: the circulation constraints, and the rules on services and passengers."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array

from ...pipeline.study import Study
from ..circulation.model import add_circulation
from ..circulation.moves import Move
from ..circulation.network import Network
from ..linear import weighted_sum
from .problem import Problem

Terms = list[tuple[float, Any]]


class Offer:
    """The moves of a network that run a candidate, with their variables."""

    def __init__(self, problem: Problem, network: Network, model: Any) -> None:
        self.moves = [move for move in network.moves if move.trip]
        self.flows = [model.flow[i] for i, move in enumerate(network.moves) if move.trip]
        self.service = problem.numbers(self.moves)
        types = problem.study.fleet.types
        self.units = np.array([[m.composition.count(t) for t in types] for m in self.moves])

    def rows(self, by_candidate: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each row of a sparse matrix over the candidates, its moves and their coefficients."""
        matrix = csr_array(by_candidate[:, self.service])
        for start, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
            yield matrix.indices[start:end], matrix.data[start:end]

    def terms(self, moves: np.ndarray, factors: np.ndarray) -> Terms:
        pairs = zip(factors.tolist(), moves.tolist(), strict=True)
        return [(factor, self.flows[move]) for factor, move in pairs if factor]


def integrated_model(
    problem: Problem, network: Network, today_only: bool = False, kept: Collection[Move] = ()
) -> Any:
    """With `today_only` every trip of the network runs, whatever the limits on frequency.

    The moves in `kept` run in any case.
    """
    model: Any = pyo.ConcreteModel()
    study = problem.study
    add_circulation(model, study if _has_type_choice(study, network) else _any_type(study), network)
    offer = Offer(problem, network, model)
    for move, flow in zip(offer.moves, offer.flows, strict=True):
        flow.setlb(int(move in kept))
    required = set(network.of_trips()) if today_only else problem.candidates.required
    _add_choice(model, network, required, optional_too=True)
    if not today_only:
        _add_frequencies(model, problem, offer)
        _add_headways(model, problem, offer, offer.service)
    crowding = _add_passengers(model, problem, offer)
    model.cost = pyo.Objective(expr=model.operating_cost + crowding)
    return model


def relaxed_model(problem: Problem, network: Network, sizes: Sequence[int]) -> Any:
    """For the bound. Each move with a trip stands for a bundle of `sizes` services.

    Headways hold only between bundles of one service.
    """
    model: Any = pyo.ConcreteModel()
    add_circulation(model, _any_type(problem.study), network)
    offer = Offer(problem, network, model)
    for flow, size in zip(offer.flows, sizes, strict=True):
        flow.setub(size)
    alone = offer.service[np.array(sizes) == 1]
    _add_choice(model, network, problem.candidates.required, optional_too=False)
    _add_frequencies(model, problem, offer)
    _add_headways(model, problem, offer, alone)
    routes = _has_type_choice(problem.study, network)
    if routes:
        _add_route_types(model, problem)
    crowding = _add_passengers(model, problem, offer, routes)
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
    model: Any, network: Network, required: set[str] | frozenset[str], optional_too: bool
) -> None:
    """sum of flow over a trip's times and compositions <= 1, and = 1 if it must run"""
    model.choice = pyo.ConstraintList()
    for trip_id, moves in network.of_trips().items():
        if trip_id in required:
            model.choice.add(weighted_sum((1, model.flow[i]) for i in moves) == 1)
        elif optional_too and len(moves) > 1:
            model.choice.add(weighted_sum((1, model.flow[i]) for i in moves) <= 1)


def add_group_counts(model: Any, problem: Problem, network: Network) -> list[tuple[Any, int]]:
    """count = sum of flow over a group's services with one composition

    Ruling out one minute only moves a fraction to the next, so the search decides these first.
    Returns each count with its time.
    """
    offer, members = Offer(problem, network, model), {}
    for move, flow, group in zip(
        offer.moves, offer.flows, problem.group[offer.service].tolist(), strict=True
    ):
        if not flow.lb:
            members.setdefault((group, move.composition), []).append((flow, move.start_s))
    model.count = pyo.VarList(domain=pyo.NonNegativeIntegers)
    model.counting = pyo.ConstraintList()
    counts = []
    for alike in members.values():
        count = model.count.add()
        count.setub(len(alike))
        model.counting.add(weighted_sum([*((1, flow) for flow, _ in alike), (-1, count)]) == 0)
        counts.append((count, min(start_s for _, start_s in alike)))
    return counts


def _add_frequencies(model: Any, problem: Problem, offer: Offer) -> None:
    """least <= services that enter a segment in an hour <= most"""
    limits = problem.limits
    chosen = np.flatnonzero(np.repeat(limits.counting, limits.hours))
    bounds = zip(limits.least.ravel()[chosen], limits.most.ravel()[chosen], strict=True)
    rows: dict[tuple[bytes, bytes], tuple[Any, ...]] = {}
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


def _add_headways(model: Any, problem: Problem, offer: Offer, among: np.ndarray) -> None:
    """sum of flow over services that would meet on some piece of track <= 1"""
    running: dict[int, Terms] = {}
    for service, flow in zip(offer.service.tolist(), offer.flows, strict=True):
        running.setdefault(service, []).append((1, flow))
    model.headway = pyo.ConstraintList()
    for group in problem.headways.conflicts(among):
        model.headway.add(weighted_sum(term for service in group for term in running[service]) <= 1)


def _add_route_types(model: Any, problem: Problem) -> None:
    """sum of route_type over the types = 1"""
    types = list(problem.study.fleet.types)
    routes = sorted({trip.route for trip in problem.candidates.trips})
    model.route_type = pyo.Var(routes, types, domain=pyo.Binary)
    model.one_type = pyo.ConstraintList()
    for route in routes:
        model.one_type.add(weighted_sum((1, model.route_type[route, name]) for name in types) == 1)


def _add_passengers(model: Any, problem: Problem, offer: Offer, routes: bool = False) -> Any:
    """The expected cost of crowded and denied passengers. In each cell:

    sum of share over its supplies = 1
    sum of share x units of a type <= units of that type that pass
    sum of share x fewest trains for the supply <= trains that pass
    with `routes`: sum of share over supplies with a type <= sum of its routes' route_type

    The cost is convex in the units, so this is exact for whole trains. For fractions it is far
    tighter than rows on places, where a third of a train carries a small load in comfort.
    """
    cells, rules = problem.cells, problem.study.settings.operations
    supplies, names = cells.supplies, list(problem.study.fleet.types)
    apart = supplies.sum(axis=1, keepdims=True) if rules.mixed_types else supplies
    trains = np.ceil(apart / rules.max_units).sum(axis=1)
    model.share = pyo.VarList(bounds=(0, 1))
    model.passengers = pyo.ConstraintList()
    costs, constant = [], 0.0
    certain = np.array([flow.lb == 1 for flow in offer.flows])
    for cell, (moves, times) in enumerate(offer.rows(cells.services)):
        units = offer.units[moves] * times[:, None]
        within = (supplies <= units.sum(axis=0)).all(axis=1)
        kept = np.flatnonzero(cells.useful[cell] & within)
        if len(kept) == 1 or certain[moves].all():
            constant += cells.costs[cell, kept].min()
            continue
        shares = [model.share.add() for _ in kept]
        costs += zip(cells.costs[cell, kept].tolist(), shares, strict=True)
        model.passengers.add(weighted_sum((1, share) for share in shares) == 1)
        for needed, passing in (
            *zip(supplies[kept].T, units.T, strict=True),
            (trains[kept], times),
        ):
            if needs := [
                (-n, share) for n, share in zip(needed.tolist(), shares, strict=True) if n
            ]:
                model.passengers.add(weighted_sum([*offer.terms(moves, passing), *needs]) >= 0)
        if routes:
            serving = sorted({offer.moves[move].trip.route for move in moves})  # type: ignore[union-attr]
            for name, needed in zip(names, supplies[kept].T, strict=True):
                using = [(-1, share) for n, share in zip(needed, shares, strict=True) if n]
                allowed = [(1, model.route_type[route, name]) for route in serving]
                model.passengers.add(weighted_sum([*allowed, *using]) >= 0)
    return weighted_sum(costs) + float(constant)
