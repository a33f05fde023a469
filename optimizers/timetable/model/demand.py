"""Passengers by segment and interval, and what they cost for each number of units that pass.

Today's loads are added up by interval, and any train in the interval may carry them. The cost then
depends only on how many units of each type pass, so any number of days collapses into one table.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from ....pipeline.errors import InputError
from ....pipeline.model.fleet import COMFORTABLE
from ....pipeline.study import Study
from ....pipeline.study.costs import LoadBatch, crowding_by_leg, leg_weights
from ..settings import TimetablingSettings
from .candidates import Candidates

_MOST_SUPPLIES = 3000
UnitSupply = tuple[int, ...]  # units of each type


@dataclass(frozen=True, eq=False)
class Slots:
    """Each segment and interval that has a train today."""

    services: csr_array  # [slot, candidate]: 1 where it passes
    loads: np.ndarray  # [day, class, slot]
    probabilities: np.ndarray
    weights: np.ndarray  # the factor on crowding
    times_s: np.ndarray  # when today's first train in it leaves

    def crowding(self, study: Study, units: np.ndarray) -> np.ndarray:
        """[slot]: the expected cost, for units of [slot or 1, type]."""
        held = np.array([unit.capacity for unit in study.fleet.types.values()], float)
        capacity = np.broadcast_to(
            np.einsum("st,tlc->lcs", units, held), (*held.shape[1:], len(self.weights))
        )
        busy = (self.loads.max(axis=0) > capacity[COMFORTABLE]).any(axis=0)
        cost = np.zeros(len(busy))
        cost[busy] = self.probabilities @ crowding_by_leg(
            study, self.loads[:, :, busy], capacity[:, :, busy]
        )
        return cost * self.weights


@dataclass(frozen=True, eq=False)
class Throughs:
    """Each station and interval where today's passengers stay on board, and a line could end."""

    services: csr_array  # [through, candidate]: 1 where it runs on
    prices: np.ndarray  # of making them all change

    def changing(self, units: np.ndarray) -> np.ndarray:
        """[through]: the cost, for units of [through or 1, type]."""
        return self.prices * (units.sum(axis=1) == 0)


@dataclass(frozen=True, eq=False)
class Cells:
    """Slots and throughs that the same candidates pass, merged, with the cost of each supply."""

    services: csr_array  # [cell, candidate]
    supplies: np.ndarray  # [supply, type]
    costs: np.ndarray  # [cell, supply]
    useful: np.ndarray  # [cell, supply]: whether every unit of it lowers the cost


def leg_intervals(candidates: Candidates) -> np.ndarray:
    """[leg]: the interval whose passengers it may carry, from 0."""
    interval = (
        _travelling_times(candidates)
        // candidates.study.settings.of(TimetablingSettings).demand_interval_s
    )
    return interval - interval.min()


def _passing(
    candidates: Candidates, legs: np.ndarray, place: np.ndarray
) -> tuple[csr_array, np.ndarray]:
    """[place that has a train today, candidate], and the row of each of today's legs."""
    used, rows = np.unique(place[legs < len(candidates.study.timetable.legs)], return_inverse=True)
    known = np.isin(place, used)
    entries = np.searchsorted(used, place[known]), candidates.legs.trip[legs[known]]
    return csr_array(
        (np.ones(known.sum()), entries), shape=(len(used), len(candidates.trips))
    ), rows


def demand_slots(
    candidates: Candidates, interval: np.ndarray, batches: Iterable[LoadBatch]
) -> Slots:
    """Add up each day's loads by segment and interval."""
    study = candidates.study
    legs = candidates.legs
    place = interval * (legs.segment.max() + 1) + legs.segment
    today = len(study.timetable.legs)
    services, slot_today = _passing(candidates, np.arange(len(legs)), place)
    adding = csr_array((np.ones(today), (np.arange(today), slot_today)))
    loads = []
    probabilities = []
    for batch, day_probabilities in batches:
        loads.append((batch.reshape(-1, today) @ adding).reshape(*batch.shape[:2], -1))
        probabilities.append(day_probabilities)
    weights = np.zeros(slot_today.max() + 1)
    np.maximum.at(weights, slot_today, leg_weights(study))
    times_s = np.full(len(weights), legs.departure_s.max())
    np.minimum.at(times_s, slot_today, legs.departure_s[:today])
    return Slots(services, np.concatenate(loads), np.concatenate(probabilities), weights, times_s)


def through_passengers(candidates: Candidates, interval: np.ndarray) -> Throughs:
    """Loads alone would let the model cut every line into shuttles for nothing."""
    study = candidates.study
    legs = candidates.legs
    ends = np.union1d(legs.origin[legs.starts_trip], legs.destination[legs.ends_trip])
    onward = np.flatnonzero(~legs.starts_trip & np.isin(legs.origin, ends))
    segments = legs.segment.max() + 1
    place = (interval[onward] * segments + legs.segment[onward]) * segments + legs.segment[
        onward - 1
    ]
    services, rows = _passing(candidates, onward, place)
    staying = np.maximum(study.ridership.loads.sum(axis=0) - study.ridership.boardings, 0)
    passengers = np.bincount(rows, staying[onward[: len(rows)]])
    return Throughs(
        services, study.settings.of(TimetablingSettings).changing_passenger * passengers
    )


def _travelling_times(candidates: Candidates) -> np.ndarray:
    """[leg]: its departure on a clock that travels with the trains.

    On the station's clock a train would change intervals all along its way, and only one at
    exactly today's minute could carry the same passengers.
    """
    legs = candidates.legs
    trips = candidates.study.timetable.trips
    patterns: dict[tuple[str, ...], list[int]] = {}
    for index, trip in enumerate(trips):
        patterns.setdefault(trip.stations, []).append(index)
    waiting = sorted(patterns.values(), key=len, reverse=True)
    lag_s = np.full(legs.segment.max() + 1, np.nan)
    while waiting:
        joined = (p for p in waiting if not np.isnan(lag_s[legs.segment[legs.of(p[0])]]).all())
        pattern = next(joined, waiting[0])
        waiting.remove(pattern)
        segments = legs.segment[legs.of(pattern[0])]
        times = np.array([trips[index].departures[:-1] for index in pattern])
        run_s = np.median(times - times[:, :1], axis=0)
        new = np.isnan(lag_s[segments])
        start_s = 0 if new.all() else np.median((lag_s[segments] - run_s)[~new])
        lag_s[segments[new]] = start_s + run_s[new]
    times_s = _at_usual_pace(candidates) - lag_s[legs.segment].round().astype(int)
    # Nor do they because their line is a few minutes faster or slower than the others on its track.
    in_order = times_s[np.lexsort((times_s, legs.trip))]
    usual_s = in_order[(legs.first[:-1] + legs.first[1:]) // 2][legs.trip]
    interval_s = candidates.study.settings.of(TimetablingSettings).demand_interval_s
    return np.where(np.abs(times_s - usual_s) < interval_s, usual_s, times_s)


def _at_usual_pace(candidates: Candidates) -> np.ndarray:
    """[leg]: its departure if its train had the usual running times of its stopping pattern.

    Those on board do not change intervals because their train is slower than others of its line.
    """
    legs = candidates.legs
    patterns = {}
    for index, trip in enumerate(candidates.trips):
        patterns.setdefault(trip.stations, []).append(index)
    times_s = legs.departure_s.copy()
    for stations, trips in patterns.items():
        their_legs = legs.first[trips][:, None] + np.arange(len(stations) - 1)
        today_s = times_s[their_legs[np.array(trips) < candidates.today]]
        if len(today_s):
            run_s = np.median(today_s - today_s[:, :1], axis=0)
            times_s[their_legs] = run_s + np.median(
                times_s[their_legs] - run_s, axis=1, keepdims=True
            )
    return times_s


def demand_cells(study: Study, slots: Slots, throughs: Throughs) -> Cells:
    """Tabulate each cell's cost, adding units for as long as one more lowers any cost."""
    rows = csr_array(vstack([slots.services, throughs.services]))
    numbers = {}
    rows.sort_indices()
    cell = np.array(
        [
            numbers.setdefault(
                (rows.indices[a:b].tobytes(), rows.data[a:b].tobytes()), len(numbers)
            )
            for a, b in zip(rows.indptr[:-1], rows.indptr[1:], strict=True)
        ]
    )
    types = len(study.fleet.types)
    costs: dict[UnitSupply, np.ndarray] = {}
    useful: dict[UnitSupply, np.ndarray] = {}
    level = [(0,) * types]
    while level:
        for supply in level:
            units = np.array([supply])
            cost = np.bincount(
                cell, np.append(slots.crowding(study, units), throughs.changing(units))
            )
            lowers = np.ones(len(cost), bool)
            for fewer in (_changed(supply, t, -1) for t in range(types) if supply[t]):
                lowers &= cost < costs.get(fewer, cost) - 1e-9
            if lowers.any():
                costs[supply] = cost
                useful[supply] = lowers
        level = sorted({_changed(s, t, 1) for s in level if s in costs for t in range(types)})
        if len(costs) > _MOST_SUPPLIES:
            raise InputError(
                f"An interval's passengers could ride in over {_MOST_SUPPLIES:,} mixes of units. "
                "Shorten timetabling.demand_interval_s, or give fewer unit types."
            )
    return Cells(
        rows[np.unique(cell, return_index=True)[1]],
        np.array(list(costs)),
        np.column_stack(list(costs.values())),
        np.column_stack(list(useful.values())),
    )


def _changed(supply: UnitSupply, unit_type: int, step: int) -> UnitSupply:
    return (*supply[:unit_type], supply[unit_type] + step, *supply[unit_type + 1 :])
