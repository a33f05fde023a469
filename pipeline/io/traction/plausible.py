"""Gradients and speed limits that no railway has, as when they are in another unit."""

from collections.abc import Sequence

import numpy as np

Fault = tuple[int, str, str]  # the row from 0, the problem and the remedy

_STEEPEST_PERMIL = 150
_GENTLEST_STEEPEST_PERMIL = 0.15  # a line with less than this everywhere is given in ratios
_FASTEST_KMH = 450
_SLOWEST_KMH = 5
_SLOWEST_LINE_KMH = 28  # a line with no higher limit is given in m/s


def gradients_fault(permil: Sequence[float]) -> Fault | None:
    """What is wrong with the steepest gradient, if anything."""
    row = int(np.abs(permil).argmax())
    steepest = abs(permil[row])
    if steepest > _STEEPEST_PERMIL:
        return row, "is too steep for a railway", "Give metres per kilometre: 1 in 200 is 5."
    if 0 < steepest < _GENTLEST_STEEPEST_PERMIL:
        problem = "is the steepest gradient, and looks like a ratio"
        return row, problem, "Give metres per kilometre: 0.005 is 5."
    return None


def limits_fault(kmh: Sequence[float]) -> Fault | None:
    """What is wrong with the lowest or the highest limit, if anything."""
    lowest = int(np.argmin(kmh))
    highest = int(np.argmax(kmh))
    if kmh[highest] > _FASTEST_KMH:
        return highest, "is too fast for a railway", "Give km/h."
    if kmh[highest] < _SLOWEST_LINE_KMH:
        return highest, "is the highest limit, and looks like m/s", "Give km/h."
    if kmh[lowest] < _SLOWEST_KMH:
        return lowest, "is too low for a speed limit", f"Give at least {_SLOWEST_KMH} km/h."
    return None
