"""Journeys between stations, estimated from how many board and alight at each."""

from dataclasses import dataclass

import numpy as np

from .route_choice import Reach

_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimated journeys, and how far they miss the counts."""

    journeys: np.ndarray  # [origin, period, destination]
    unserved: float  # boardings after a station's last train
    period_misfit: float  # share of alightings at the wrong station or in the wrong period
    daily_misfit: float  # share of alightings at the wrong station


def fit_journeys(
    boardings: np.ndarray,
    alightings: np.ndarray | None,
    reach: Reach,
    period_s: int,
    decay_s: float,
) -> Fit:
    """Iterative proportional fitting to counts of [station, period].

    A journey counts as a boarding when it starts and as an alighting a travel time later.
    Boardings are met exactly; alightings, scaled to the same total, as well as they can be.
    With none counted, a station's alightings over the day are taken to equal its boardings, as
    they do where people come back.
    """
    stations, periods = boardings.shape
    running = np.arange(periods)[:, None] * period_s <= reach.last_departure_s[:, None, :]
    origin, period, destination = np.nonzero(running & (boardings > 0)[:, :, None])
    travel_s = reach.travel_s[origin, destination]
    lag, late_share = np.divmod(travel_s / period_s, 1)
    # A period's journeys end in two successive periods: each part is a cell of its own.
    starts = np.tile(origin * periods + period, 2)
    end_period = np.minimum(np.concatenate([period + lag, period + lag + 1]), periods - 1)
    ends = np.tile(destination, 2) * periods + end_period.astype(int)
    cells = np.tile(np.exp(-travel_s / decay_s), 2) * np.concatenate([1 - late_share, late_share])

    served = boardings.ravel() * (np.bincount(starts, minlength=boardings.size) > 0)
    if alightings is None:
        ends = ends // periods * periods
        alightings = np.zeros_like(boardings)
        alightings[:, 0] = boardings.sum(axis=1)
    wanted = alightings.ravel() * served.sum() / max(alightings.sum(), 1e-9)
    for _ in range(_ROUNDS):
        # A trace of demand everywhere leaves each boarding somewhere to go.
        for group, totals in ((ends, wanted + 1e-6), (starts, served)):
            sums = np.bincount(group, cells, boardings.size)
            cells *= totals[group] / np.maximum(sums[group], 1e-300)
    error = (np.bincount(ends, cells, boardings.size) - wanted).reshape(stations, periods)
    journeys = np.zeros((stations, periods, stations))
    journeys[origin, period, destination] = cells.reshape(2, -1).sum(axis=0)
    # A misplaced alighting shows twice: as a surplus here and a lack there.
    twice_total = 2 * max(served.sum(), 1e-9)
    return Fit(
        journeys,
        unserved=float(boardings.sum() - served.sum()),
        period_misfit=float(np.abs(error).sum() / twice_total),
        daily_misfit=float(np.abs(error.sum(axis=1)).sum() / twice_total),
    )


def by_entry_period(by_exit: np.ndarray, reach: Reach, period_s: int) -> np.ndarray:
    """Move journeys of [origin, period, destination] earlier by their travel time."""
    origin, period, destination = np.nonzero(by_exit)
    travel_s = np.nan_to_num(reach.travel_s[origin, destination], posinf=0)
    lag, early_share = np.divmod(travel_s / period_s, 1)
    by_entry = np.zeros_like(by_exit)
    for back, share in ((lag, 1 - early_share), (lag + 1, early_share)):
        entry = np.maximum(period - back.astype(int), 0)
        np.add.at(
            by_entry, (origin, entry, destination), by_exit[origin, period, destination] * share
        )
    return by_entry
