"""What each running time that the limits allow costs in energy, when late trains hurry."""

import numpy as np

from ....pipeline.energy.prices import RunEnergy
from ....pipeline.energy.sections import ARRIVALS
from ....pipeline.model.timetable import Legs
from .limits import Limits

_QUANTILES = 12  # of the delay at departure
_MORE_DELAY_S = 5  # over which the price of a delay is taken


def run_changes_s(limits: Limits) -> list[np.ndarray]:
    """Each change in running time that a table of costs has a column for, by leg."""
    least = limits.least_step[ARRIVALS]
    most = limits.most_step[ARRIVALS]
    return [np.minimum(least + more, most) for more in range(int((most - least).max()) + 1)]


class LateRunning:
    """A train that leaves late shortens its run, at most to `least_s`, and carries on the rest.

    `delays_s` is [day, leg], at departure. Legs between the same stops pool theirs, so that a few
    days do not make one trip look unlucky.
    """

    def __init__(
        self, energy: RunEnergy, legs: Legs, least_s: np.ndarray, delays_s: np.ndarray
    ) -> None:
        self._energy = energy
        self._legs = legs
        self._least_s = least_s
        levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES if delays_s.any() else [0.5]
        by_segment_s = [
            np.quantile(delays_s[:, legs.segment == segment].clip(0), levels)
            for segment in range(legs.segment.max() + 1)
        ]
        self._delays_s = np.rint(by_segment_s).astype(int)[legs.segment].T  # [quantile, leg]

    def usual_run_s(self, planned_s: np.ndarray) -> np.ndarray:
        """[leg]: the mean time that trains take."""
        taken_s = np.maximum(planned_s - self._delays_s, self._least_s)
        return np.rint(taken_s.mean(axis=0)).astype(int)

    def costs_kwh(self, limits: Limits, planned_s: np.ndarray) -> np.ndarray:
        """[leg, as `run_changes_s`], less the first. The delays were those of `planned_s`."""
        carried_price = self._carried_prices(planned_s)
        timetabled_s = self._legs.arrival_s - self._legs.departure_s
        columns = []
        for change_s in run_changes_s(limits):
            kwh, carried_s = self._outcomes(timetabled_s + change_s)
            columns.append((kwh + carried_price * carried_s).mean(axis=0))
        return (np.column_stack(columns) - columns[0][:, None]).astype(np.float32)

    def _outcomes(self, planned_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[quantile, leg]: the energy, and the delay that is left on arrival."""
        left_s = planned_s - self._delays_s
        taken_s = np.maximum(left_s, self._least_s)
        return np.array([self._energy.kwh(each) for each in taken_s]), taken_s - left_s

    def _carried_prices(self, planned_s: np.ndarray) -> np.ndarray:
        """[leg]: the kWh that later legs pay for each second by which it arrives late."""
        kwh, carried_s = self._outcomes(planned_s)
        later_kwh, later_carried_s = self._outcomes(planned_s - _MORE_DELAY_S)
        # A train that leaves on time had time in hand, and absorbs a little more.
        is_late = self._delays_s > 0
        paid = (is_late * (later_kwh - kwh)).mean(axis=0) / _MORE_DELAY_S
        passed_on = (is_late * (later_carried_s - carried_s)).mean(axis=0) / _MORE_DELAY_S
        # Lateness at a trip's end has the usual price, so that no energy is bought with it.
        prices = np.full(len(paid), paid.sum() / (1 - passed_on).sum().clip(1))
        for leg in np.flatnonzero(~self._legs.ends_trip)[::-1].tolist():
            prices[leg] = paid[leg + 1] + passed_on[leg + 1] * prices[leg + 1]
        return prices
