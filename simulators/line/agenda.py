"""The trains' next turns, earliest first: a binary heap in an array, for compiled code.

Row 0 holds the number of turns. Each other row has a key, made of a time and a rank, and a train.
"""

import numpy as np

from ..compiling import inlined

_RANK_BITS = 28


def empty(trains: int) -> np.ndarray:
    """With room for a turn of each train."""
    return np.zeros((trains + 1, 2), np.int64)


@inlined
def is_due(turns: np.ndarray, time_s: int, rank: int) -> bool:
    """Whether a turn comes before that of this time and rank."""
    return turns[0, 0] > 0 and turns[1, 0] < (time_s << _RANK_BITS) + rank


@inlined
def add(turns: np.ndarray, time_s: int, rank: int, train: int) -> None:
    key = (time_s << _RANK_BITS) + rank
    turns[0, 0] += 1
    row = turns[0, 0]
    while row > 1 and turns[row // 2, 0] > key:
        _copy(turns, row // 2, row)
        row //= 2
    turns[row, 0] = key
    turns[row, 1] = train


@inlined
def pop(turns: np.ndarray) -> tuple[int, int]:
    """Take out the first turn. Returns its time and its train."""
    first = (turns[1, 0] >> _RANK_BITS, turns[1, 1])
    last = turns[0, 0]
    turns[0, 0] -= 1
    row = 1
    while 2 * row < last:
        child = 2 * row
        if child + 1 < last and turns[child + 1, 0] < turns[child, 0]:
            child += 1
        if turns[last, 0] < turns[child, 0]:
            break
        _copy(turns, child, row)
        row = child
    _copy(turns, last, row)
    return first


@inlined
def _copy(turns: np.ndarray, source: int, target: int) -> None:
    turns[target, 0] = turns[source, 0]
    turns[target, 1] = turns[source, 1]
