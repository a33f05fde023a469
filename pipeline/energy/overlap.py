"""Seconds in which one train brakes while another accelerates in the same electrical section."""

from dataclasses import dataclass

import numpy as np

from .sections import Supply

_SECTION_STRIDE_S = 2**40


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each joins an arrival and another trip's departure, given as events."""

    braking: np.ndarray
    leaving: np.ndarray
    lead_s: np.ndarray  # of the departure over the arrival
    braking_s: np.ndarray
    accelerating_s: np.ndarray

    def __len__(self) -> int:
        return len(self.braking)

    def take(self, chosen: np.ndarray) -> "Pairs":
        return Pairs(*(column[chosen] for column in vars(self).values()))

    def overlap_s(self, shifts: np.ndarray | None = None) -> np.ndarray:
        """min(A, D + su) - max(A - sd, D), or 0: all six cases of Ramos et al."""
        lead_s = self.lead_s
        if shifts is not None:
            lead_s = lead_s + shifts[self.braking] - shifts[self.leaving]
        shared_s = np.minimum(lead_s, self.accelerating_s) - np.maximum(lead_s - self.braking_s, 0)
        return np.maximum(shared_s, 0)


def close_pairs(
    supply: Supply, times_s: np.ndarray, reach_s: int = 0, running: np.ndarray | None = None
) -> Pairs:
    """The pairs that overlap, or would if they came `reach_s` closer. Arrays are by event."""
    events = np.flatnonzero(supply.connected if running is None else supply.connected & running)
    arrivals = events[events % 2 == 1]
    departures = events[events % 2 == 0]
    place = supply.section * _SECTION_STRIDE_S + times_s
    departures = departures[np.argsort(place[departures], kind="stable")]
    longest_s = supply.phase_s[arrivals] + supply.phase_s[departures].max(initial=0)
    first = np.searchsorted(place[departures], place[arrivals] - longest_s - reach_s, "right")
    counts = np.searchsorted(place[departures], place[arrivals] + reach_s) - first
    braking = np.repeat(arrivals, counts)
    leaving = departures[
        np.arange(counts.sum()) + np.repeat(first + counts - counts.cumsum(), counts)
    ]
    lead_s = times_s[braking] - times_s[leaving]
    pairs = Pairs(braking, leaving, lead_s, supply.phase_s[braking], supply.phase_s[leaving])
    close = lead_s < pairs.braking_s + pairs.accelerating_s + reach_s
    return pairs.take(close & (supply.trip[braking] != supply.trip[leaving]))
