"""Networks over some of the candidates."""

from collections.abc import Iterable, Iterator, Mapping
from statistics import mode

from ....pipeline.model.fleet import Composition
from ....pipeline.model.timetable import Trip
from ....pipeline.model.track import Way
from ....pipeline.study import Study
from ....pipeline.study.costs import empty_run_cost
from ...circulation.moves import Move, journey
from ...circulation.network import Network, build_network, period_ends
from ...circulation.shunting import shunting
from ...circulation.through_trains import ThroughStops
from ..model.problem import Schedule, TimetableProblem

_NEARBY_MIN = (-15, -10, -6, -3, -1, 0, 1, 3, 6, 10, 15)


def service_move(study: Study, trip: Trip, train: Composition) -> Move:
    """The move that runs a trip with this train."""
    ends = trip.origin, trip.departure_s, trip.destination, trip.arrival_s
    cost = trip.km * study.fleet.cost_per_km(train)
    return tied(study, journey(study, train, ends, cost, trip))


def tied(study: Study, move: Move) -> Move:
    """A trip's move, with its units kept aboard if it is part of a through train."""
    return ThroughStops(study).tied(move) if study.timetable.through else move


def through_connections(study: Study, moves: Iterable[Move]) -> list[Move]:
    """The moves that form and part the through trains among these."""
    if not study.timetable.through:
        return []
    stops = ThroughStops(study)
    return [each for move in moves if move.trip for each in stops.connections(move)]


def empty_move(study: Study, way: Way, train: Composition, start_s: int) -> Move:
    """The move that runs this train empty along a way."""
    timed = way.stations[0], start_s, way.stations[-1], start_s + way.run_s
    return journey(study, train, timed, empty_run_cost(study, train, way.km, start_s))


def keeps_types(move: Move, route_types: Mapping[str, str]) -> bool:
    """Whether a move suits the types that routes are given. An empty run may be any route's."""
    if move.trip:
        return all(route_types.get(move.trip.route, name) == name for name in move.composition)
    return not route_types or all(name in route_types.values() for name in move.composition)


def useful_trains(problem: TimetableProblem, route_types: Mapping[str, str]) -> list[Composition]:
    """Once every route has its type, no other type need run empty."""
    fleet = problem.study.fleet
    settled = all(trip.route in route_types for trip in problem.study.timetable.trips)
    types = set(route_types.values() if settled else fleet.types)
    return [train for train in fleet.compositions if set(train) <= types]


def route_types_of(problem: TimetableProblem, schedule: Schedule) -> dict[str, str]:
    """Empty unless each route must keep to one type. One without a service takes the commonest."""
    study = problem.study
    if not study.settings.operations.one_type_per_route or not schedule.services:
        return {}
    running = {move.trip.route: move.composition[0] for move in schedule.services if move.trip}
    commonest = mode(running.values())
    return {trip.route: running.get(trip.route, commonest) for trip in study.timetable.trips}


def with_each_train(
    problem: TimetableProblem, services: Iterable[int], route_types: Mapping[str, str]
) -> list[Move]:
    """The moves that run these candidates, with each train that suits the route's type."""
    candidates = problem.candidates
    moves = (
        service_move(problem.study, candidates.trips[service], train)
        for service in services
        for train in candidates.compositions[service]
    )
    return [move for move in moves if keeps_types(move, route_types)]


def nearby_runs(problem: TimetableProblem, runs: Iterable[Move]) -> Iterator[Move]:
    """Empty runs like these, some minutes earlier or later, and longer or shorter."""
    study = problem.study
    for run in runs:
        way = study.track.way(run.origin, run.destination)
        assert way is not None
        for train in study.fleet.compositions:
            for start_s in (run.start_s + 60 * minutes for minutes in _NEARBY_MIN):
                if set(train) <= set(run.composition) and 0 <= start_s < problem.horizon_s:
                    yield empty_move(study, way, train, start_s)


def identity(move: Move) -> tuple[object, ...]:
    """A key that is equal for moves that do the same."""
    return move.kind, move.trip and move.trip.id, move.start_s, move.takes, move.gives


def network_of(study: Study, journeys: Iterable[Move], start: Schedule | None = None) -> Network:
    """The journeys, their shunting and the ends of the day. It holds every move of `start`."""
    moves = _distinct([*(start.flows if start else ()), *journeys])
    moves += through_connections(study, moves)
    moves += shunting(study, [move for move in moves if move.kind in ("trip", "empty")])
    moves += period_ends(study, [m for m in moves if not m.adds_to_fleet and m.kind != "end"])
    return Network(_distinct(moves))


def whole_network(problem: TimetableProblem, start: Schedule | None = None) -> Network:
    """Every candidate, with the empty runs that could follow or feed it."""
    services = list(zip(problem.candidates.trips, problem.candidates.compositions, strict=True))
    return network_of(problem.study, build_network(problem.study, services).moves, start)


def _distinct(moves: Iterable[Move]) -> list[Move]:
    first: dict[tuple[object, ...], Move] = {}
    for move in moves:
        first.setdefault(identity(move), move)
    return list(first.values())
