"""Small seeded studies for the rotation planner, and answers found without it."""

import itertools
import random

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linear_sum_assignment

from railhedge.optimizers.mip.solver import solve_model
from railhedge.optimizers.rotate.model.formulation import RotationGoal
from railhedge.optimizers.rotate.model.problem import RotationProblem
from railhedge.optimizers.rotate.model.tuning import ROTATION_TUNING
from railhedge.optimizers.rotate.search.best_rotations import plan_rotations
from railhedge.optimizers.rotate.search.front import Front, solve_request
from railhedge.pipeline.clock import format_time
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.verify import require_valid
from support import loaded, trips_study, write_rows
from support.all_pairs import all_pairs_model

OLD = {"seats": 100, "length_m": 50, "cost_per_km": 2, "cost_per_day": 90, "co2_kg_per_km": 3}
NEW = {"seats": 140, "length_m": 50, "cost_per_km": 3.1, "cost_per_day": 127, "co2_kg_per_km": 1}
BY_SEATS = {"capacity": "seats"}


def rotation_study(folder, trips, units=None, rotation=None, **tables):
    """The path of a study of 10 km trips in which everyone has a seat."""
    units = units or {"old": OLD, "new": NEW}
    operations = {"mixed_types": True} | tables.pop("operations", {})
    rotation = BY_SEATS | (rotation or {})
    return trips_study(
        folder, trips, units=units, rotation=rotation, operations=operations, **tables
    )


def random_trips(seed, count, most_riders, stations="ABC", step_s=300, steps=48):
    """Half-hour runs from 06:00 between the first station and the others, out and back in turn."""
    chance, trips = random.Random(seed), []
    for number in range(count):
        if number % 2 == 0:
            other = chance.choice(stations[1:])
        ends = (stations[0], other)[:: 1 if number % 2 else -1]
        start_s = 6 * 3600 + step_s * chance.randrange(steps)
        times = format_time(start_s), format_time(start_s + 1800)
        riders = chance.randrange(most_riders)
        trips.append((f"t{number}", ends[0], times[0], ends[1], times[1], riders))
    return trips


def shuttle(count, every_s=3600, riders=50, ends="AB"):
    """Half-hour runs from 06:00, back and forth."""
    starts = range(6 * 3600, 6 * 3600 + count * every_s, every_s)
    return [
        (f"{ends}{n}", ends[n % 2], format_time(s), ends[1 - n % 2], format_time(s + 1800), riders)
        for n, s in enumerate(starts)
    ]


def through_study(folder, **tables):
    """A line A-B-C. Trains end at B from both sides, and one runs through it."""
    runs = {"ab": "AB", "bc": "BC", "ca": "CBA"}
    calls = [["trip_id", "station", "arrival", "departure", "km"]]
    for hour, (trip, stops) in enumerate(runs.items(), start=6):
        for stop, station in enumerate(stops):
            calls.append([trip, station, *[format_time(hour * 3600 + stop * 600)] * 2, 10 * stop])
    write_rows(folder / "stop_times.csv", calls)
    path = rotation_study(folder, [], **tables)
    text = path.read_text().replace('trips = "trips.csv"', 'stop_times = "stop_times.csv"')
    path.write_text(text.replace('loads = "trips.csv"', ""))
    return path


def best(path, *overrides, goal=None, tuning=ROTATION_TUNING):
    """The study, and its verified best rotations."""
    study = loaded(path, *overrides)
    found = plan_rotations(RotationProblem.of(study, tuning), goal or RotationGoal(), Deadline())
    require_valid(study, found.plan)
    return study, found


def front_of(study, at_once=1):
    problem, front = RotationProblem.of(study), Front()
    front.explore(
        problem, lambda os: ((o, solve_request(problem, o)) for o in os), at_once, Deadline()
    )
    return front


def all_pairs_optimum(study, objective="cost"):
    model = all_pairs_model(study, RotationProblem.of(study).services)
    model.goal = pyo.Objective(expr=getattr(model, objective))
    return solve_model(model, study.settings.solver, Deadline(), lp_first=False).objective


def brute_force_front(study):
    """Of trains of one unit: every choice of types, with every way to link each type's trips."""
    trips, types, found = study.timetable.trips, study.fleet.types, set()
    for chosen in itertools.product(types, repeat=len(trips)):
        if all(
            types[n].capacity[0][0] >= x for n, x in zip(chosen, study.peak_loads[0], strict=True)
        ):
            own = [[t for t, n in zip(trips, chosen, strict=True) if n == name] for name in types]
            ways = [_linkings(study, *pair) for pair in zip(types.values(), own, strict=True)]
            found |= {tuple(np.sum(w, axis=0).round(6)) for w in itertools.product(*ways)}
    return [
        point
        for point in sorted(found)
        if not any(o != point and o[0] <= point[0] and o[1] <= point[1] for o in found)
    ]


def _linkings(study, unit, trips):
    links = np.array([[_link(study, unit, a, b) for b in trips] for a in trips])
    return {
        tuple(sum((links[a, b] for a, b in enumerate(order)), np.zeros(2)))
        for order in itertools.permutations(range(len(trips)))
    }


def _link(study, unit, first, second):
    """Cost and CO2 of a trip and of getting to the next."""
    way, turn_s = (
        study.track.way(first.destination, second.origin),
        study.rules.turn_s(second.origin),
    )
    ready_s = first.arrival_s + turn_s + (way.run_s + turn_s if way.km else 0)
    nights, km = int(ready_s > second.departure_s), first.km + way.km
    return km * unit.cost_per_km + nights * unit.cost_per_day, km * unit.co2_kg_per_km


def cheapest_linking(study, pinned=(), banned=()):
    """For one type in trains of one unit, an assignment problem."""
    trips, unit = study.timetable.trips, next(iter(study.fleet.types.values()))
    costs = np.array([[_link(study, unit, a, b)[0] for b in trips] for a in trips], float)
    index = study.timetable.trip_index
    for first, second in pinned:
        costs[index[first], np.arange(len(trips)) != index[second]] = np.inf
    for first, second in banned:
        costs[index[first], index[second]] = np.inf
    return costs[linear_sum_assignment(costs)].sum()
