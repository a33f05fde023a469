"""When a search has to stop."""

import math
import time

from .stopping import search_time_left_s


class Deadline:
    """Passes after `seconds`, with the deadline that it is `within`, or when all searches end."""

    def __init__(self, seconds: float | None = None, within: "Deadline | None" = None) -> None:
        self._end = time.monotonic() + (math.inf if seconds is None else seconds)
        self._within = within

    @property
    def remaining_s(self) -> float:
        left_s = min(max(self._end - time.monotonic(), 0.0), search_time_left_s())
        return min(left_s, self._within.remaining_s) if self._within else left_s

    @property
    def passed(self) -> bool:
        return self.remaining_s <= 0

    def share(self, share: float) -> "Deadline":
        """An earlier deadline, after this share of the time that is left."""
        return Deadline(self.remaining_s * share, within=self)

    def stop(self) -> None:
        """End the search now, as on Ctrl-C."""
        self._end = -math.inf
