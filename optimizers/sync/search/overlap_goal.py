"""The goal of Ramos et al.: weighted seconds of overlap, pair by pair."""

import numpy as np
from numba import njit

from ....pipeline.energy.overlap import Pairs, close_pairs
from ....pipeline.energy.sections import Supply
from .limits import Limits
from .one_trip import Board, retime_trip


def lead_range(pairs: Pairs, limits: Limits) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most by which each pair's departure can come before its arrival."""
    return (
        pairs.lead_s + limits.earliest[pairs.braking] - limits.latest[pairs.leaving],
        pairs.lead_s + limits.latest[pairs.braking] - limits.earliest[pairs.leaving],
    )


class OverlapGoal:
    """Holds every pair that can overlap within the limits, but for those that cannot change."""

    def __init__(self, supply: Supply, times_s: np.ndarray, limits: Limits) -> None:
        pairs = close_pairs(supply, times_s, int(limits.latest.max() - limits.earliest.min()))
        least_s, most_s = lead_range(pairs, limits)
        weights = supply.weights(pairs.braking, pairs.leaving)
        open_ = (most_s > 0) & (least_s < pairs.braking_s + pairs.accelerating_s)
        open_ &= (least_s < most_s) & (weights > 0)
        self.pairs = pairs.take(open_)
        self.weights = weights[open_]
        self._limits = limits
        full = float(np.median(supply.phase_s))
        self.heat = 0.2 * full, 0.02 * full
        self._first_pair, self._partners, self._partner_weights = self._by_event(len(times_s))
        changes = int((limits.most_step - limits.least_step)[1::2].max()) + 1
        self._run_cost = np.zeros((len(times_s) // 2, changes), np.float32)

    def value(self, shifts: np.ndarray) -> float:
        return float(self.weights @ self.pairs.overlap_s(shifts))

    def start(self, shifts: np.ndarray) -> None:
        """Gains are read from the shifts themselves, so there is nothing to set up."""

    def sweep(self, board: Board, trips: np.ndarray, heat: float, dice: np.ndarray) -> int:
        pairs = self._first_pair, self._partners, self._partner_weights
        return _sweep(self._limits, board, self._run_cost, *pairs, trips, heat, dice)

    def _by_event(self, events: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair as both its events see it.

        Overlap begins where the event's shift less its partner's is `begins_s`, lasts for `span_s`,
        and is at most `most_s`.
        """
        pairs = self.pairs
        span_s = pairs.braking_s + pairs.accelerating_s
        most_s = np.minimum(pairs.braking_s, pairs.accelerating_s)
        owners = np.concatenate([pairs.braking, pairs.leaving])
        partners = np.concatenate([pairs.leaving, pairs.braking])
        begins_s = np.concatenate([-pairs.lead_s, pairs.lead_s - span_s])
        order = np.argsort(owners, kind="stable")
        return (
            np.searchsorted(owners[order], np.arange(events + 1)),
            np.column_stack([partners, begins_s, np.tile(span_s, 2), np.tile(most_s, 2)])[order],
            np.tile(self.weights, 2).astype(np.float32)[order],
        )


@njit(cache=True, fastmath=True)
def _sweep(
    limits: Limits,
    board: Board,
    run_cost: np.ndarray,
    first_pair: np.ndarray,
    partners: np.ndarray,
    weights: np.ndarray,
    trips: np.ndarray,
    heat: float,
    dice: np.ndarray,
) -> int:
    gain = board.gain
    moved = 0
    columns = np.empty(gain.shape[1], np.float32)
    for column in range(len(columns)):
        columns[column] = column - board.reach
    for turn, trip in enumerate(trips):
        start = limits.first[trip]
        for event in range(start, limits.first[trip + 1]):
            row = event - start
            for column in range(len(columns)):
                gain[row, column] = 0
            for pair in range(first_pair[event], first_pair[event + 1]):
                begins = np.float32(board.shifts[partners[pair, 0]] + partners[pair, 1])
                ends = begins + np.float32(partners[pair, 2])
                most = np.float32(partners[pair, 3])
                weight = weights[pair]
                for column in range(len(columns)):
                    shared = min(columns[column] - begins, ends - columns[column], most)
                    gain[row, column] += weight * max(shared, np.float32(0))
        moved += retime_trip(limits, board, run_cost, trip, heat, dice[turn])
    return moved
