"""One trip's best shifts while all others stand still: a dynamic programme over (event, shift).

Shift x lies in column x + reach of every table. Rows are padded to a whole number of vectors, and
indexed without sign so that Numba vectorises the loops over them.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, uint64

from .limits import Limits

_NEVER = np.float32(-1e30)
_VECTOR = 32
_NOISE_ENTRIES = 2**16


class Board(NamedTuple):
    """A search's state, and the tables of the trip in hand, whose rows count from its start."""

    reach: int
    shifts: np.ndarray  # [event]
    first_link: np.ndarray  # event e has links first_link[e] to first_link[e + 1]
    links: np.ndarray  # [link]: the other event, the slack, and whether the other is the later
    penalty: np.ndarray  # [column]
    noise: np.ndarray
    gain: np.ndarray  # [row, column]
    tilt: np.ndarray  # [row, column]: further gain for each second that the event's run is longer
    value: np.ndarray  # [row, reach + reach + column]: of the best path that ends there
    bounds: np.ndarray  # [row, (lowest, highest column)]
    paths: np.ndarray  # [(best, trial), row]: columns


def new_board(limits: Limits, change_penalty: float, rng: np.random.Generator) -> Board:
    reach = int(max(limits.latest.max(), -limits.earliest.min()))
    rows = int(np.diff(limits.first).max())
    width = (2 * reach // _VECTOR + 1) * _VECTOR
    earlier, later, slack_s = limits.links.T
    owners = np.concatenate([earlier, later])
    order = np.argsort(owners, kind="stable")
    sides = np.concatenate([later, earlier]), np.tile(slack_s, 2), np.repeat([1, 0], len(earlier))
    return Board(
        reach,
        np.zeros(len(limits.latest), np.int64),
        np.searchsorted(owners[order], np.arange(len(limits.latest) + 1)),
        np.column_stack(sides)[order],
        (change_penalty * np.abs(np.arange(width) - reach)).astype(np.float32),
        rng.gumbel(size=_NOISE_ENTRIES + rows * width).astype(np.float32),
        np.zeros((rows, width), np.float32),
        np.zeros((rows, width), np.float32),
        np.full((rows, width + 4 * reach), _NEVER),
        np.zeros((rows, 2), np.int64),
        np.zeros((2, rows), np.int64),
    )


@njit(cache=True, fastmath=True)
def retime_trip(
    limits: Limits, board: Board, run_cost: np.ndarray, trip: int, heat: float, dice: np.ndarray
) -> bool:
    """Take the best path through `board.gain`, with noise. Returns whether the trip moved.

    `run_cost` is [leg, change in running time less the least allowed].
    """
    start = limits.first[trip]
    rows = limits.first[trip + 1] - limits.first[trip]
    reach = board.reach
    bounds = board.bounds
    best = board.paths[0]
    trial = board.paths[1]
    _prepare(limits, board, start, rows, np.float32(heat), int(dice[0] * _NOISE_ENTRIES))
    for row in range(rows):
        best[row] = board.shifts[start + row] + reach
    # The limit on trip time joins the two ends. It holds if the first event stays in [low, high]
    # and the last in [high - limit, low + limit]: try such a range around the present shifts, and
    # at times another start altogether.
    limit = limits.trip_change_s
    longer = best[rows - 1] - best[0]
    (first_low, first_high) = bounds[0]
    (last_low, last_high) = bounds[rows - 1]
    low = max(best[0] - int(dice[1] * (limit - longer + 1)), first_low)
    high = min(best[0] + int(dice[2] * (limit + longer + 1)), first_high)
    binds = max(last_high - first_low, first_high - last_low) > limit
    if not binds:
        low = first_low
        high = first_high
    moved = False
    score = _score(limits, board, run_cost, start, rows, best) + 1e-5
    for _ in range(2 if binds and dice[3] < 0.5 else 1):
        bounds[0, 0] = low
        bounds[0, 1] = high
        bounds[rows - 1, 0] = max(last_low, high - limit)
        bounds[rows - 1, 1] = min(last_high, low + limit)
        if _best_path(limits, board, run_cost, start, rows, trial):
            trial_score = _score(limits, board, run_cost, start, rows, trial)
            if trial_score > score:
                moved = True
                score = trial_score
                for row in range(rows):
                    board.shifts[start + row] = trial[row] - reach
        low = high = first_low + int(2 * dice[3] * (first_high - first_low + 1))
    return moved


@njit(cache=True, fastmath=True)
def _prepare(
    limits: Limits, board: Board, start: int, rows: int, heat: np.float32, offset: int
) -> None:
    """Bound each event by the other trips, and add noise and the penalty on change to its gains."""
    gain = board.gain
    noise = board.noise
    penalty = board.penalty
    links = board.links
    for row in range(rows):
        event = start + row
        low = limits.earliest[event]
        high = limits.latest[event]
        for link in range(board.first_link[event], board.first_link[event + 1]):
            if links[link, 2]:
                high = min(high, board.shifts[links[link, 0]] + links[link, 1])
            else:
                low = max(low, board.shifts[links[link, 0]] - links[link, 1])
        board.bounds[row, 0] = low + board.reach
        board.bounds[row, 1] = high + board.reach
        at = uint64(offset + row * len(penalty))
        for column in range(uint64(len(penalty))):
            gain[row, column] += heat * noise[at + column] - penalty[column]


@njit(cache=True, fastmath=True)
def _best_path(
    limits: Limits, board: Board, run_cost: np.ndarray, start: int, rows: int, path: np.ndarray
) -> bool:
    """Fills `path`, unless the bounds leave none. Odd rows are arrivals."""
    gain = board.gain
    tilt = board.tilt
    value = board.value
    bounds = board.bounds
    width = uint64(gain.shape[1])
    margin = 2 * board.reach
    best = np.zeros(width, np.float32)
    tilted = np.zeros(value.shape[1], np.float32)
    for row in range(rows):
        least = limits.least_step[start + row]
        most = limits.most_step[start + row]
        for column in range(width if row else uint64(0)):
            best[column] = _NEVER
        if row % 2:
            for column in range(width):
                tilted[uint64(margin) + column] = tilt[row - 1, column]
            for step in range(least, most + 1):
                at = uint64(margin - step)
                longer = np.float32(step)
                cost = run_cost[(start + row) // 2, step - least]
                for column in range(width):
                    run = longer * (tilted[at + column] + tilt[row, column]) - cost
                    best[column] = max(best[column], value[row - 1, at + column] + run)
        elif row:
            for step in range(least, most + 1):
                at = uint64(margin - step)
                for column in range(width):
                    best[column] = max(best[column], value[row - 1, at + column])
        for column in range(width):
            value[row, uint64(margin) + column] = _NEVER
        for column in range(uint64(bounds[row, 0]), uint64(max(bounds[row, 1] + 1, 0))):
            value[row, uint64(margin) + column] = best[column] + gain[row, column]
    for row in range(rows - 1, -1, -1):
        low = bounds[row, 0]
        high = bounds[row, 1]
        top = _NEVER / 2
        if row < rows - 1:
            low = max(low, path[row + 1] - limits.most_step[start + row + 1])
            high = min(high, path[row + 1] - limits.least_step[start + row + 1])
        least = limits.least_step[start + row + 1 - row % 2]
        for column in range(low, high + 1):
            reached = value[row, margin + column]
            if row % 2 == 0:
                step = path[row + 1] - column
                reached += step * (tilt[row, column] + tilt[row + 1, path[row + 1]])
                reached -= run_cost[(start + row) // 2, step - least]
            if reached > top:
                top = reached
                path[row] = column
        if top <= _NEVER / 2:
            return False
    return True


@njit(cache=True)
def _score(
    limits: Limits, board: Board, run_cost: np.ndarray, start: int, rows: int, path: np.ndarray
) -> float:
    score = 0.0
    for row in range(0, rows, 2):
        step = path[row + 1] - path[row]
        score -= run_cost[(start + row) // 2, step - limits.least_step[start + row + 1]]
        for event in range(row, row + 2):
            score += board.gain[event, path[event]] + step * board.tilt[event, path[event]]
    return score
