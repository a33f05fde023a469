"""One scenario's second stage, as a block of departures from the plan."""

from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike

from ....pipeline.study.costs import empty_run_cost
from ...mip.array_block import ArrayBlock, ArrayBlockWriter
from ..settings import RecoverySettings
from .actions import Dispatch
from .days import Conditions, Outage
from .layout import NIGHT_S, Pool, RecoveryLayout
from .prices import LegFigures, Prices, action_penalty

# A unit from outside the fleet keeps every plan feasible. It is priced as a last resort.
_HIRE_FACTOR = 2


def crowding_block(figures: LegFigures, layout: RecoveryLayout, day: Conditions) -> ArrayBlock:
    """With the trains as planned, crowding is a price on each trip's composition."""
    prices = Prices(figures, day.loads)
    crowding = np.array([prices.crowding(train) for train in layout.study.fleet.compositions])
    return _priced(layout, crowding, len(layout.choices)).block()


def recovery_block(figures: LegFigures, layout: RecoveryLayout, day: Conditions) -> ArrayBlock:
    """Crowding, and the cheapest actions that leave no depot short of units."""
    dispatch = Dispatch(layout, Prices(figures, day.loads), day)
    writer = _priced(layout, dispatch.crowding, layout.width)
    builder = _Builder(layout, writer)
    builder.add_late_arrivals(dispatch)
    builder.add_actions(dispatch)
    builder.add_outages(day)
    builder.add_swaps(day)
    builder.add_fetching_back()
    builder.add_levels(_HIRE_FACTOR * max(dispatch.dearest, 1))
    return writer.block()


def _priced(layout: RecoveryLayout, crowding: np.ndarray, linked_count: int) -> ArrayBlockWriter:
    costs = np.zeros(linked_count)
    costs[: len(layout.choices)] = crowding[layout.train, layout.trip]
    return ArrayBlockWriter(costs)


class _Builder:
    """Adds each family of rows. A choice's number is also its column."""

    def __init__(self, layout: RecoveryLayout, writer: ArrayBlockWriter) -> None:
        self._study = layout.study
        self._layout = layout
        self._writer = writer
        self._integer = self._study.settings.of(RecoverySettings).integer
        self._one_unit = np.eye(len(layout.type_number), dtype=int)  # by type, a train of one
        # The units that columns add to the planned stock: the count, type, column and number.
        self._changes = [np.zeros((4, 0), int)]

    def add_late_arrivals(self, dispatch: Dispatch) -> None:
        """A late train's units join the stock later than was planned."""
        layout = self._layout
        choices = np.flatnonzero(dispatch.late_s[layout.trip])
        trips = layout.trip[choices]
        units = layout.units[layout.train[choices]]
        self._move(choices, layout.destination[trips], layout.ready_s[trips], -units)
        self._move(choices, layout.destination[trips], dispatch.ready_s[trips], units)

    def add_actions(self, dispatch: Dispatch) -> None:
        """sum of the actions on a planned train <= whether it is planned"""
        layout = self._layout
        writer = self._writer
        kinds = dispatch.actions()
        choices = np.unique(np.concatenate([actions.choice for actions in kinds]))
        rows = writer.add_rows(len(choices), -np.inf, 0)
        writer.add_terms(rows, choices, -1)
        slack_s = self._study.settings.simulation.run_slack * (
            layout.arrival_s - layout.departure_s
        )
        for actions in kinds:
            columns = self._new(actions.cost)
            trips = layout.trip[actions.choice]
            writer.add_terms(rows[np.searchsorted(choices, actions.choice)], columns, 1)
            planned = layout.units[layout.train[actions.choice]]
            origins = layout.origin[trips]
            leaves_s = layout.departure_s[trips]
            self._move(columns, origins, leaves_s, planned)
            self._move(columns, origins, leaves_s + actions.held_s, -actions.units)
            ends = layout.destination[trips]
            ready_s = dispatch.ready_s[trips]
            held_ready_s = layout.ready_s[trips] + actions.held_s - slack_s[trips]
            self._move(columns, ends, ready_s, -planned)
            self._move(columns, ends, np.maximum(ready_s, held_ready_s), actions.units)

    def add_outages(self, day: Conditions) -> None:
        """A unit leaves the stock until it is mended, and any other depot may send one."""
        study = self._study
        layout = self._layout
        for outage in day.outages:
            depot = layout.depot_number[outage.station]
            for name, choices in self._lost(outage).items():
                unit = self._one_unit[layout.type_number[name]]
                self._move(choices, depot, outage.start_s, -unit)
                self._move(choices, depot, outage.end_s, unit)
                if study.settings.operations.empty_runs:
                    self._add_empty_runs(outage.station, name, outage.start_s)

    def add_swaps(self, day: Conditions) -> None:
        """units out of service at a depot - those made up for by swapping duties <= its reserves

        Borrowing a unit that has a duty of its own passes the shortage from train to train.
        """
        writer = self._writer
        out: dict[Pool, list[tuple[int, list[int], np.ndarray]]] = defaultdict(list)
        for outage in sorted(day.outages, key=lambda outage: outage.start_s):
            for name, choices in self._lost(outage).items():
                pool = (outage.station, name)
                swap = self._new([action_penalty(self._study)], 1)
                out[pool].append((outage.end_s, choices, swap))
                row = writer.add_rows(1, -np.inf, 0)
                writer.add_terms(row, self._layout.reserves[pool], -1)
                for end_s, lost, swapped in out[pool]:
                    if end_s > outage.start_s:
                        writer.add_terms(row, lost, 1)
                        writer.add_terms(row, swapped, -1)

    def add_fetching_back(self) -> None:
        """In a cyclic plan, units that end the day in the wrong place go back overnight."""
        origins, destinations, types, costs = self._layout.night_runs
        runs = self._new(costs)
        self._move(runs, origins, NIGHT_S, -self._one_unit[types])
        self._move(runs, destinations, NIGHT_S, self._one_unit[types])

    def add_levels(self, hire_cost: float) -> None:
        """level - planned stock = the same at the count before + changes since, and level >= 0

        In a cyclic plan, each pool ends with at least what was planned.
        """
        layout = self._layout
        writer = self._writer
        counts, types, columns, units = np.concatenate(self._changes, axis=1)
        depots = np.searchsorted(layout.first_count, counts, "right") - 1
        for (depot, name), first_stock in layout.first_stock.items():
            number = layout.depot_number[depot]
            changes = np.flatnonzero((depots == number) & (types == layout.type_number[name]))
            if not len(changes):
                continue
            # Nothing differs from the plan before the pool's first change.
            first = counts[changes].min()
            night = layout.first_count[number + 1] - 1
            planned = first_stock + np.arange(first, night) - layout.first_count[number]
            levels = writer.add_columns(np.zeros(len(planned)))
            by_day = writer.add_rows(len(planned), 0, 0)
            at_night = writer.add_rows(int(self._study.settings.operations.cyclic), 0, np.inf)
            rows = np.append(by_day, at_night)
            writer.add_terms(rows[:1], self._new([hire_cost]), 1)
            for counted, sign in ((levels, 1), (planned, -1)):
                writer.add_terms(by_day, counted, -sign)
                writer.add_terms(rows[1:], counted[: len(rows[1:])], sign)
            changes = changes[counts[changes] - first < len(rows)]
            writer.add_terms(rows[counts[changes] - first], columns[changes], units[changes])

    def _add_empty_runs(self, destination: str, name: str, start_s: int) -> None:
        study = self._study
        layout = self._layout
        runs = []
        for origin in (depot for depot in study.rules.depots if depot != destination):
            way = study.track.way(origin, destination)
            if way and not study.rules.is_banned(way, (name,), start_s, start_s + way.run_s):
                # The unit must have been standing at the last count.
                last_s = layout.times[origin][max(layout.own_count_at(origin, start_s + 1) - 1, 0)]
                ready_s = start_s + way.run_s + study.rules.turn_s(destination)
                cost = empty_run_cost(study, (name,), way.km, start_s, destination)
                runs.append((layout.depot_number[origin], last_s, ready_s, cost))
        origins, taken_s, given_s, costs = np.reshape(runs, (-1, 4)).T
        columns = self._new(action_penalty(study) + costs)
        unit = self._one_unit[layout.type_number[name]]
        self._move(columns, origins, taken_s, -unit)
        self._move(columns, layout.depot_number[destination], given_s, unit)

    def _lost(self, outage: Outage) -> dict[str, list[int]]:
        """For each type, the trip's choices under which the unit is of that type."""
        lost = defaultdict(list)
        for train in self._study.compositions_by_trip[outage.trip]:
            name = train[int(outage.pick * len(train))]
            lost[name].append(self._layout.choices[outage.trip, train])
        return lost

    def _new(self, costs: ArrayLike, most: float = np.inf) -> np.ndarray:
        return self._writer.add_columns(costs, most, self._integer)

    def _move(
        self, columns: ArrayLike, depots: ArrayLike, times_s: ArrayLike, units: np.ndarray
    ) -> None:
        """Each column adds its `units`, by type, to a depot's stock from a time on."""
        columns = np.asarray(columns)
        counts = np.broadcast_to(self._layout.count_at(depots, times_s), columns.shape)
        units = np.broadcast_to(units, (len(columns), len(self._one_unit)))
        moved, types = np.nonzero(units)
        self._changes.append(np.array([counts[moved], types, columns[moved], units[moved, types]]))
