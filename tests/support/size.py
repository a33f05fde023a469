"""Tiny peak-hour studies, and their optima by enumeration."""

import random
from collections import Counter
from itertools import combinations_with_replacement, product
from math import floor, prod, sqrt
from statistics import NormalDist

from railhedge.optimizers.size.loads import normal_loads, peak_trains
from railhedge.optimizers.size.search.problem import PeakProblem
from railhedge.optimizers.size.search.sizing import as_solution, size_fleet
from railhedge.pipeline.clock import format_time
from railhedge.pipeline.planning.deadline import Deadline
from support import write_rows, write_study

UNITS = {
    "C": {"seats": 620, "length_m": 100, "cost_per_year": 260},
    "H": {"seats": 420, "length_m": 70, "cost_per_year": 210},
}
DAY_TYPES = {"busy": {"factor": 1.2, "days": 2}, "quiet": {"factor": 0.8, "days": 3}}
# Origin, departure and arrival in minutes after 07:00, destination, mean, sd, platform.
TRAINS = [
    ("A", 0, "B", 20, 500, 100, 200),
    ("B", 25, "A", 45, 900, 100, 200),
    ("B", 30, "D", 50, 300, 60, 100),
    ("A", 47, "B", 70, 700, 150, 200),
]


def peak_study(folder, trains=TRAINS, operations=None, **tables):
    """The path of a study of trains T0, T1 and so on."""
    header = ["trip_id", "route", "origin", "departure", "destination", "arrival"]
    rows = [
        [f"T{n}", "".join(sorted(a + b)), a, _clock(leaves), b, _clock(arrives), *rest]
        for n, (a, leaves, b, arrives, *rest) in enumerate(trains)
    ]
    write_rows(folder / "trains.csv", [[*header, "mean", "sd", "platform_m"], *rows])
    base = {
        "timetable": {"trips": "trains.csv"},
        "demand": {"loads": "trains.csv"},
        "units": UNITS,
        "operations": {"max_units": 2, "mixed_types": True} | (operations or {}),
    }
    return write_study(folder, base, **tables)


def _clock(minutes):
    return format_time(7 * 3600 + 60 * minutes)


def problem_of(study):
    trains = peak_trains(study)
    return PeakProblem.of(study, trains, normal_loads(study, trains))


def solved(study):
    """The sizing and its solution, without the workflow around them."""
    sizing = size_fleet(problem_of(study), Deadline())
    return sizing, as_solution(sizing, study.timetable)


def random_trains(seed, count):
    rng, trains = random.Random(seed), []
    for number in range(count):
        origin = trains[-1][2] if trains and rng.random() < 0.8 else rng.choice("ABD")
        destination = rng.choice([s for s in "AABBD" if s != origin])
        leaves, platform_m = 20 * number + rng.randint(0, 5), rng.choice([140, 170, 200, 200])
        mean = rng.randint(150, 4 * platform_m + 100)
        times = leaves, destination, leaves + rng.randint(11, 17)
        trains.append((origin, *times, mean, round(mean * rng.uniform(0.05, 0.3)), platform_m))
    return trains


class BruteForce:
    """Every composition for every train, and every way to link them, from the raw figures."""

    def __init__(self, trains, peak, operations=None, units=UNITS):
        self.trains, self.peak, self.units, self.operations = trains, peak, units, operations or {}
        days = peak.get("day_types", {"": {"factor": 1, "days": 1}}).values()
        self.days = [(d["factor"], d["days"] / sum(e["days"] for e in days)) for d in days]
        first = peak.get("first_class_demand")
        self.classes = {"first": first, "second": 1 - first} if first else {"all": 1}
        every = [c for n in (1, 2) for c in combinations_with_replacement(units, n)]
        every = [c for c in every if self.operations.get("mixed_types", True) or len(set(c)) == 1]
        options = [
            [c for c in every if sum(units[u]["length_m"] for u in c) <= train[6]]
            for train in trains
        ]
        self.plans = [plan for plan in product(*options) if self._one_type(plan)]
        self._chances = {}

    def _one_type(self, plan):
        used = {
            (frozenset(t[0] + t[2]), u) for t, c in zip(self.trains, plan, strict=True) for u in c
        }
        routes = {route for route, _ in used}
        return not self.operations.get("one_type_per_route") or len(used) == len(routes)

    def chance(self, train, composition, name, factor, margin):
        if (key := (train, composition, name, factor, margin)) not in self._chances:
            (mean, sd), part, seats = self.trains[train][4:6], self.classes[name], 0
            for total in (self.units[u]["seats"] for u in composition):
                first = floor(self.peak.get("first_class_seats", 0) * total + 0.5)
                seats += first if name == "first" else total - first
            load = NormalDist(factor * part * mean, factor * sqrt(part) * sd)
            self._chances[key] = load.cdf(seats - margin)
        return self._chances[key]

    def by_train(self, daily, name, margin):
        return [
            sum(
                weight * self.chance(train, plan[train], name, factor, margin)
                for plan, (factor, weight) in zip(daily, self.days, strict=True)
            )
            for train in range(len(self.trains))
        ]

    def keeps_guarantees(self, daily):
        for name in self.classes:
            w, r = (self.peak.get(key, 0) for key in ("train_percentile", "seated_share"))
            w, r = (level[name] if isinstance(level, dict) else level for level in (w, r))
            if min(self.by_train(daily, name, 0)) < w - 1e-12:
                return False
            if sum(self.by_train(daily, name, 0.5)) < r * len(self.trains):
                return False
        return True

    def overcrowded(self, daily):
        return sum(
            weight * (1 - prod(self.chance(train, c, name, factor, 0.5) for name in self.classes))
            for plan, (factor, weight) in zip(daily, self.days, strict=True)
            for train, c in enumerate(plan)
        )

    def fleets(self, plan):
        before = [
            [None, *(a for a in range(len(plan)) if plan[a] == plan[b] and self._links(a, b))]
            for b in range(len(plan))
        ]
        for links in product(*before):
            taken = [a for a in links if a is not None]
            if len(taken) == len(set(taken)):
                yield Counter(u for c, a in zip(plan, links, strict=True) if a is None for u in c)

    def _links(self, a, b):
        first, second, reuse = self.trains[a], self.trains[b], self.peak.get("reuse", "none")
        meets = first[2] == second[0] and second[1] - first[3] >= 5
        return meets and (reuse == "any" or (reuse == "return" and second[2] == first[0]))

    def _can_buy(self, fleet):
        sizes, k = [fleet[u] for u in self.units], self.peak.get("max_imbalance")
        return (k is None or max(sizes) - min(sizes) <= k * min(sizes)) and all(
            fleet[name] <= unit.get("available", 99) or "lease_per_day" in unit
            for name, unit in self.units.items()
        )

    def _cost(self, fleet):
        return sum(
            unit["cost_per_year"] * fleet[name]
            + 365 * unit.get("lease_per_day", 0) * max(fleet[name] - unit.get("available", 99), 0)
            for name, unit in self.units.items()
        )

    def least_cost(self):
        kept = (plan for plan in self.plans if self.keeps_guarantees([plan] * len(self.days)))
        fleets = (fleet for plan in kept for fleet in self.fleets(plan) if self._can_buy(fleet))
        return min(map(self._cost, fleets), default=None)

    def least_overcrowded(self, fleet, by_day):
        plans = [p for p in self.plans if any(used <= Counter(fleet) for used in self.fleets(p))]
        days = len(self.days)
        every = product(plans, repeat=days) if by_day else ([plan] * days for plan in plans)
        return min(map(self.overcrowded, filter(self.keeps_guarantees, every)), default=None)
