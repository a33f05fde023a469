"""Trains that run again, whole, after their idle time: as constraints, and as chains of trips."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence

import pyomo.environ as pyo

from ....pipeline.pyomo_types import Block, Variable
from ...mip.linear import weighted_sum
from ..settings import PeakSettings
from .problem import PeakProblem

# Where trains wait: a station and, if they may only return, the station that they came from.
WaitingPool = tuple[str, ...]
# For each train, a variable for each composition that it may have.
Choices = Sequence[Mapping[int, Variable]]


def pool_events(problem: PeakProblem) -> dict[WaitingPool, list[tuple[bool, int]]]:
    """For each pool in order of time: whether a train leaves or becomes ready, and which.

    A through train's units come from its trip before and go to its next, and so pass no pool.
    """
    study = problem.study
    through = study.timetable.through
    ends = 2 if problem.reuse == "return" else 1
    events = defaultdict(list)
    for train, trip in enumerate(problem.trips):
        if trip.id not in through.before:
            events[(trip.origin, trip.destination)[:ends]].append((trip.departure_s, True, train))
        if problem.reuse != "none" and trip.id not in through.after:
            idle_s = max(
                study.settings.of(PeakSettings).idle_s, study.rules.turn_s(trip.destination)
            )
            ready_s = max(trip.arrival_s + idle_s, trip.departure_s + 1)
            events[(trip.destination, trip.origin)[:ends]].append((ready_s, False, train))
    return {pool: [event[1:] for event in sorted(found)] for pool, found in events.items()}


def add_stock(
    model: Block, problem: PeakProblem, choices: Choices
) -> dict[tuple[WaitingPool, int], Variable]:
    """left[q, p, i] = left[q, p, i - 1] + ready - leaving >= 0, from start[q, p] <= all leaving.

    Returns `start`: the trains of composition p whose first trip leaves from pool q. The upper
    limit keeps the model from buying idle units to meet the balance.
    """
    starts = {}
    for pool, events in pool_events(problem).items():
        leaving = [choices[train] for leaves, train in events if leaves]
        for composition in sorted(set().union(*leaving)):
            takers = [choice[composition] for choice in leaving if composition in choice]
            stock = starts[pool, composition] = model.integer.add()
            stock.setub(len(takers))
            model.rules.add(weighted_sum([(-1, stock), *((1, each) for each in takers)]) >= 0)
            of_composition = [(leaves, choices[train].get(composition)) for leaves, train in events]
            for changes in _waves(of_composition):
                left = model.amounts.add()
                left.setub(len(events))
                model.rules.add(weighted_sum([(1, stock), *changes, (-1, left)]) == 0)
                stock = left
    return starts


def _waves(events: list[tuple[bool, Variable | None]]) -> Iterator[list[tuple[int, Variable]]]:
    """Stock is lowest after a run of departures, so only there does it need a variable."""
    wave: list[tuple[int, Variable]] = []
    for leaves, variable in events:
        if variable is None:
            continue
        if not leaves and wave and wave[-1][0] < 0:
            yield wave
            wave = []
        wave.append((-1 if leaves else 1, variable))
    if wave and wave[-1][0] < 0:
        yield wave


def chains(
    problem: PeakProblem, chosen: Sequence[int], starts: Mapping[tuple[WaitingPool, int], Variable]
) -> list[list[int]]:
    """The trips of each physical train. New trains leave first, then those that waited longest."""
    new = Counter({key: round(pyo.value(start)) for key, start in starts.items()})  # type: ignore[arg-type]
    follower: dict[int, int] = {}
    for pool, events in pool_events(problem).items():
        waiting: dict[int, deque[int]] = defaultdict(deque)
        for leaves, train in events:
            if not leaves:
                waiting[chosen[train]].append(train)
            elif new[pool, chosen[train]]:
                new[pool, chosen[train]] -= 1
            elif starts:
                follower[waiting[chosen[train]].popleft()] = train
    found = [[train] for train in sorted(set(range(len(chosen))) - set(follower.values()))]
    for chain in found:
        while chain[-1] in follower:
            chain.append(follower[chain[-1]])
    return found
