"""A new timetable in two steps: which services run in which interval, and then at which minute."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ...circulation.moves import Move, journey
from ...mip.diving import WHOLE
from ...mip.highs import Outcome
from ..model.problem import Problem, Schedule
from .advice import Advice
from .bundles import Bundle
from .networks import nearby_runs, network_of, service_move, with_each_train
from .spacing import unevenness
from .submodel import Submodel

# For each of today's trips.
_SERVICE_BUNDLES, _EMPTY_BUNDLES = 8, 1.5
# Its minute will suit the units, so a bundle gains this share of its width at each end.
_LEEWAY = 0.15
# As a share of a service's cost: on a bundle of one minute, which a headway may well rule out.
_NARROW_RISK = 0.25
_UNPLANNED_SURCHARGE = 0.3  # likewise: on a trip of today's that the outline does not have
_WINDOW_S, _WINDOW_STEP_S = 4 * 3600, 9000
_WINDOW_GAP, _WINDOW_LIMIT_S = 1e-4, 3


@dataclass(frozen=True, eq=False)
class Outline:
    services: list[Bundle]  # once for each train
    empty_runs: list[Move]


class Outliner:
    """The model on promising bundles, each of which runs near its middle."""

    def __init__(self, problem: Problem, advice: Advice, deadline: Deadline) -> None:
        today, self.advice = problem.candidates.today, advice
        self._bundles = advice.services[: _SERVICE_BUNDLES * today]
        runs = advice.empty_runs[: int(_EMPTY_BUNDLES * today)]
        journeys = [_middle(problem, bundle) for bundle in self._bundles]
        journeys += (run for bundle in runs for run in bundle.journeys(problem, most_empty=2))
        network = network_of(problem.study, [*journeys, *advice.night_runs])
        sizes = [len(bundle.services) for bundle in self._bundles]
        self._model = Submodel.bundled(problem, network, sizes)
        risks = [_NARROW_RISK * b.move.cost / len(b.services) ** 2 for b in self._bundles]
        self._model.surcharge(risks + [0] * (len(network.moves) - len(risks)))
        self._columns = self._model.columns[: len(sizes)]
        # Units and shunting are made whole with the minutes.
        self._model.highs.integer[:] = False
        self._model.highs.integer[self._columns] = True
        self.relaxed = self._model.highs.solve_lp(deadline, "ipm")

    def outline(
        self, deadline: Deadline, polishing_share: float, show: Callable[[], None]
    ) -> Outline | None:
        """Round the relaxation, then solve again a few hours at a time."""
        model = self._model
        unpromising = self._unpromising()
        if not (best := model.rounded(self.relaxed, deadline)).found:
            return None
        deadline = deadline.share(polishing_share)
        times_s = np.array([bundle.first_s for bundle in self._bundles])
        for start_s in range(times_s.min(), times_s.max(), _WINDOW_STEP_S):
            if deadline.passed or best.objective <= self.relaxed.objective * (1 + _WINDOW_GAP):
                break
            outside = (times_s < start_s) | (times_s >= start_s + _WINDOW_S)
            unused = self._flows(best)[: len(times_s)] < WHOLE
            held = self._columns[outside | (unpromising & unused)]
            best = model.searched(best, _WINDOW_GAP, Deadline(_WINDOW_LIMIT_S, deadline), held)
            show()
        flows = self._flows(best).tolist()
        return Outline(
            [
                b
                for b, trains in zip(self._bundles, flows, strict=False)
                for _ in range(round(trains))
            ],
            [
                m
                for m, flow in zip(model.moves, flows, strict=True)
                if m.kind == "empty" and flow > WHOLE
            ],
        )

    def _flows(self, outcome: Outcome) -> np.ndarray:
        assert outcome.values is not None
        return outcome.values[self._model.columns]

    def _unpromising(self) -> np.ndarray:
        extra_costs = self._model.highs.reduced_costs()[self._columns]
        return extra_costs > max(np.quantile(extra_costs, 0.8), WHOLE)


def _middle(problem: Problem, bundle: Bundle) -> Move:
    trip = problem.candidates.trips[bundle.services[len(bundle.services) // 2]]
    gain_s = int(_LEEWAY * min(bundle.last_s - bundle.first_s, trip.arrival_s - trip.departure_s))
    ends = trip.origin, trip.departure_s + gain_s, trip.destination, trip.arrival_s - gain_s
    return journey(problem.study, bundle.move.composition, ends, bundle.move.cost, trip)


def timed(
    problem: Problem, outline: Outline, advice: Advice, deadline: Deadline
) -> Schedule | None:
    """A minute for each service of an outline. Today's trips stand by for those that do not fit."""
    study, trips = problem.study, problem.candidates.trips
    chosen = np.array(
        [bundle.services[len(bundle.services) // 2] for bundle in outline.services], int
    )
    planned = {
        (service, bundle.move.composition)
        for middle, bundle in zip(chosen.tolist(), outline.services, strict=True)
        for service in problem.alike[middle].tolist()
    }
    journeys = [service_move(study, trips[service], train) for service, train in sorted(planned)]
    journeys += with_each_train(problem, range(problem.candidates.today), advice.route_types)
    journeys += [*nearby_runs(problem, outline.empty_runs), *advice.night_runs]
    model = Submodel.exact(problem, network_of(study, journeys))
    uneven = unevenness(problem, chosen)

    def surcharge(move: Move) -> float:
        if not move.trip:
            return 0
        service = problem.candidates.number(move.trip)
        return uneven[service] + _UNPLANNED_SURCHARGE * move.cost * (
            (service, move.composition) not in planned
        )

    model.surcharge([surcharge(move) for move in model.moves])
    relaxed = model.highs.solve_lp(deadline, "ipm")
    return model.schedule(model.rounded(relaxed, deadline))
