"""From a peak-hour problem to its best allocation, and from that to a `Plan`."""

from bisect import insort
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ....pipeline.errors import NoPlanError
from ....pipeline.model.fleet import composition_name
from ....pipeline.model.plan import Activity, Duty, Plan
from ....pipeline.model.solution import Solution
from ....pipeline.model.timetable import Timetable
from ....pipeline.planning.deadline import Deadline
from ..loads import SampledLoads
from ..settings import PeakSettings
from ..work import work_on
from .allocation import PeakAllocation, best_allocation, least_risk
from .curves import SharePoint, seat_share_curve, why_no_seat_share
from .diagnosis import units_to_buy, why_no_plan
from .problem import PeakProblem, searches_seat_share


@dataclass(frozen=True, eq=False)
class Sizing:
    """The best allocation, what is proven of it, and the alternatives that were solved."""

    allocation: PeakAllocation
    objective: float  # yearly cost or, for a given fleet, overcrowded trains a day
    bound: float | None
    proven: bool
    seat_shares: list[SharePoint] = field(default_factory=list)
    # With day types: the same fleet with the same compositions every day, and by day.
    same: PeakAllocation | None = None
    by_day: PeakAllocation | None = None


def size_fleet(problem: PeakProblem, deadline: Deadline) -> Sizing:
    """Raises `NoPlanError` with the reason where the guarantees cannot be kept."""
    if searches_seat_share(problem.study):
        sizing = _best_seat_share(problem, deadline)
    elif found := best_allocation(problem, deadline):
        sizing = _sizing(found)
    else:
        raise NoPlanError(f"{why_no_plan(problem, deadline)}{units_to_buy(problem, deadline)}")
    return _with_day_types(sizing, deadline) if len(problem.day_types) > 1 else sizing


def _sizing(found: PeakAllocation) -> Sizing:
    objective = found.overcrowded if found.problem.fleet else found.cost
    return Sizing(found, objective, min(max(found.bound, 0), objective), found.proven)


def _best_seat_share(problem: PeakProblem, deadline: Deadline) -> Sizing:
    points: list[SharePoint] = []
    bounds = []
    best = None
    proven = True
    try:
        for point, found in seat_share_curve(problem, deadline):
            if not points or point.rank < min(each.rank for each in points):
                best = _sizing(found)
            insort(points, point, key=lambda each: each.share)
            bounds.append((point.short_trains, max(found.bound, 0)))
            proven &= found.proven
    except NoPlanError:  # out of time, so nothing is known of the shares that are left
        if best is None:
            raise
        return replace(best, bound=None, proven=False, seat_shares=points)
    if best is None:
        raise why_no_seat_share(problem, deadline)
    bound = min(min(bounds)[1], best.objective)
    return replace(best, bound=bound, proven=proven, seat_shares=points)


def _with_day_types(sizing: Sizing, deadline: Deadline) -> Sizing:
    """The fleet stays as it is, and is allocated in both ways."""
    found = sizing.allocation
    wanted = sizing.allocation.problem.study.settings.of(PeakSettings)
    fixed = replace(found.problem, fleet=found.fleet)
    ways: dict[bool, PeakAllocation | None] = {fixed.by_day: found}
    for by_day in (not fixed.by_day,) if wanted.fleet else (False, True):
        try:
            ways[by_day] = least_risk(replace(fixed, by_day=by_day), deadline) or ways.get(by_day)
        except NoPlanError:  # out of time
            sizing = replace(sizing, proven=False)
    same = ways.get(False)
    varied = ways.get(True)
    # The same compositions are one way to choose them by day, should a search stop short of it.
    if same and (not varied or same.overcrowded < varied.overcrowded):
        varied = same
    used = (varied if wanted.compositions_by_day else same) or found
    objective = used.overcrowded if wanted.fleet else sizing.objective
    return replace(sizing, allocation=used, objective=objective, same=same, by_day=varied)


def as_solution(sizing: Sizing, timetable: Timetable) -> Solution:
    """`timetable` is the study's own, which may have several days."""
    found = sizing.allocation
    costs = {term: cost for term, cost in found.costs.items() if cost or term == "units"}
    status = "optimal" if sizing.proven else "feasible"
    return Solution(as_plan(found, timetable), sizing.objective, sizing.bound, costs, status)


def as_plan(found: PeakAllocation, timetable: Timetable) -> Plan:
    """The commonest day type. The details hold the duties of those that differ from it."""
    problem = found.problem
    main = int(problem.weights.argmax())
    details: dict[str, object] = {"first_class_seats": problem.first_class_seats}
    details["day_types"] = {
        name: [
            [duty.unit_type, [run.train for run in duty.activities if run.moves]]
            for duty in _duties(found, day, timetable)
        ]
        for day, name in enumerate(problem.day_types)
        if problem.by_day and day != main
    }
    if isinstance(problem.loads, SampledLoads):
        details["training_days"] = _counted_chances(problem)
    compositions = {
        trip.id: problem.compositions[p]
        for trip, p in zip(problem.trips, found.chosen[main], strict=True)
    }
    peak = timetable.with_trips(map(timetable.trip, compositions))
    return Plan(peak, compositions, _duties(found, main, timetable), False, "size", details)


def _duties(found: PeakAllocation, day: int, timetable: Timetable) -> tuple[Duty, ...]:
    problem = found.problem
    duties = []
    numbers = Counter[str]()

    def add(unit_type: str, station: str, work: tuple[Activity, ...] = ()) -> None:
        numbers[unit_type] += 1
        name = f"{unit_type}-{numbers[unit_type]:0{len(str(max(found.fleet)))}d}"
        duties.append(Duty(name, unit_type, station, work, reserve=not work))

    for unit_type, trains in _trains_of_each_unit(found, day):
        trips = [timetable.trip(problem.trips[train].id) for train in trains]
        add(unit_type, trips[0].origin, work_on(problem.study, timetable, trips))
    for unit, size in zip(problem.types, found.fleet, strict=True):
        for _ in range(size - numbers[unit.name]):
            add(unit.name, problem.trips[0].origin)
    return tuple(duties)


def _trains_of_each_unit(found: PeakAllocation, day: int) -> list[tuple[str, list[int]]]:
    """Each unit's type and trains. A chain's units may have stayed aboard from other chains."""
    problem = found.problem
    before = {second: first for chain in found.chains[day] for first, second in pairwise(chain)}
    units: list[tuple[str, list[int]]] = []
    for train in range(len(problem.trips)):  # in order of departure
        wanted = Counter(problem.compositions[found.chosen[day, train]])
        coming = [(before[train], name) for name in wanted.elements() if train in before]
        for (first, second), counts in found.aboard[day].items():
            if second == train:
                by_type = zip(problem.types, counts, strict=True)
                coming += [(first, unit.name) for unit, count in by_type for _ in range(count)]
        for first, name in coming:
            next(run for kind, run in units if kind == name and run[-1] == first).append(train)
            wanted[name] -= 1
        units += [(name, [train]) for name in wanted.elements()]
    return units


def _counted_chances(problem: PeakProblem) -> dict[str, dict[str, list[list[float]]]]:
    """By trip and composition, [day type][class], since the verifier is given no scenarios."""
    table = np.moveaxis(problem.chance_load_fits, (2, 3), (0, 1))
    return {
        trip.id: {
            composition_name(problem.compositions[p]): table[train, p].round(12).tolist()
            for p in np.flatnonzero(problem.fits[train])
        }
        for train, trip in enumerate(problem.trips)
    }
