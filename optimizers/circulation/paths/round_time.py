"""The time for solving again with other paths. A plan found at the time limit still needs them."""

import math
from collections.abc import Iterator

from ....pipeline.planning.deadline import Deadline
from ....pipeline.planning.stopping import search_time_left_s

# The least time for a round, and what it grows to while rounds end without a plan.
_LEAST_S = (5, 20, 80, 320)
# A solve that fails with more than this share of its time left has not failed for want of time.
_UNUSED_SHARE = 0.2


class RoundTime:
    """Each round gets half of the time that is left, but enough to find a plan."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._least_s = 0

    def tries(self) -> Iterator[Deadline]:
        """A deadline for one solve, and a later one each time that it runs out. Stop at a plan."""
        for least_s in _LEAST_S:
            if least_s < self._least_s or not search_time_left_s():
                continue
            self._least_s = least_s
            seconds = max(self._deadline.remaining_s / 2, least_s)
            until = Deadline(seconds)
            yield until
            if math.isinf(seconds) or until.remaining_s > _UNUSED_SHARE * seconds:
                return
