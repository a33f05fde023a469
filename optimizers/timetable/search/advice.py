"""Which journeys are worth trying, by the reduced costs of a relaxation."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...circulation.moves import Move
from ..model.problem import TimetableProblem
from .bundles import JourneyBundle
from .networks import empty_move, keeps_types


@dataclass(frozen=True, eq=False)
class Advice:
    """Bundles that keep to `route_types`, the most promising first."""

    route_types: Mapping[str, str]
    services: list[JourneyBundle]
    empty_runs: list[JourneyBundle]
    night_runs: list[Move]  # between all depots after the last train, so that the day can close


def advise(
    problem: TimetableProblem,
    bundles: list[JourneyBundle],
    reduced_costs: np.ndarray,
    route_types: Mapping[str, str],
) -> Advice:
    """A journey that is promising with one type is taken to be so with the route's own."""
    least: dict[tuple[object, ...], float] = {}
    for bundle, extra in zip(bundles, reduced_costs.tolist(), strict=True):
        least[_journey(bundle)] = min(extra, least.get(_journey(bundle), extra))
    suited = [bundle for bundle in bundles if keeps_types(bundle.move, route_types)]
    last = {
        (b.move.origin, b.move.destination, b.move.composition): b for b in suited if not b.services
    }
    suited.sort(key=lambda bundle: (round(least[_journey(bundle)], 3), bundle.move.cost))
    return Advice(
        route_types,
        [bundle for bundle in suited if bundle.services],
        [bundle for bundle in suited if not bundle.services],
        [
            empty_move(problem.study, b.way(problem), b.move.composition, b.last_s)
            for b in last.values()
        ],
    )


def _journey(bundle: JourneyBundle) -> tuple[object, ...]:
    move = bundle.move
    return bundle.services, move.origin, move.destination, bundle.first_s, len(move.composition)
