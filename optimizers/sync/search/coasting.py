"""Running time shared out so that trains can coast, with no notice of other trains' braking."""

import numpy as np

from ....pipeline.clock import HOUR_S
from ....pipeline.energy.sections import ARRIVALS, DEPARTURES
from .limits import Limits
from .one_trip import Board, retime_trip


class CoastingGoal:
    """Its value is in kWh: less what the runs and the auxiliaries take."""

    heat = (1e-9, 1e-9)  # a trip's best times do not depend on luck, so it needs no noise

    def __init__(self, limits: Limits, run_cost: np.ndarray, auxiliary_kw: np.ndarray) -> None:
        self._limits = limits
        self._run_cost = run_cost
        self._auxiliary_kwh = auxiliary_kw[limits.first[:-1] // 2] / HOUR_S

    def value(self, shifts: np.ndarray) -> float:
        limits = self._limits
        change = shifts[ARRIVALS] - shifts[DEPARTURES] - limits.least_step[ARRIVALS]
        longer_s = shifts[limits.first[1:] - 1] - shifts[limits.first[:-1]]
        runs_kwh = self._run_cost[np.arange(len(change)), change].sum(dtype=float)
        return -float(runs_kwh + self._auxiliary_kwh @ longer_s)

    def start(self, shifts: np.ndarray) -> None:
        """Nothing depends on the other trips' shifts."""

    def sweep(self, board: Board, trips: np.ndarray, heat: float, dice: np.ndarray) -> int:
        moved = 0
        events = np.diff(self._limits.first)
        columns = np.arange(len(board.penalty))
        for trip, throw in zip(trips.tolist(), dice, strict=False):
            board.gain[:] = 0
            board.gain[0] += self._auxiliary_kwh[trip] * columns
            board.gain[events[trip] - 1] -= self._auxiliary_kwh[trip] * columns
            moved += retime_trip(self._limits, board, self._run_cost, trip, heat, throw)
        return moved
