"""How much demand varies, estimated from the counts of several days."""

from dataclasses import dataclass, replace

import numpy as np

from ..clock import HOUR_S
from ..model.demand import Variability

FEWEST_DAYS = 4
# Smaller counts are mostly the noise of counting whole people.
_BUSY_CELL = 50
_Z_90 = 1.6449


@dataclass(frozen=True)
class Coverage:
    """Share of counts inside the 90% band of a fit that left their day out."""

    days: float
    cells: float  # busy stations and periods


def fit_variability(entries: np.ndarray, period_s: int, base: Variability) -> Variability:
    """Moment estimates from entries of [day, station, period]."""
    mean = entries.mean(axis=0)
    totals = entries.sum(axis=(1, 2))
    day_factor = totals / totals.mean()
    busy = _busy(mean)
    relative = entries / day_factor[:, None, None] / np.maximum(mean, 1e-9)
    residual = np.where(busy, relative - 1, 0)
    freedom = len(entries) - 1
    variance = (residual**2).sum() / (freedom * busy.sum())
    if variance < 1e-12:
        return replace(base, spread=float(day_factor.std(ddof=1)), local_spread=0.0)
    neighbours = max(int((busy[:, 1:] & busy[:, :-1]).sum()), 1)
    in_time = (residual[:, :, 1:] * residual[:, :, :-1]).sum() / (freedom * neighbours)
    pairs = max(int((busy.sum(axis=0) * (busy.sum(axis=0) - 1)).sum()), 1)
    across = ((residual.sum(axis=1) ** 2).sum() - (residual**2).sum()) / (freedom * pairs)
    return replace(
        base,
        spread=float(day_factor.std(ddof=1)),
        local_spread=float(np.sqrt(variance)),
        period_correlation=float(np.clip(in_time / variance, 0, 0.99) ** (HOUR_S / period_s)),
        station_correlation=float(np.clip(across / variance, 0, 1)),
    )


def held_out_coverage(entries: np.ndarray, period_s: int) -> Coverage:
    """Fit without each day in turn, and see whether the scenarios' range holds that day."""
    days = []
    cells = []
    for day, seen in enumerate(entries):
        others = np.delete(entries, day, axis=0)
        fit = fit_variability(others, period_s, Variability())
        mean = others.mean(axis=0)
        days.append(_inside_band(seen.sum() / mean.sum(), fit.spread))
        combined = np.sqrt((1 + fit.spread**2) * (1 + fit.local_spread**2) - 1)
        cells.append(_inside_band(seen[_busy(mean)] / mean[_busy(mean)], combined).mean())
    return Coverage(float(np.mean(days)), float(np.mean(cells)))


def _busy(mean: np.ndarray) -> np.ndarray:
    return mean >= min(_BUSY_CELL, np.median(mean[mean > 0]))


def _inside_band(factor: np.ndarray, spread: float) -> np.ndarray:
    sigma = np.sqrt(np.log1p(spread**2))
    return np.abs(np.log(np.maximum(factor, 1e-9)) + sigma**2 / 2) <= _Z_90 * sigma + 1e-9
