"""What can be done to a planned train on the day, and what that costs."""

from dataclasses import dataclass

import numpy as np

from ..settings import RecoverySettings
from .days import Conditions
from .layout import NIGHT_S, RecoveryLayout
from .prices import Prices


@dataclass(frozen=True, eq=False)
class Actions:
    """For each: run a train of `units`, `held_s` late, in place of the planned `choice`.

    A train of no units cancels the trip. Costs are over those of the plan.
    """

    choice: np.ndarray
    units: np.ndarray  # [action, type]
    held_s: np.ndarray
    cost: np.ndarray


class Dispatch:
    """When one day's trains come ready, and the actions that are open on it."""

    def __init__(self, layout: RecoveryLayout, prices: Prices, day: Conditions) -> None:
        self._layout = layout
        self._prices = prices
        study = layout.study
        self._rules = study.settings.dispatcher
        self._trains = study.fleet.compositions
        # A unit that is only a little late is waited for, and the train makes the time up.
        self.late_s = np.where(day.late_s > self._rules.swap_after_s, day.late_s, 0)
        self.ready_s = layout.ready_s + self.late_s
        troubles_s = [*layout.ready_s[self.late_s > 0], *(o.start_s for o in day.outages)]
        from_s = min(troubles_s, default=np.inf)
        if study.settings.of(RecoverySettings).longer_trains:
            from_s = 0
        self._open = layout.departure_s[layout.trip] >= from_s  # [choice]
        # [train, trip]
        self.crowding = np.array([prices.crowding(train) for train in self._trains])
        self._cancelled = np.array([prices.cancelling(train) for train in self._trains])
        self.dearest = float(self._cancelled.max()) + prices.penalty

    def actions(self) -> list[Actions]:
        """Those of each kind, on the trips that leave once something has gone wrong."""
        return [self._cancelling(), self._holding(), self._changing()]

    def _cancelling(self) -> Actions:
        layout = self._layout
        choices = np.flatnonzero(self._open)
        planned = layout.train[choices], layout.trip[choices]
        costs = self._prices.penalty + self._cancelled[planned] - self.crowding[planned]
        return Actions(choices, 0 * layout.units[planned[0]], 0 * choices, costs)

    def _holding(self) -> Actions:
        layout = self._layout
        wait_s = self._next_unit_s()
        choices = np.flatnonzero(self._open & (wait_s[layout.trip] > 0))
        trains = layout.train[choices]
        trips = layout.trip[choices]
        costs = self._held(wait_s)[trains, trips] - self.crowding[trains, trips]
        return Actions(choices, layout.units[trains], wait_s[trips], costs)

    def _changing(self) -> Actions:
        """A train that runs short has first waited in vain for its missing units."""
        layout = self._layout
        choices, trains, forming = (each[self._open[layout.changes[0]]] for each in layout.changes)
        planned = layout.train[choices]
        trips = layout.trip[choices]
        lengths = layout.units.sum(1)
        short = self._held(np.full(len(self.late_s), self._rules.short_after_s))[trains, trips]
        passengers = np.where(
            lengths[trains] < lengths[planned], short, self.crowding[trains, trips]
        )
        costs = self._prices.penalty + forming + passengers - self.crowding[planned, trips]
        return Actions(choices, layout.units[trains], 0 * choices, costs)

    def _held(self, held_s: np.ndarray) -> np.ndarray:
        return np.array([self._prices.holding(train, held_s) for train in self._trains])

    def _next_unit_s(self) -> np.ndarray:
        """[trip]: how long until the next arrival is ready at its origin; 0 if that is too long."""
        layout = self._layout
        wait_s = np.zeros(len(self.late_s), int)
        for depot in layout.depot_number.values():
            ready_s = np.append(np.sort(self.ready_s[layout.destination == depot]), NIGHT_S)
            leaves = layout.origin == depot
            leaving_s = layout.departure_s[leaves]
            wait_s[leaves] = ready_s[np.searchsorted(ready_s, leaving_s, "right")] - leaving_s
        return np.where(wait_s <= self._rules.cancel_after_s, wait_s, 0)
