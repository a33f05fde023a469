"""A day's trains as electrical loads: the power and place of each, second by second."""

from typing import NamedTuple

import numpy as np
from numba import njit


class MovingLoads(NamedTuple):
    """Legs that are driven alike share their samples. The other arrays are by leg."""

    samples_kw: np.ndarray  # of traction, and negative for regeneration
    samples_m: np.ndarray  # along the line
    first: np.ndarray  # the leg's first sample
    samples: np.ndarray  # how many: 0 with no train; above `run_s` if that is too short to drive
    scale: np.ndarray  # the train's mass over that for which the samples were made
    departure_s: np.ndarray
    run_s: np.ndarray
    dwell_s: np.ndarray  # before the departure
    auxiliary_kw: np.ndarray
    line: np.ndarray
    is_outbound: np.ndarray  # whether it runs with the kilometres

    @property
    def end_s(self) -> int:
        """The first second after every load."""
        return int((self.departure_s + self.samples).max())


@njit(cache=True, fastmath=True)
def add_loads(
    drawn_kw: np.ndarray, offered_kw: np.ndarray, events: np.ndarray, loads: MovingLoads
) -> None:
    """Add to two curves the power of the trains around these events.

    A departure stands for the dwell before it and the first half of the run, an arrival for the
    second half. A braking train feeds its own auxiliaries first.
    """
    samples_kw = loads.samples_kw
    for event in events:
        leg = event // 2
        count = loads.samples[leg]
        if count == 0:
            continue
        first = loads.first[leg]
        scale = loads.scale[leg]
        departure_s = loads.departure_s[leg]
        run_s = loads.run_s[leg]
        auxiliary_kw = loads.auxiliary_kw[leg]
        begin, end = (count // 2, count) if event % 2 else (-loads.dwell_s[leg], count // 2)
        for second in range(begin, min(end, len(drawn_kw) - departure_s)):
            power_kw = auxiliary_kw if second < run_s else 0.0
            if second >= 0:
                power_kw += scale * samples_kw[first + second]
            drawn_kw[departure_s + second] += max(power_kw, 0.0)
            offered_kw[departure_s + second] += max(-power_kw, 0.0)
