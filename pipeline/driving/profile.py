"""A line's gradients and speed limits, and the part of them that one run meets."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

KMH_PER_MS = 3.6
# A run is cut into about so many steps, but none need be shorter than this.
_STEPS = 400
_SHORTEST_STEP_M = 10.0
_FEWEST_STEPS = 20


@dataclass(frozen=True)
class Stretches:
    """A value that holds from each position to the next. The last holds to the end of the line."""

    from_m: tuple[float, ...]
    values: tuple[float, ...]

    def at(self, position_m: np.ndarray) -> np.ndarray:
        """The value at each position."""
        stretch = np.searchsorted(self.from_m, position_m, "right") - 1
        return np.array(self.values)[np.maximum(stretch, 0)]


LEVEL = Stretches((0.0,), (0.0,))
NO_LIMIT = Stretches((0.0,), (np.inf,))


class Course(NamedTuple):
    """A run in short steps, in its direction of travel."""

    distance_m: np.ndarray  # [step + 1], from the start
    rise: np.ndarray  # [step]: metres climbed for each metre run
    limit_ms: np.ndarray  # [step]


@dataclass(frozen=True)
class LineProfile:
    """Gradients rise with the kilometres. Limits hold in both directions."""

    gradients_permil: Stretches = LEVEL
    limits_kmh: Stretches = NO_LIMIT

    def course(self, start_m: float, end_m: float) -> Course:
        """The run between two positions, with a step's end at each change of gradient or limit."""
        length_m = abs(end_m - start_m)
        direction = np.sign(end_m - start_m)
        changes_m = np.array([*self.gradients_permil.from_m, *self.limits_kmh.from_m])
        changes_m = np.round(direction * (changes_m - start_m), 2)
        is_inside = (changes_m > 0.01) & (changes_m < length_m - 0.01)
        edges_m = np.unique([0, *changes_m[is_inside], length_m])
        step_m = min(max(length_m / _STEPS, _SHORTEST_STEP_M), length_m / _FEWEST_STEPS)
        steps_before = np.append(0, np.cumsum(np.ceil(np.diff(edges_m) / step_m)))
        distance_m = np.interp(np.arange(steps_before[-1] + 1), steps_before, edges_m)
        middle_m = start_m + direction * (distance_m[:-1] + distance_m[1:]) / 2
        rise = direction * self.gradients_permil.at(middle_m) / 1000
        return Course(distance_m, rise, self.limits_kmh.at(middle_m) / KMH_PER_MS)
