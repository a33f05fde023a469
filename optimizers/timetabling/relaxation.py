"""Linear programmes on bundles: the bound, and advice on which journeys are worth trying."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..deadline import Deadline
from ..highs import HighsModel, Outcome
from .bundles import Bundle, Scarcity, bundled_network
from .model import relaxed_model
from .problem import Problem

_SCARCE_SHARE = 0.9  # of the fleet in motion
_SCARCE_MARGIN_MIN = 15
_FINE_MOVES = 12_000
_CONTESTED_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Its value bounds the cost of every plan that keeps to `route_types`."""

    value: float
    bundles: list[Bundle]
    flows: np.ndarray  # [bundle]
    extra_costs: np.ndarray  # [bundle]: reduced costs
    fleet: float
    route_types: Mapping[str, str]

    def used(self) -> list[tuple[Bundle, float]]:
        return [(self.bundles[i], float(self.flows[i])) for i in np.flatnonzero(self.flows > 1e-6)]

    def scarcity(self, problem: Problem) -> Scarcity:
        """When nearly all its units are in motion, with bundles as fine as a quick solve allows."""
        moving: dict[int, float] = defaultdict(float)
        for bundle, flow in self.used():
            move = bundle.move
            ready_s = move.end_s + problem.study.turn_s(move.destination)
            for minute in range((bundle.first_s + bundle.last_s) // 120, ready_s // 60):
                moving[minute] += flow * len(move.composition)
        least = _SCARCE_SHARE * min(self.fleet, max(moving.values(), default=0))
        margin = range(-_SCARCE_MARGIN_MIN, _SCARCE_MARGIN_MIN + 1)
        scarce = Scarcity(frozenset(m + d for m, n in moving.items() if n >= least for d in margin))
        moves = sum(len(b.services) for b in self.bundles if scarce.at(b.first_s, b.move.end_s))
        steps = -(-moves // _FINE_MOVES)
        return Scarcity(
            scarce.minutes, steps * problem.study.settings.timetabling.step_s if steps > 1 else 0
        )

    def type_choices(self) -> list[dict[str, str]]:
        """The type that runs most of each route, then each contested route with another."""
        km: dict[str, Counter[str]] = {
            b.move.trip.route: Counter() for b in self.bundles if b.move.trip
        }
        for bundle, flow in zip(self.bundles, self.flows.tolist(), strict=True):
            if trip := bundle.move.trip:
                for name in bundle.move.composition:
                    km[trip.route][name] += flow * (trip.km + 1)  # type: ignore[assignment]
        likely = {route: types.most_common(1)[0][0] for route, types in km.items()}
        return [likely] + [
            likely | {route: name}
            for route, types in sorted(km.items(), key=lambda item: -item[1].total())
            for name, run in types.items()
            if name != likely[route] and run > _CONTESTED_SHARE * types.total()
        ]


def relax(
    problem: Problem, scarce: Scarcity, route_types: Mapping[str, str], deadline: Deadline
) -> Relaxed | Outcome:
    """An `Outcome` says why there is no solution."""
    if deadline.passed:
        return Outcome("no plan yet")
    bundles, network = bundled_network(problem, scarce, route_types)
    model = relaxed_model(problem, network, [len(b.services) for b in bundles if b.services])
    lp = HighsModel(model)
    outcome = lp.solve_lp(deadline, "ipm")
    if outcome.values is None:
        return outcome
    columns = lp.columns(model.flow[index] for index in range(len(bundles)))
    fleet = float(outcome.values[lp.columns(model.fleet.values())].sum())
    extra_costs = lp.reduced_costs()[columns]
    return Relaxed(
        outcome.objective, bundles, outcome.values[columns], extra_costs, fleet, route_types
    )
