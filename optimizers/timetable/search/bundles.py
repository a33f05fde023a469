"""A small network that is at least as good as the one of every minute.

Journeys that differ only by some minutes form a bundle. Its one move takes the units when the last
of them would, delivers them when the first would, and costs what the cheapest does. For room in
depots it leaves first and arrives last. Any plan is therefore also a flow through the bundles.

So the bundled network's optimum is a lower bound, and narrower bundles raise it. Boland, Hewitt,
Marshall and Savelsbergh (Operations Research 65, 2017) bound a network in continuous time by the
same device of arcs that are too short.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise, permutations

import numpy as np
from scipy.sparse import csc_array, vstack

from ....pipeline.clock import HOUR_S
from ....pipeline.model.fleet import Composition
from ....pipeline.model.track import Way
from ....pipeline.study import Study
from ...circulation.moves import Move, journey
from ...circulation.network import Network, period_ends
from ...circulation.shunting import shunting
from ..model.problem import TimetableProblem
from .networks import (
    empty_move,
    keeps_types,
    service_move,
    through_connections,
    tied,
    useful_trains,
)

_WIDEST_SERVICES_S = 900
# Of empty runs: as a rule, and where units are scarce.
_EMPTY_WINDOWS_S = (HOUR_S, 600)
_LIKED_WINDOWS_S = (1200, 200)


@dataclass(frozen=True)
class Scarcity:
    """When units are short, so that minutes matter. There, bundles are `width_s` wide at most."""

    minutes: frozenset[int] = frozenset()
    width_s: int = 0
    empty_ways: frozenset[tuple[str, str]] = frozenset()  # that relaxations have used

    def at(self, *times_s: int) -> bool:
        """Whether units are short at any of these times."""
        return any(time_s // 60 in self.minutes for time_s in times_s)


@dataclass(frozen=True, eq=False)
class JourneyBundle:
    """Like journeys at nearby minutes, and the one optimistic move that stands for them."""

    move: Move
    first_s: int  # the earliest departure, and the latest
    last_s: int
    services: tuple[int, ...] = ()  # candidates; none for empty runs

    def way(self, problem: TimetableProblem) -> Way:
        """The track from its origin to its destination."""
        way = problem.study.track.way(self.move.origin, self.move.destination)
        assert way is not None
        return way

    def journeys(self, problem: TimetableProblem, most_empty: int = 4) -> list[Move]:
        """Its real services, or some of its real empty runs."""
        study = problem.study
        train = self.move.composition
        if self.services:
            return [service_move(study, problem.candidates.trips[s], train) for s in self.services]
        way = self.way(problem)
        step_s = -(-(self.last_s + 1 - self.first_s) // most_empty // 60) * 60 or 60
        return [
            empty_move(study, way, train, t) for t in range(self.first_s, self.last_s + 1, step_s)
        ]


def bundles_of(
    problem: TimetableProblem, scarce: Scarcity, route_types: Mapping[str, str]
) -> list[JourneyBundle]:
    """Those of services first."""
    study = problem.study
    bundles = [b for b in _service_bundles(problem, scarce) if keeps_types(b.move, route_types)]
    if study.settings.operations.empty_runs:
        trains = useful_trains(problem, route_types)
        bundles += _empty_bundles(problem, scarce, trains)
    return bundles


def bundled_network(study: Study, bundles: list[JourneyBundle]) -> Network:
    """Its first moves are those of the bundles."""
    # Shunting goes by when a move takes its units.
    late = [replace(bundle.move, start_s=bundle.last_s) for bundle in bundles]
    others = [*through_connections(study, late), *shunting(study, late)]
    others += period_ends(study, [*late, *others])
    return Network([*(bundle.move for bundle in bundles), *others])


def _service_bundles(problem: TimetableProblem, scarce: Scarcity) -> Iterator[JourneyBundle]:
    """Services of a bundle stand in the same rows of the relaxed model."""
    study = problem.study
    candidates = problem.candidates
    rows = csc_array(vstack([problem.cells.services, problem.counted]))
    rows.sort_indices()
    alike = defaultdict(list)
    for number in np.argsort(candidates.departure_s, kind="stable").tolist():
        entries = slice(*rows.indptr[number : number + 2])
        stands_in = rows.indices[entries].tobytes(), rows.data[entries].tobytes()
        alike[candidates.line(number), stands_in].append(number)
    for numbers in alike.values():
        for services in _split(problem, numbers, scarce):
            trips = [candidates.trips[number] for number in services]
            first_s = trips[0].departure_s
            last_s = trips[-1].departure_s
            arrivals = [trip.arrival_s for trip in trips]
            shortest = min(trips, key=lambda t: t.km)
            ends = shortest.origin, last_s, shortest.destination, min(arrivals)
            for train in candidates.compositions[services[0]]:
                cost = shortest.km * study.fleet.cost_per_km(train)
                move = journey(study, train, ends, cost, shortest)
                move.start_s = first_s
                move.end_s = max(arrivals)
                yield JourneyBundle(tied(study, move), first_s, last_s, tuple(services))


def _split(problem: TimetableProblem, numbers: list[int], scarce: Scarcity) -> list[list[int]]:
    parts = []
    until_s = -1
    for number in numbers:
        trip = problem.candidates.trips[number]
        tight = scarce.at(trip.departure_s, trip.arrival_s)
        if trip.departure_s >= until_s:
            # No wider than the run is long, or units would travel back in time.
            width_s = min(_WIDEST_SERVICES_S, max(trip.arrival_s - trip.departure_s, 1))
            until_s = trip.departure_s + (min(width_s, scarce.width_s) if tight else width_s)
            parts.append([])
        parts[-1].append(number)
    return parts


def _empty_bundles(
    problem: TimetableProblem, scarce: Scarcity, trains: list[Composition]
) -> Iterator[JourneyBundle]:
    study = problem.study
    horizon_s = problem.horizon_s
    for origin, destination in permutations(study.rules.depots, 2):
        way = study.track.way(origin, destination)
        if way is None:
            continue
        for first_s, next_s in pairwise(_window_edges(study, horizon_s, way, scarce)):
            for train in trains:
                move = empty_move(study, way, train, first_s)
                late = empty_move(study, way, train, next_s - 1)
                move.takes = late.takes
                move.end_s = late.end_s
                yield JourneyBundle(move, first_s, next_s - 1)


def _window_edges(study: Study, horizon_s: int, way: Way, scarce: Scarcity) -> list[int]:
    """No window straddles the edge of a rush hour, so a run has one price."""
    period_s = study.timetable.period_s
    liked = (way.stations[0], way.stations[-1]) in scarce.empty_ways
    usual_s, scarce_s = _LIKED_WINDOWS_S if liked else _EMPTY_WINDOWS_S
    edges = {*range(0, horizon_s, usual_s)}
    edges.update(t for t in range(0, horizon_s, scarce_s) if scarce.at(t, t + way.run_s))
    for edge in (edge % period_s for side in study.rules.rush_edges_s for edge in side):
        edges.update(range(edge, horizon_s, period_s))
    return [*sorted(edges), horizon_s]
