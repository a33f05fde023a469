"""Improving a solution a few hours at a time: a large neighbourhood search (Shaw, 1998).

Services hours apart meet only through the units' stock, so a model with one window free is small,
and holds the present solution. The cost therefore never rises.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..model.problem import Schedule

Solved = TypeVar("Solved")


@dataclass(frozen=True)
class DayWindow:
    """The hours whose services may change."""

    start_s: float
    end_s: float

    def holds(self, time_s: float) -> bool:
        """Whether a time lies in it."""
        return self.start_s <= time_s < self.end_s

    def mask(self, times_s: np.ndarray) -> np.ndarray:
        """The same for many times."""
        return (self.start_s <= times_s) & (times_s < self.end_s)


def by_services(schedule: Schedule, services: int, lead: float = 0) -> Iterator[DayWindow]:
    """Overlapping windows of about that many services. `lead`, from 0 to 1, moves their edges."""
    times_s = sorted(move.start_s for move in schedule.services)
    step = max(2 * services // 3, 1)
    for first in range(-int(lead * step), len(times_s), step):
        last = first + services
        end_s = times_s[last] + 1 if last < len(times_s) else np.inf
        yield DayWindow(times_s[first] if first > 0 else 0, end_s)
        if last >= len(times_s):
            return


def by_clock(times_s: np.ndarray, length_s: int, step_s: int) -> Iterator[DayWindow]:
    """Windows of one length that cover these times."""
    for start_s in range(times_s.min(), times_s.max(), step_s):
        yield DayWindow(start_s, start_s + length_s)


def window_by_window(
    start: Solved,
    windows: Iterable[DayWindow],
    improve: Callable[[Solved, DayWindow], Solved],
    is_over: Callable[[Solved], bool],
) -> Solved:
    """Improve in each window in turn, each time from the result of the one before."""
    best = start
    for window in windows:
        if is_over(best):
            break
        best = improve(best, window)
    return best
