"""Improving a schedule a few hours at a time, with the services of the other hours kept."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ...circulation.moves import Move
from ..model.problem import Schedule, TimetableProblem
from .advice import Advice
from .networks import nearby_runs, network_of, service_move, with_each_train
from .spacing import unevenness
from .submodel import Submodel


@dataclass(frozen=True)
class DayWindow:
    """The hours whose services may change."""

    start_s: float
    end_s: float

    def holds(self, time_s: float) -> bool:
        """Whether a time lies in it."""
        return self.start_s <= time_s < self.end_s


def through_the_day(schedule: Schedule, services: int, lead: float = 0) -> Iterator[DayWindow]:
    """Overlapping windows of about that many services. `lead`, from 0 to 1, moves their edges."""
    times_s = sorted(move.start_s for move in schedule.services)
    step = max(2 * services // 3, 1)
    for first in range(-int(lead * step), len(times_s), step):
        last = first + services
        end_s = times_s[last] + 1 if last < len(times_s) else np.inf
        yield DayWindow(times_s[first] if first > 0 else 0, end_s)
        if last >= len(times_s):
            return


def worst_first(
    problem: TimetableProblem, schedule: Schedule, windows: Iterable[DayWindow]
) -> list[DayWindow]:
    """By the cost of crowding in them."""
    costs = problem.crowding(problem.plan(schedule))
    times_s = problem.slots.times_s
    return sorted(windows, key=lambda w: -costs[(w.start_s <= times_s) & (times_s < w.end_s)].sum())


def replanned(
    problem: TimetableProblem,
    start: Schedule,
    window: DayWindow,
    advice: Advice,
    random: np.random.Generator,
    deadline: Deadline,
) -> tuple[Schedule, bool]:
    """With whether the search ended by itself. Shunting and empty runs may change all day."""
    study = problem.study
    trips = problem.candidates.trips
    today = problem.candidates.today
    free = problem.numbers(move for move in start.services if window.holds(move.start_s))
    alike = sorted({service for own in free.tolist() for service in problem.alike[own].tolist()})
    relieving = _relieving(problem, start, window)
    minutes = problem.tuning.minutes_of_bundle
    journeys = with_each_train(problem, [*alike, *relieving], advice.route_types)
    for bundle in advice.services[: problem.tuning.window_service_bundles * today]:
        if window.holds(bundle.first_s):
            drawn = random.permutation(bundle.services)[:minutes].tolist()
            journeys += (service_move(study, trips[s], bundle.move.composition) for s in drawn)
    for bundle in advice.empty_runs[: problem.tuning.window_empty_bundles * today]:
        if window.holds(bundle.first_s):
            runs = bundle.journeys(problem, most_empty=60)
            journeys += (runs[i] for i in random.permutation(len(runs))[:minutes])
    model = _around(problem, start, window, [*journeys, *advice.night_runs])
    begun = model.outcome(start)
    relaxed = model.highs.solve_lp(deadline, "ipm")
    if begun.values is None or relaxed.values is None:
        return start, False
    if begun.objective - relaxed.objective <= problem.tuning.window_gap * begun.objective:
        return start, True
    columns = model.columns[
        [
            problem.candidates.number(m.trip) not in relieving if m.trip else m.kind == "empty"
            for m in model.moves
        ]
    ]
    unused = columns[(begun.values[columns] < 0.5) & (relaxed.values[columns] < 1e-6)]
    by_promise = np.lexsort(
        (random.random(len(unused)), model.highs.reduced_costs()[unused].round(3))
    )
    found = model.searched(
        begun,
        problem.tuning.window_gap,
        deadline,
        held=unused[by_promise[problem.tuning.core_per_service * (len(free) + 10) :]],
    )
    return model.schedule(found) or start, found.status == "optimal"


def _relieving(problem: TimetableProblem, schedule: Schedule, window: DayWindow) -> list[int]:
    """The candidates that meet the worst crowding, which the relaxation may not foresee."""
    met = problem.crowding(problem.plan(schedule)) @ problem.slots.services
    times_s = problem.candidates.departure_s
    met *= (window.start_s <= times_s) & (times_s < window.end_s)
    return [
        service for service in np.argsort(-met)[: problem.tuning.relieving].tolist() if met[service]
    ]


def evened(
    problem: TimetableProblem, start: Schedule, window: DayWindow, deadline: Deadline
) -> Schedule:
    """The same services, spaced as evenly as they can be at no cost."""
    study = problem.study
    trips = problem.candidates.trips
    uneven = unevenness(problem, problem.numbers(start.services))
    journeys = [
        service_move(study, trips[service], move.composition)
        for move, own in zip(start.services, problem.numbers(start.services).tolist(), strict=True)
        if window.holds(move.start_s)
        for service in problem.alike[own].tolist()
    ]
    model = _around(problem, start, window, journeys)
    model.surcharge(
        [uneven[problem.candidates.number(m.trip)] if m.trip else 0 for m in model.moves]
    )
    begun = model.outcome(start)
    if begun.values is None:
        return start
    found = model.schedule(model.searched(begun, problem.tuning.spacing_gap, deadline))
    return found if found and found.cost <= start.cost + 1e-6 else start


def _around(
    problem: TimetableProblem, start: Schedule, window: DayWindow, journeys: list[Move]
) -> Submodel:
    runs = [move for move in start.flows if move.kind == "empty" and window.holds(move.start_s)]
    network = network_of(problem.study, [*journeys, *nearby_runs(problem, runs)], start)
    kept = {move for move in start.services if not window.holds(move.start_s)}
    return Submodel.exact(problem, network, kept)
