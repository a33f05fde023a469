"""A new timetable in two steps: which services run in which interval, and then at which minute."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ...circulation.moves import Move, journey
from ...mip.highs import Outcome
from ...mip.outcome import TOLERANCE
from ..model.problem import Schedule, TimetableProblem
from .advice import Advice
from .bundles import JourneyBundle
from .day_windows import DayWindow, by_clock, window_by_window
from .networks import nearby_runs, network_of, service_move, tied, with_each_train
from .spacing import unevenness
from .submodel import Submodel, until_accepted

# The bundles of services and of empty runs that the outline sees, for each of today's trips.
_OUTLINE_SERVICES = 8
_OUTLINE_EMPTY_RUNS = 1.5
# A service's minute will suit the units, so a bundle gains this share of its width at each end.
_LEEWAY = 0.15
# Shares of a service's cost: on a bundle of one minute, which another train may well rule out,
# and on a trip of today's that the outline does not have.
_NARROW_RISK = 0.25
_UNPLANNED_SURCHARGE = 0.3
# The windows: their length, the time between their starts, their gap and their time.
_OUTLINE_WINDOW_S = 4 * 3600
_OUTLINE_STEP_S = 9000
_OUTLINE_GAP = 1e-4
_OUTLINE_SEARCH_S = 3


@dataclass(frozen=True, eq=False)
class Outline:
    """The bundles that run, before their minutes are chosen."""

    services: list[JourneyBundle]  # once for each train
    empty_runs: list[Move]


class Outliner:
    """The model on promising bundles, each of which runs near its middle."""

    def __init__(self, problem: TimetableProblem, advice: Advice, deadline: Deadline) -> None:
        today = problem.candidates.today
        self.advice = advice
        self._bundles = advice.services[: _OUTLINE_SERVICES * today]
        runs = advice.empty_runs[: int(_OUTLINE_EMPTY_RUNS * today)]
        journeys = [_middle(problem, bundle) for bundle in self._bundles]
        journeys += (run for bundle in runs for run in bundle.journeys(problem, most_empty=2))
        network = network_of(problem.study, [*journeys, *advice.night_runs])
        sizes = [len(bundle.services) for bundle in self._bundles]
        self._model = Submodel.bundled(problem, network, sizes)
        risks = [_NARROW_RISK * b.move.cost / len(b.services) ** 2 for b in self._bundles]
        self._model.surcharge(risks + [0] * (len(network.moves) - len(risks)))
        self._columns = self._model.columns[: len(sizes)]
        # Units and shunting are made integer with the minutes.
        self._model.highs.integer[:] = False
        self._model.highs.integer[self._columns] = True
        self.relaxed = self._model.highs.solve_lp(deadline, "ipm")

    def outline(
        self, deadline: Deadline, polishing_share: float, show: Callable[[], None]
    ) -> Outline | None:
        """Round the relaxation, then solve again a few hours at a time."""
        model = self._model
        unpromising = self._unpromising()
        best = model.rounded(self.relaxed, deadline)
        if not best.found:
            return None
        deadline = deadline.share(polishing_share)
        times_s = np.array([bundle.first_s for bundle in self._bundles])

        def improve(start: Outcome, window: DayWindow) -> Outcome:
            unused = self._flows(start)[: len(times_s)] < TOLERANCE
            held = self._columns[~window.mask(times_s) | (unpromising & unused)]
            found = model.searched(start, _OUTLINE_GAP, Deadline(_OUTLINE_SEARCH_S, deadline), held)
            show()
            return found

        def is_over(found: Outcome) -> bool:
            return deadline.passed or found.objective <= self.relaxed.objective * (1 + _OUTLINE_GAP)

        windows = by_clock(times_s, _OUTLINE_WINDOW_S, _OUTLINE_STEP_S)
        best = window_by_window(best, windows, improve, is_over)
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
                if m.kind == "empty" and flow > TOLERANCE
            ],
        )

    def _flows(self, outcome: Outcome) -> np.ndarray:
        assert outcome.values is not None
        return outcome.values[self._model.columns]

    def _unpromising(self) -> np.ndarray:
        reduced_costs = self._model.highs.reduced_costs()[self._columns]
        return reduced_costs > max(np.quantile(reduced_costs, 0.8), TOLERANCE)


def _middle(problem: TimetableProblem, bundle: JourneyBundle) -> Move:
    trip = problem.candidates.trips[bundle.services[len(bundle.services) // 2]]
    gain_s = int(_LEEWAY * min(bundle.last_s - bundle.first_s, trip.arrival_s - trip.departure_s))
    ends = trip.origin, trip.departure_s + gain_s, trip.destination, trip.arrival_s - gain_s
    study = problem.study
    return tied(study, journey(study, bundle.move.composition, ends, bundle.move.cost, trip))


def timed(
    problem: TimetableProblem, outline: Outline, advice: Advice, deadline: Deadline
) -> Schedule | None:
    """A minute for each service of an outline. Today's trips stand by for those that do not fit."""
    study = problem.study
    trips = problem.candidates.trips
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
    network = network_of(study, journeys)
    uneven = unevenness(problem, chosen)

    def surcharge(move: Move) -> float:
        if not move.trip:
            return 0
        service = problem.candidates.number(move.trip)
        if (service, move.composition) in planned:
            return uneven[service]
        return uneven[service] + _UNPLANNED_SURCHARGE * move.cost

    def solve() -> Schedule | None:
        model = Submodel.exact(problem, network)
        model.surcharge([surcharge(move) for move in model.moves])
        relaxed = model.highs.solve_lp(deadline, "ipm")
        return model.schedule(model.rounded(relaxed, deadline))

    return until_accepted(problem, solve, deadline)
