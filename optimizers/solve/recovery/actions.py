"""What can be done to a planned train on the day, and how that moves units."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from ....pipeline.model.costs import composition_change_cost
from ....pipeline.model.fleet import Composition
from ....pipeline.model.study import Study
from ..settings import RecoverySettings
from .days import Conditions
from .prices import Prices

_MOST_UNITS_DROPPED = 2


@dataclass(frozen=True, slots=True)
class Action:
    """Run `train`, `held_s` late, in place of the planned one. An empty train cancels the trip."""

    train: Composition
    held_s: int
    cost: float


class Actions:
    """The actions that are open on one day, with their prices."""

    def __init__(self, study: Study, prices: Prices, day: Conditions) -> None:
        self._study, self._prices, rules = study, prices, study.settings.dispatcher
        trips = study.timetable.trips
        # A unit that is only a little late is waited for, and the train makes the time up.
        self.late_s = np.where(day.late_s > rules.swap_after_s, day.late_s, 0)
        runs_on = study.timetable.through.after
        turns_s = [0 if trip.id in runs_on else study.turn_s(trip.destination) for trip in trips]
        self.planned_ready_s = np.array([trip.arrival_s for trip in trips]) + turns_s
        self.ready_s = self.planned_ready_s + self.late_s
        starts_s = [*self.planned_ready_s[self.late_s > 0], *(o.start_s for o in day.outages)]
        self.from_s = (
            0
            if study.settings.of(RecoverySettings).longer_trains
            else min(starts_s, default=np.inf)
        )
        self._wait_s = self._next_unit_s()
        trains = study.fleet.compositions
        self.crowding = {train: prices.crowding(train) for train in trains}
        changed_s = np.full(len(trips), rules.short_after_s)
        self._changed = {train: prices.holding(train, changed_s) for train in trains}
        self._held = {train: prices.holding(train, self._wait_s) for train in trains}
        self._cancelled = {train: prices.cancelling(train) for train in trains}
        dearest = max(float(costs.max()) for costs in self._cancelled.values())
        self.dearest = dearest + prices.penalty

    def of(self, index: int, planned: Composition) -> Iterator[Action]:
        """Costs are over those of the plan. Nothing is saved by running less."""
        study, trip = self._study, self._study.timetable.trips[index]
        if trip.departure_s < self.from_s:
            return
        crowding = self.crowding[planned][index]
        penalty = self._prices.penalty
        yield Action((), 0, penalty + self._cancelled[planned][index] - crowding)
        if wait_s := int(self._wait_s[index]):
            yield Action(planned, wait_s, self._held[planned][index] - crowding)
        longer = (
            study.settings.of(RecoverySettings).longer_trains and study.depot(trip.origin).coupling
        )
        change = penalty + composition_change_cost(study, trip.departure_s, trip.origin)
        for train in _neighbours(planned, study.compositions_by_trip[index]):
            if len(train) < len(planned) and study.settings.dispatcher.run_short:
                yield Action(train, 0, change + self._changed[train][index] - crowding)
            elif len(train) > len(planned) and longer:
                running = trip.km * (
                    study.fleet.cost_per_km(train) - study.fleet.cost_per_km(planned)
                )
                yield Action(train, 0, change + running + self.crowding[train][index] - crowding)

    def _next_unit_s(self) -> np.ndarray:
        """[trip]: how long until the next arrival is ready at its origin; 0 if that is too long."""
        study, trips = self._study, self._study.timetable.trips
        destinations = np.array([trip.destination for trip in trips])
        origins = np.array([trip.origin for trip in trips])
        departures_s, wait_s = np.array([t.departure_s for t in trips]), np.zeros(len(trips), int)
        for depot in study.depots:
            ready_s = np.append(np.sort(self.ready_s[destinations == depot]), 10**9)
            leaving_s = departures_s[origins == depot]
            wait_s[origins == depot] = (
                ready_s[np.searchsorted(ready_s, leaving_s, "right")] - leaving_s
            )
        return np.where(wait_s <= study.settings.dispatcher.cancel_after_s, wait_s, 0)


@cache
def _neighbours(planned: Composition, allowed: tuple[Composition, ...]) -> list[Composition]:
    """The trains with a unit more, or a few less."""
    units = Counter(planned)
    return [
        train
        for train in allowed
        if (len(train) == len(planned) + 1 and units < Counter(train))
        or (len(train) >= len(planned) - _MOST_UNITS_DROPPED and Counter(train) < units)
    ]
