"""Drawing a day's incidents, at the study's rates, on its published timetable."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.special import gammaincinv, ndtri

from ..pipeline.clock import HOUR_S
from ..pipeline.model.scenario import Incident, IncidentKind
from ..pipeline.model.study import Study
from .line.timings import by_place

_COUPLING_FAULT_S = 1800
# Where a spread is given, a lognormal's rare extremes are cut off here.
_LONGEST_S = 4 * HOUR_S
# Small delays are mostly short; a blockage or repair takes about its usual time.
_DELAY_SHAPE, _REPAIR_SHAPE = 1, 4


class Hazards:
    """Each leg's chance of each kind of incident.

    Every leg gets its own random numbers, struck or not. So a change of rates keeps most of a
    day's incidents, which makes comparisons and fits far less noisy.
    """

    def __init__(self, study: Study) -> None:
        self._study, self._stations = study, list(study.timetable.stations)
        self._morning_starts = _morning_starts(study)
        rates, legs = study.settings.incidents, study.timetable.legs
        hour = np.array(rates.hour_factors or [1.0] * 24)[legs.departure_s // HOUR_S % 24]
        delays = hour * by_place(study, "delay_factor", 1)
        starts = hour * by_place(study, "start_factor", 1) * legs.starts_trip
        per_trip = len(study.timetable.trips) / len(legs)
        # Chances, mean duration, its spread if lognormal, and otherwise its gamma shape.
        self._kinds: dict[IncidentKind, tuple[np.ndarray | float, int, float | None, int]] = {
            "run_delay": (
                rates.run_delay_rate * delays,
                rates.run_delay_s,
                rates.run_delay_spread,
                _DELAY_SHAPE,
            ),
            "dwell_delay": (
                rates.dwell_delay_rate * delays,
                rates.dwell_delay_s,
                rates.dwell_delay_spread,
                _DELAY_SHAPE,
            ),
            "start_delay": (
                rates.start_delay_rate * starts,
                rates.start_delay_s,
                rates.start_delay_spread,
                _DELAY_SHAPE,
            ),
            "cancellation": (rates.cancellation_rate * legs.starts_trip, 0, None, _DELAY_SHAPE),
            "failure": (rates.failure_rate * per_trip, rates.repair_s, None, _REPAIR_SHAPE),
        }

    def draw(self, rng: np.random.Generator) -> tuple[Incident, ...]:
        """One day's incidents. On a bad day, all that strike trains and track are more likely."""
        rates, legs = self._study.settings.incidents, self._study.timetable.legs
        severity = float(lognormal(rng.standard_normal(), rates.day_spread))
        incidents: list[Incident] = []
        for kind, (chances, *duration) in self._kinds.items():
            luck, size, pick = rng.random((3, len(legs)))
            struck = np.flatnonzero(luck < severity * chances)
            incidents += self._on_legs(
                kind, struck, _durations_s(size[struck], *duration), pick[struck]
            )
        incidents += self._at_depots(rng)
        count = rng.poisson(severity * rates.blockages_per_day)
        struck, size = rng.integers(len(legs), size=count), rng.random(count)
        lengths_s = _durations_s(size, rates.blockage_s, rates.blockage_spread, _REPAIR_SHAPE)
        return (*incidents, *self._on_legs("blockage", struck, lengths_s, np.zeros(count)))

    def _on_legs(
        self, kind: IncidentKind, struck: np.ndarray, durations_s: np.ndarray, picks: np.ndarray
    ) -> Iterator[Incident]:
        legs, ids = self._study.timetable.legs, self._stations
        columns = (
            legs.origin[struck],
            legs.destination[struck],
            legs.departure_s[struck],
            durations_s,
            picks,
        )
        for origin, towards, *when in zip(*(column.tolist() for column in columns), strict=True):
            yield Incident(kind, ids[origin], ids[towards], *when)

    def _at_depots(self, rng: np.random.Generator) -> Iterator[Incident]:
        study, rates = self._study, self._study.settings.incidents
        luck, size, pick = rng.random((3, len(self._morning_starts)))
        for start in np.flatnonzero(luck < rates.missing_rate):
            station, start_s = self._morning_starts[start]
            duration_s = int(_durations_s(size[start], rates.repair_s, None, _REPAIR_SHAPE))
            yield Incident("missing", station, station, start_s, duration_s, float(pick[start]))
        last_s = int(study.timetable.legs.arrival_s.max())
        faults = rng.random((len(study.depots), last_s // _COUPLING_FAULT_S + 2))
        for depot, window in np.argwhere(faults < rates.coupling_failure_rate).tolist():
            station, start_s = study.depots[depot], window * _COUPLING_FAULT_S
            yield Incident("coupling", station, station, start_s, _COUPLING_FAULT_S)


def lognormal(normal: np.ndarray | float, spread: np.ndarray | float) -> np.ndarray:
    """With mean 1 and standard deviation `spread`."""
    sigma = np.sqrt(np.log1p(np.square(spread)))
    return np.exp(sigma * normal - sigma**2 / 2)


def _durations_s(
    quantiles: np.ndarray, mean_s: int, spread: float | None, shape: int
) -> np.ndarray:
    if spread is None:
        lengths_s = mean_s / shape * gammaincinv(shape, quantiles)
    else:
        lengths_s = np.minimum(
            mean_s * lognormal(ndtri(quantiles), spread), max(_LONGEST_S, mean_s)
        )
    return np.round(lengths_s).astype(int)


def _morning_starts(study: Study) -> list[tuple[str, int]]:
    """The departures that no earlier arrival can serve: any plan starts a train for each."""
    trips = study.timetable.trips
    events = [(t.departure_s, 1, t.origin) for t in trips]
    events += [(t.arrival_s + study.turn_s(t.destination), -1, t.destination) for t in trips]
    standing: Counter[str] = Counter()
    starts = []
    for time_s, leaves, station in sorted(events):
        if leaves > 0 and not standing[station]:
            starts.append((station, time_s))
        else:
            standing[station] -= leaves
    return starts
