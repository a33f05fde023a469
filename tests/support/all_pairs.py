"""The paper's hypergraph, which joins every trip to every other: a reference, not a planner.

It shares no network with the compact model. It knows no depot capacity, maintenance, links or
rush hours, and a train makes at most one empty run between two trips.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any

from railhedge.optimizers.circulation.network import Service
from railhedge.optimizers.mip.linear import pyo, weighted_sum
from railhedge.optimizers.rotate.measures import repeated_trips
from railhedge.optimizers.rotate.model.formations import Formation, formations, turned, types_of
from railhedge.optimizers.rotate.settings import RotationSettings
from railhedge.optimizers.rotate.station_sides import StationSides
from railhedge.pipeline.model.timetable import Trip
from railhedge.pipeline.study import Study

# A trip's end ("arrives" or "leaves"), the units standing there, and whether shunting frees them.
Node = tuple[str, str, Formation, bool]


@dataclass(slots=True)
class Hyperarc:
    cost: float
    co2_kg: float
    tails: tuple[Node, ...]
    heads: tuple[Node, ...]
    trips: tuple[str, ...] = ()


def all_pairs_model(study: Study, services: Sequence[Service]) -> Any:
    """The paper's equations (1) to (5): `cost` and `co2` are left for the caller to minimise."""
    arcs = list(_Hypergraph(study, services).arcs())
    model: Any = pyo.ConcreteModel()
    # Like units that are loose share a node, so a connection may carry several.
    most = study.settings.operations.max_units
    model.x = pyo.Var(range(len(arcs)), domain=pyo.NonNegativeIntegers, bounds=(0, most))
    covering, balance = defaultdict(list), defaultdict(list)
    columns = list(zip(arcs, model.x.values(), strict=True))
    for arc, var in columns:
        for trip in arc.trips:
            covering[trip].append((1, var))
        for sign, nodes in ((-1, arc.tails), (1, arc.heads)):
            for node in nodes:
                balance[node].append((sign, var))
    model.cover, model.conservation = pyo.ConstraintList(), pyo.ConstraintList()
    for terms in covering.values():
        model.cover.add(weighted_sum(terms) == 1)
    for terms in balance.values():
        model.conservation.add(weighted_sum(terms) == 0)
    model.cost = pyo.Expression(expr=weighted_sum((arc.cost, var) for arc, var in columns))
    model.co2 = pyo.Expression(expr=weighted_sum((a.co2_kg, var) for a, var in columns if a.co2_kg))
    return model


class _Hypergraph:
    def __init__(self, study: Study, services: Sequence[Service]) -> None:
        self._study, self._services, self._sides = study, services, StationSides(study)
        self._ordered = study.settings.of(RotationSettings).ordered
        self._way = cache(study.track.way)
        self._standing = cache(self._stands)
        self._ends: dict[tuple[str, str], dict[Node, None]] = defaultdict(dict)

    def arcs(self) -> Iterator[Hyperarc]:
        running = {trip.id: dict(self._trip_arcs(trip, trains)) for trip, trains in self._services}
        for trip, _ in self._services:
            yield from running[trip.id].values()
            yield from self._shunting_arcs(trip, "arrives", trip.destination)
            yield from self._shunting_arcs(trip, "leaves", trip.origin)
        if bonus := self._study.settings.of(RotationSettings).regularity_bonus:
            for trips in repeated_trips(self._study.timetable):
                yield from _regular_arcs([running[trip.id] for trip in trips], bonus)
        for first, _ in self._services:
            for second, _ in self._services:
                yield from self._connections(first, second)

    def _stands(self, formation: Formation, mirrored: bool) -> Formation:
        if not self._ordered:
            return tuple(sorted(formation))
        return turned(self._study, formation[::-1]) if mirrored else formation

    def _trip_arcs(self, trip: Trip, trains: Sequence[Any]) -> Iterator[tuple[Formation, Hyperarc]]:
        fleet, stops = self._study.fleet, trip.stations
        for train in trains:
            for formation in formations(self._study, train, self._ordered):
                before = self._standing(formation, self._sides.leaves_by(stops) == 1)
                after = self._standing(formation, self._sides.enters_by(stops) == 0)
                tail, head = ("leaves", trip.id, before, False), ("arrives", trip.id, after, False)
                self._ends["leaves", trip.id][tail] = self._ends["arrives", trip.id][head] = None
                rates = fleet.cost_per_km(train), fleet.co2_kg_per_km(train)
                yield (
                    formation,
                    Hyperarc(rates[0] * trip.km, rates[1] * trip.km, (tail,), (head,), (trip.id,)),
                )

    def _shunting_arcs(self, trip: Trip, end: str, station: str) -> Iterator[Hyperarc]:
        if not self._study.rules.depot(station).coupling:
            return
        cost, nodes = self._study.settings.costs.composition_change, self._ends[end, trip.id]
        for node in [node for node in nodes if len(node[2]) > 1]:
            for pieces in dict.fromkeys(self._divisions(node[2])):
                apart = tuple((end, trip.id, piece, True) for piece in pieces)
                nodes.update(dict.fromkeys(apart))
                yield Hyperarc(
                    cost, 0, *(((node,), apart) if end == "arrives" else (apart, (node,)))
                )

    def _divisions(self, train: Formation) -> Iterator[tuple[Formation, ...]]:
        for size in range(1, len(train)):
            for kept in combinations(range(len(train)), size):
                if not self._ordered or kept[-1] - kept[0] == size - 1:
                    loose = [(unit,) for index, unit in enumerate(train) if index not in kept]
                    yield tuple(sorted([tuple(train[index] for index in kept), *loose]))

    def _connections(self, first: Trip, second: Trip) -> Iterator[Hyperarc]:
        study, fleet, rules = self._study, self._study.fleet, self._study.settings.operations
        needed_s, km, mirrored = study.rules.turn_s(first.destination), 0.0, False
        if first.destination != second.origin:
            if not rules.empty_runs or not (way := self._way(first.destination, second.origin)):
                return
            needed_s, km = needed_s + way.run_s + study.rules.turn_s(second.origin), way.km
            mirrored = self._sides.leaves_by(way.stations) == self._sides.enters_by(way.stations)
        late_s, heads = (
            first.arrival_s + needed_s - second.departure_s,
            self._ends["leaves", second.id],
        )
        for tail in self._ends["arrives", first.id]:
            train, arrived = types_of(tail[2]), self._standing(tail[2], mirrored)
            cost = km * fleet.cost_per_km(train) * study.settings.costs.empty_run_factor
            co2 = (
                km
                * fleet.co2_kg_per_km(train)
                * study.settings.of(RotationSettings).empty_run_co2_factor
            )
            per_period = study.timetable.days * sum(
                fleet.types[name].cost_per_day for name in train
            )
            for shunted in (False, True):
                if (head := ("leaves", second.id, arrived, shunted)) in heads:
                    short_s = late_s + (tail[3] + shunted) * rules.coupling_s
                    periods = max(math.ceil(short_s / study.timetable.period_s), 0)
                    yield Hyperarc(cost + periods * per_period, co2, (tail,), (head,))


def _regular_arcs(days: list[dict[Formation, Hyperarc]], bonus: float) -> Iterator[Hyperarc]:
    """One hyperarc that runs a trip with the same formation on all its days."""
    for formation in (each for each in days[0] if all(each in day for day in days)):
        arcs = [day[formation] for day in days]
        yield Hyperarc(
            sum(arc.cost - bonus for arc in arcs),
            sum(arc.co2_kg for arc in arcs),
            tuple(arc.tails[0] for arc in arcs),
            tuple(arc.heads[0] for arc in arcs),
            tuple(arc.trips[0] for arc in arcs),
        )
