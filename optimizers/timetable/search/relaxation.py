"""Linear programmes on bundles: the bound, and advice on which journeys are worth trying."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ...mip.highs import Outcome
from ...mip.outcome import TOLERANCE
from ..model.problem import TimetableProblem
from ..settings import TimetablingSettings
from .bundles import JourneyBundle, Scarcity, bundled_network, bundles_of
from .submodel import Submodel

# Units are scarce while this share of the fleet is in motion, and so many minutes around that.
_SCARCE_SHARE = 0.9
_SCARCE_MARGIN_MIN = 15
_FINE_MOVES = 16_000  # about the most that the narrowed bundles may have
_CONTESTED_SHARE = 0.1  # a type that runs this share of a route is tried for it too


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Its value bounds the cost of every plan whose routes have the types that it was given."""

    value: float
    bundles: list[JourneyBundle]
    flows: np.ndarray  # [bundle]
    reduced_costs: np.ndarray  # [bundle]: reduced costs, and -1 for those that it uses
    fleet: float

    def used(self) -> list[tuple[JourneyBundle, float]]:
        """The bundles that have a flow, each with that flow."""
        return [
            (self.bundles[i], float(self.flows[i])) for i in np.flatnonzero(self.flows > TOLERANCE)
        ]

    def scarcity(self, problem: TimetableProblem, known: Scarcity) -> Scarcity:
        """When nearly all its units are in motion, with bundles as fine as a quick solve allows."""
        moving: dict[int, float] = defaultdict(float)
        for bundle, flow in self.used():
            move = bundle.move
            ready_s = move.end_s + problem.study.rules.turn_s(move.destination)
            for minute in range((bundle.first_s + bundle.last_s) // 120, ready_s // 60):
                moving[minute] += flow * len(move.composition)
        least = _SCARCE_SHARE * min(self.fleet, max(moving.values(), default=0))
        margin = range(-_SCARCE_MARGIN_MIN, _SCARCE_MARGIN_MIN + 1)
        scarce = Scarcity(
            known.minutes | {m + d for m, n in moving.items() if n >= least for d in margin}
        )
        moves = sum(len(b.services) for b in self.bundles if scarce.at(b.first_s, b.move.end_s))
        steps = -(-moves // _FINE_MOVES)
        ways = {(b.move.origin, b.move.destination) for b, _ in self.used() if not b.services}
        width_s = steps * problem.study.settings.of(TimetablingSettings).step_s if steps > 1 else 0
        return Scarcity(scarce.minutes, width_s, known.empty_ways | ways)

    def mixed_share(self) -> float:
        """The share of all unit-km that routes run with other types than their commonest."""
        km = [types.values() for types in self._unit_km().values()]
        total = sum(map(sum, km))
        return 1 - sum(map(max, km)) / total if total else 0

    def type_choices(self, problem: TimetableProblem) -> list[dict[str, str]]:
        """The type that runs most of each route, then each contested route with another."""
        if not problem.study.settings.operations.one_type_per_route:
            return [{}]
        km = self._unit_km()
        likely = {route: max(types, key=types.__getitem__) for route, types in km.items()}
        return [likely] + [
            likely | {route: name}
            for route, types in km.items()
            for name, run in types.items()
            if name != likely[route] and run > _CONTESTED_SHARE * sum(types.values())
        ]

    def _unit_km(self) -> dict[str, dict[str, float]]:
        """By route, the busiest first, and by type. A km is added for trips of no length."""
        km: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for bundle, flow in zip(self.bundles, self.flows.tolist(), strict=True):
            trip = bundle.move.trip
            if trip:
                for name in bundle.move.composition:
                    km[trip.route][name] += flow * (trip.km + 1)
        return dict(sorted(km.items(), key=lambda item: -sum(item[1].values())))


def relax(
    problem: TimetableProblem, scarce: Scarcity, route_types: Mapping[str, str], deadline: Deadline
) -> Relaxed | Outcome:
    """An `Outcome` says why there is no solution."""
    if deadline.passed:
        return Outcome("no plan yet")
    bundles = bundles_of(problem, scarce, route_types)
    sizes = [len(bundle.services) for bundle in bundles if bundle.services]
    model = Submodel.bundled(problem, bundled_network(problem.study, bundles), sizes)
    lp = model.highs
    columns = model.columns[: len(bundles)]
    outcome = lp.solve_lp(deadline, "ipm")
    if outcome.values is None:
        return outcome
    fleet = float(outcome.values[model.fleet].sum())
    flows = outcome.values[columns]
    reduced_costs = np.where(flows > TOLERANCE, -1, lp.reduced_costs()[columns])
    return Relaxed(outcome.objective, bundles, flows, reduced_costs, fleet)
