"""Networks over some of the candidates."""

from collections.abc import Iterable, Mapping

from ...pipeline.costs import empty_run_cost
from ...pipeline.fleet import Composition
from ...pipeline.study import Study
from ...pipeline.timetable import Trip
from ...pipeline.track import Way
from ..circulation.moves import Move, journey
from ..circulation.network import Network, period_ends
from ..circulation.shunting import shunting
from .problem import Schedule


def service_move(study: Study, trip: Trip, train: Composition) -> Move:
    ends = trip.origin, trip.departure_s, trip.destination, trip.arrival_s
    return journey(study, train, ends, trip.km * study.fleet.cost_per_km(train), trip)


def empty_move(study: Study, way: Way, train: Composition, start_s: int) -> Move:
    timed = way.stations[0], start_s, way.stations[-1], start_s + way.run_s
    return journey(study, train, timed, empty_run_cost(study, train, way.km, start_s))


def keeps_types(move: Move, route_types: Mapping[str, str]) -> bool:
    """Whether a move suits the one type of each route, where types are given."""
    allowed = [route_types.get(move.trip.route)] if move.trip else route_types.values()
    return not route_types or all(name in allowed for name in move.composition)


def identity(move: Move) -> tuple[object, ...]:
    return move.kind, move.trip and move.trip.id, move.start_s, move.takes, move.gives


def network_of(study: Study, journeys: Iterable[Move], start: Schedule | None = None) -> Network:
    """The journeys, their shunting and the ends of the day. It holds every move of `start`."""
    moves = _distinct([*(start.flows if start else ()), *journeys])
    moves += shunting(study, [move for move in moves if move.kind in ("trip", "empty")])
    moves += period_ends(study, [m for m in moves if not m.adds_to_fleet and m.kind != "end"])
    return Network(_distinct(moves))


def _distinct(moves: Iterable[Move]) -> list[Move]:
    first: dict[tuple[object, ...], Move] = {}
    for move in moves:
        first.setdefault(identity(move), move)
    return list(first.values())
