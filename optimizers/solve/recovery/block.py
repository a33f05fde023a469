"""One scenario's second stage, as a Pyomo block of departures from the plan."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations
from typing import Any

from ....pipeline.model.costs import empty_run_cost
from ....pipeline.model.fleet import Composition
from ....pipeline.model.study import Study
from ...mip.linear import pyo, weighted_sum
from ..settings import RecoverySettings
from .actions import Action, Actions
from .days import Conditions, Outage
from .prices import Prices, Tariff, action_penalty
from .stock import Layout, Pool

# A unit from outside the fleet keeps every plan feasible. It is priced as a last resort.
_HIRE_FACTOR = 2


def crowding_block(
    tariff: Tariff, layout: Layout, day: Conditions, block: Any, linked: Sequence[Any]
) -> Any:
    """With the trains as planned, crowding is a price on each trip's composition."""
    prices = Prices(tariff, day.loads)
    crowding = {train: prices.crowding(train).tolist() for train in tariff.places}
    terms = ((crowding[train][trip], linked[at]) for (trip, train), at in layout.choices.items())
    return weighted_sum(term for term in terms if term[0])


def recovery_block(
    tariff: Tariff, layout: Layout, day: Conditions, block: Any, linked: Sequence[Any]
) -> Any:
    study = tariff.study
    builder = _Builder(study, layout, block, linked)
    actions = Actions(study, Prices(tariff, day.loads), day)
    builder.add_trips(actions)
    builder.add_outages(day)
    builder.add_swaps(day)
    builder.add_fetching_back()
    builder.add_levels(_HIRE_FACTOR * max(actions.dearest, 1))
    return weighted_sum(builder.costs) + crowding_block(tariff, layout, day, block, linked)


class _Builder:
    def __init__(self, study: Study, layout: Layout, block: Any, linked: Sequence[Any]) -> None:
        self._study, self._layout, self._block, self._linked = study, layout, block, linked
        whole = study.settings.of(RecoverySettings).integer
        block.action = pyo.VarList(
            domain=pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
        )
        block.level = pyo.VarList(domain=pyo.NonNegativeReals)
        block.one_action, block.balance = pyo.ConstraintList(), pyo.ConstraintList()
        block.reserve_limit = pyo.ConstraintList()
        self.costs: list[tuple[float, Any]] = []
        # By pool and count: the units that each variable adds to the planned stock.
        self._changes: dict[Pool, dict[int, dict[int, list[Any]]]] = {
            pool: defaultdict(dict) for pool in layout.first_stock
        }

    def add_trips(self, actions: Actions) -> None:
        """sum of the actions on a planned train <= whether it is planned"""
        trips = self._study.timetable.trips
        for (index, planned), place in self._layout.choices.items():
            chosen, end = self._linked[place], trips[index].destination
            if actions.late_s[index]:
                self._move(end, planned, actions.planned_ready_s[index], -1, chosen)
                self._move(end, planned, actions.ready_s[index], 1, chosen)
            taken = [
                self._add_action(index, planned, a, actions) for a in actions.of(index, planned)
            ]
            if taken:
                terms = [*((1, var) for var in taken), (-1, chosen)]
                self._block.one_action.add(weighted_sum(terms) <= 0)

    def add_outages(self, day: Conditions) -> None:
        """A unit leaves the stock until it is mended, and any other depot may send one."""
        study = self._study
        for outage in day.outages:
            others = [depot for depot in study.depots if depot != outage.station]
            for name, choices in self._lost(outage).items():
                for chosen in choices:
                    self._move(outage.station, (name,), outage.start_s, -1, chosen)
                    self._move(outage.station, (name,), outage.end_s, 1, chosen)
                for depot in others if study.settings.operations.empty_runs else ():
                    self._add_empty_run(depot, outage.station, (name,), outage.start_s)

    def add_swaps(self, day: Conditions) -> None:
        """units out of service at a depot - those made up for by swapping duties <= its reserves

        Borrowing a unit that has a duty of its own passes the shortage from train to train.
        """
        out: dict[Pool, list[tuple[int, list[tuple[int, Any]]]]] = defaultdict(list)
        for outage in sorted(day.outages, key=lambda outage: outage.start_s):
            for name, choices in self._lost(outage).items():
                pool, swap = (outage.station, name), self._new(action_penalty(self._study))
                swap.setub(1)
                out[pool].append((outage.end_s, [*((1, chosen) for chosen in choices), (-1, swap)]))
                terms = [term for end_s, own in out[pool] if end_s > outage.start_s for term in own]
                reserves = self._linked[self._layout.reserves[pool]]
                self._block.reserve_limit.add(weighted_sum([*terms, (-1, reserves)]) <= 0)

    def add_fetching_back(self) -> None:
        """In a cyclic plan, units that end the day in the wrong place go back overnight."""
        study = self._study
        for origin, destination in permutations(study.depots, 2):
            if study.settings.operations.cyclic and (way := study.track.way(origin, destination)):
                for name in study.fleet.types:
                    run = self._new(empty_run_cost(study, (name,), way.km, 0, destination))
                    self._move(origin, (name,), float("inf"), -1, run)
                    self._move(destination, (name,), float("inf"), 1, run)

    def add_levels(self, hire_cost: float) -> None:
        """level - planned stock = the same at the count before + changes since, and level >= 0

        In a cyclic plan, each pool ends with at least what was planned.
        """
        block = self._block
        for pool, changes in self._changes.items():
            counts = len(self._layout.times[pool[0]])
            if not changes:
                continue
            before = [(1, self._new(hire_cost))]
            for count in range(min(changes), counts):
                level, planned = (
                    block.level.add(),
                    self._linked[self._layout.first_stock[pool] + count],
                )
                moved = [(units, var) for units, var in changes[count].values() if units]
                block.balance.add(weighted_sum([*before, *moved, (-1, level), (1, planned)]) == 0)
                before = [(1, level), (-1, planned)]
            if self._study.settings.operations.cyclic:
                moved = [(units, var) for units, var in changes[counts].values() if units]
                block.balance.add(weighted_sum([*before, *moved]) >= 0)

    def _add_action(
        self, index: int, planned: Composition, action: Action, actions: Actions
    ) -> Any:
        trip, var = self._study.timetable.trips[index], self._new(action.cost)
        slack_s = self._study.settings.simulation.run_slack * (trip.arrival_s - trip.departure_s)
        ready_s = actions.ready_s[index]
        held_ready_s = max(ready_s, actions.planned_ready_s[index] + action.held_s - slack_s)
        self._move(trip.origin, planned, trip.departure_s, 1, var)
        self._move(trip.destination, planned, ready_s, -1, var)
        self._move(trip.origin, action.train, trip.departure_s + action.held_s, -1, var)
        self._move(trip.destination, action.train, held_ready_s, 1, var)
        return var

    def _add_empty_run(
        self, origin: str, destination: str, unit: Composition, start_s: int
    ) -> None:
        study, times = self._study, self._layout.times[origin]
        way = study.track.way(origin, destination)
        if way and not study.is_banned(way, unit, start_s, start_s + way.run_s):
            cost = empty_run_cost(study, unit, way.km, start_s, destination)
            run = self._new(action_penalty(study) + cost)
            # The unit must have been standing at the last count.
            last_s = times[max(self._layout.count_at(origin, start_s + 1) - 1, 0)]
            self._move(origin, unit, last_s, -1, run)
            self._move(destination, unit, start_s + way.run_s + study.turn_s(destination), 1, run)

    def _lost(self, outage: Outage) -> dict[str, list[Any]]:
        """For each type, the trip's compositions under which the unit is of that type."""
        lost = defaultdict(list)
        for train in self._study.compositions_by_trip[outage.trip]:
            chosen = self._linked[self._layout.choices[outage.trip, train]]
            lost[train[int(outage.pick * len(train))]].append(chosen)
        return lost

    def _new(self, cost: float) -> Any:
        var = self._block.action.add()
        self.costs.append((float(cost), var))
        return var

    def _move(self, depot: str, units: Composition, time_s: float, sign: int, var: Any) -> None:
        count = self._layout.count_at(depot, time_s)
        for name in units:
            self._changes[depot, name][count].setdefault(id(var), [0, var])[0] += sign
