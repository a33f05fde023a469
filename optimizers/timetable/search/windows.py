"""Improving a schedule a few hours at a time, with the services of the other hours kept."""

from collections.abc import Iterable, Iterator

import numpy as np

from ....pipeline.planning.deadline import Deadline
from ...circulation.moves import Move
from ..model.problem import Schedule, TimetableProblem
from .advice import Advice
from .day_windows import DayWindow
from .networks import nearby_runs, network_of, service_move, with_each_train
from .spacing import unevenness
from .submodel import Submodel

_WINDOW_GAP = 5e-5
_SPACING_GAP = 1e-6
# The bundles of services and of empty runs that a window sees, for each of today's trips, and the
# minutes that are drawn from each.
_WINDOW_SERVICE_BUNDLES = 10
_WINDOW_EMPTY_BUNDLES = 2
_MINUTES_OF_BUNDLE = 3
_RELIEVING = 40  # candidates that are added because they meet the worst crowding
_CORE_PER_SERVICE = 8  # the journeys that the integer search may add


def worst_first(
    problem: TimetableProblem, schedule: Schedule, windows: Iterable[DayWindow]
) -> list[DayWindow]:
    """By the cost of crowding in them."""
    costs = problem.crowding(problem.plan(schedule))
    times_s = problem.slots.times_s
    return sorted(windows, key=lambda w: -costs[w.mask(times_s)].sum())


def replanned(
    problem: TimetableProblem,
    start: Schedule,
    window: DayWindow,
    advice: Advice,
    random: np.random.Generator,
    deadline: Deadline,
) -> tuple[Schedule, bool]:
    """With whether the search ended by itself. Shunting and empty runs may change all day."""
    free = problem.numbers(move for move in start.services if window.holds(move.start_s))
    alike = sorted({service for each in free.tolist() for service in problem.alike[each].tolist()})
    relieving = _relieving(problem, start, window)
    journeys = with_each_train(problem, [*alike, *relieving], advice.route_types)
    journeys += _advised(problem, window, advice, random)
    model = _around(problem, start, window, [*journeys, *advice.night_runs])
    begun = model.outcome(start)
    relaxed = model.highs.solve_lp(deadline, "ipm")
    if begun.values is None or relaxed.values is None:
        return start, False
    if begun.objective - relaxed.objective <= _WINDOW_GAP * begun.objective:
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
        _WINDOW_GAP,
        deadline,
        held=unused[by_promise[_CORE_PER_SERVICE * (len(free) + 10) :]],
    )
    return model.schedule(found) or start, found.status == "optimal"


def _advised(
    problem: TimetableProblem, window: DayWindow, advice: Advice, random: np.random.Generator
) -> Iterator[Move]:
    """A few minutes, drawn at random, from each promising bundle in the window."""
    trips = problem.candidates.trips
    today = problem.candidates.today
    for bundle in advice.services[: _WINDOW_SERVICE_BUNDLES * today]:
        if window.holds(bundle.first_s):
            for service in random.permutation(bundle.services)[:_MINUTES_OF_BUNDLE].tolist():
                yield service_move(problem.study, trips[service], bundle.move.composition)
    for bundle in advice.empty_runs[: _WINDOW_EMPTY_BUNDLES * today]:
        if window.holds(bundle.first_s):
            runs = bundle.journeys(problem, most_empty=60)
            for number in random.permutation(len(runs))[:_MINUTES_OF_BUNDLE]:
                yield runs[number]


def _relieving(problem: TimetableProblem, schedule: Schedule, window: DayWindow) -> list[int]:
    """The candidates that meet the worst crowding, which the relaxation may not foresee."""
    met = problem.crowding(problem.plan(schedule)) @ problem.slots.services
    times_s = problem.candidates.departure_s
    met *= window.mask(times_s)
    return [service for service in np.argsort(-met)[:_RELIEVING].tolist() if met[service]]


def evened(
    problem: TimetableProblem, start: Schedule, window: DayWindow, deadline: Deadline
) -> Schedule:
    """The same services, spaced as evenly as they can be at no cost."""
    study = problem.study
    trips = problem.candidates.trips
    uneven = unevenness(problem, problem.numbers(start.services))
    journeys = [
        service_move(study, trips[service], move.composition)
        for move, running in zip(
            start.services, problem.numbers(start.services).tolist(), strict=True
        )
        if window.holds(move.start_s)
        for service in problem.alike[running].tolist()
    ]
    model = _around(problem, start, window, journeys)
    model.surcharge(
        [uneven[problem.candidates.number(m.trip)] if m.trip else 0 for m in model.moves]
    )
    begun = model.outcome(start)
    if begun.values is None:
        return start
    found = model.schedule(model.searched(begun, _SPACING_GAP, deadline))
    return found if found and found.cost <= start.cost + 1e-6 else start


def _around(
    problem: TimetableProblem, start: Schedule, window: DayWindow, journeys: list[Move]
) -> Submodel:
    runs = [move for move in start.flows if move.kind == "empty" and window.holds(move.start_s)]
    network = network_of(problem.study, [*journeys, *nearby_runs(problem, runs)], start)
    kept = {move for move in start.services if not window.holds(move.start_s)}
    return Submodel.exact(problem, network, kept)
