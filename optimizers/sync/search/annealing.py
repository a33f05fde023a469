"""Annealing: sweep over the trips, giving each its best shifts under noise that cools.

With the other trips fixed, one trip's best shifts are found exactly. Without noise the sweeps would
soon stop at shifts that no one trip can improve. The noise lets a trip take worse ones, as in
simulated annealing (Kirkpatrick, Gelatt and Vecchi, Science 220, 1983). It proves nothing.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ....pipeline.planning.deadline import Deadline
from .limits import Limits, movable_trips
from .one_trip import Board, new_board

_SETTLING_SWEEPS = 20
# A handful of trips has few ways out of a poor arrangement, and is quick to start again.
_EVENTS_OF_ALL_RUNS = 600
_MOST_RUNS = 30


class Goal(Protocol):
    """What a search maximises."""

    heat: tuple[float, float]  # the scale of the noise at the start and the end, in the goal's unit

    def value(self, shifts: np.ndarray) -> float: ...

    def start(self, shifts: np.ndarray) -> None:
        """Called before the sweeps that go on from these shifts."""

    def sweep(self, board: Board, trips: np.ndarray, heat: float, dice: np.ndarray) -> int:
        """Retime these trips in turn, and count those that moved."""
        ...


def penalised(goal: Goal, shifts: np.ndarray, change_penalty: float) -> float:
    return goal.value(shifts) - change_penalty * float(np.abs(shifts).sum())


def anneal(
    limits: Limits,
    goal: Goal,
    start: np.ndarray,
    *,
    sweeps: int,
    change_penalty: float,
    seed: int,
    deadline: Deadline,
    advance: Callable[[float], None] = lambda share: None,
) -> np.ndarray:
    """Shifts that are no worse than `start`. `advance` is told of each share of the work done."""
    rng = np.random.default_rng(seed)
    trips = movable_trips(limits)
    board = new_board(limits, change_penalty, rng)
    found = [start]
    runs = int(np.clip(_EVENTS_OF_ALL_RUNS // np.diff(limits.first)[trips].sum(), 1, _MOST_RUNS))

    def sweep(heat: float, count: int = len(trips)) -> int:
        return goal.sweep(board, rng.permutation(trips)[:count], heat, rng.random((len(trips), 4)))

    for run in range(runs):
        board.shifts[:] = start
        goal.start(start)
        sweep(0.0, 0)  # compiles, so that the cooling is not hurried by it
        cooling = deadline.share(0.9 / (runs - run))
        allowed_s = cooling.remaining_s
        done = 0.0
        for number in range(1, sweeps + 1):
            if cooling.passed:
                break
            sweep(goal.heat[0] * (goal.heat[1] / goal.heat[0]) ** done)
            spent = 1 - cooling.remaining_s / allowed_s if allowed_s < np.inf else 0.0
            advance((max(number / sweeps, spent) - done) / runs)
            done = max(number / sweeps, spent)
        for _ in range(min(_SETTLING_SWEEPS, sweeps // 4 + 1)):
            if not sweep(0.0) or deadline.passed:
                break
        found.append(board.shifts.copy())
    return max(found, key=lambda shifts: penalised(goal, shifts, change_penalty))
