"""What it costs to hold, change or cancel a trip, on top of its planned cost."""

import numpy as np

from ....pipeline.clock import DAY_S
from ....pipeline.model.fleet import Composition
from ....pipeline.study import Study
from ....pipeline.study.costs import crowding_by_leg, leg_weights
from ..settings import RecoverySettings


def action_penalty(study: Study) -> float:
    penalty = study.settings.of(RecoverySettings).action_penalty
    return study.settings.costs.cancelled_trip if penalty is None else penalty


class LegFigures:
    """What prices need to know of legs and trains. It is the same on every day."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.legs = study.timetable.legs
        self.weights = leg_weights(study)
        self.capacity = {c: study.fleet.capacity(c)[:, :, None] for c in study.fleet.compositions}
        self.headway_s = _headways_s(study)


class Prices:
    """For one day's loads."""

    def __init__(self, figures: LegFigures, loads: np.ndarray) -> None:
        self._figures = figures
        self._loads = loads
        study = figures.study
        self._costs = study.settings.costs
        legs = figures.legs
        self.penalty = action_penalty(study)
        # The day's loads against the mean day's scale the passengers who board.
        mean = np.add.reduceat(study.ridership.loads.sum(axis=0), legs.first[:-1])
        factor = np.add.reduceat(loads.sum(axis=0), legs.first[:-1]) / np.maximum(mean, 1e-9)
        self._riders = factor * np.add.reduceat(study.ridership.boardings, legs.first[:-1])

    def crowding(self, train: Composition, held_s: np.ndarray | None = None) -> np.ndarray:
        """[trip]. A held train also takes those who have come for the next one meanwhile."""
        figures = self._figures
        loads = self._loads
        if held_s is not None:
            loads = loads * (1 + np.minimum(held_s[figures.legs.trip] / figures.headway_s, 1))
        by_leg = crowding_by_leg(figures.study, loads, figures.capacity[train])
        return np.add.reduceat(by_leg * figures.weights, figures.legs.first[:-1])

    def holding(self, train: Composition, held_s: np.ndarray) -> np.ndarray:
        """[trip]: crowding and passengers' delay, if each trip left this late with this train."""
        delay = self._costs.delay_passenger_minute * self._riders * held_s / 60
        return self.crowding(train, held_s) + delay

    def cancelling(self, train: Composition) -> np.ndarray:
        """[trip]: its passengers wait for the next train, taken to be like it, or else give up."""
        figures = self._figures
        costs = self._costs
        wait_s = np.maximum.reduceat(figures.headway_s, figures.legs.first[:-1])
        gives_up = wait_s > figures.study.settings.passengers.patience_s
        waiting = self.holding(train, np.where(gives_up, 0, wait_s))
        lost = costs.lost_passenger * self._riders + self.crowding(train)
        return costs.cancelled_trip + np.where(gives_up, lost, waiting)


def _headways_s(study: Study) -> np.ndarray:
    """[leg]: the time to the next train over its segment; a day where there is none."""
    legs = study.timetable.legs
    order = np.lexsort([legs.departure_s, legs.segment])
    headway_s = np.full(len(legs), float(DAY_S))
    followed = np.diff(legs.segment[order]) == 0
    headway_s[order[:-1][followed]] = np.diff(legs.departure_s[order])[followed]
    return np.maximum(headway_s, 1)
