"""Drawing a day's incidents, at the study's rates, on its published timetable."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import gammaincinv, ndtri, pdtrik

from ..pipeline.clock import HOUR_S
from ..pipeline.model.scenario import Incident, IncidentKind
from ..pipeline.study import Study
from .recorded import by_place, by_trip

_COUPLING_FAULT_S = 1800
# The rare extremes of heavy tails are cut off here.
_LONGEST_DELAY_S = 2 * HOUR_S
_LONGEST_OUTAGE_S = 8 * HOUR_S
_OUTAGE_SHAPE = 4

Durations = Callable[[np.ndarray], np.ndarray]  # seconds, for each quantile


class Hazards:
    """Each leg's chance of each kind of incident.

    Every leg gets its own random numbers, struck or not. So a change of rates keeps most of a
    day's incidents, which makes comparisons and fits far less noisy.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self._stations = list(study.timetable.stations)
        self._morning_starts = _morning_starts(study)
        rates = study.settings.incidents
        legs = study.timetable.legs
        hour = np.array(rates.hour_factors or [1.0] * 24)[legs.departure_s // HOUR_S % 24]
        delays = hour * by_place(study, "delay_factor", 1) * by_trip(study, "delay_factor")
        starts = hour * by_place(study, "start_factor", 1) * by_trip(study, "start_factor")
        starts *= legs.starts_trip
        per_trip = len(study.timetable.trips) / len(legs)
        self._kinds: dict[IncidentKind, tuple[np.ndarray | float, Durations]] = {
            "run_delay": (
                rates.run_delay_rate * delays,
                partial(_delays_s, rates.run_delay_s, rates.run_delay_tail),
            ),
            "dwell_delay": (
                rates.dwell_delay_rate * delays,
                partial(_delays_s, rates.dwell_delay_s, rates.dwell_delay_tail),
            ),
            "start_delay": (
                rates.start_delay_rate * starts,
                partial(_delays_s, rates.start_delay_s, rates.start_delay_tail),
            ),
            "cancellation": (rates.cancellation_rate * legs.starts_trip, np.zeros_like),
            "failure": (rates.failure_rate * per_trip, partial(_outages_s, rates.repair_s, None)),
        }

    def draw(self, rng: np.random.Generator, rank: float | None = None) -> tuple[Incident, ...]:
        """One day's incidents. On a bad day, all that strike trains and track are more likely.

        `rank` fixes how bad the day is, as the share of days that are better.
        """
        rates = self._study.settings.incidents
        legs = self._study.timetable.legs
        normal = rng.standard_normal()
        severity = float(lognormal(normal if rank is None else ndtri(rank), rates.day_spread))
        incidents: list[Incident] = []
        for kind, (chances, durations_s) in self._kinds.items():
            luck, size, pick = rng.random((3, len(legs)))
            struck = np.flatnonzero(luck < severity * chances)
            incidents += self._on_legs(kind, struck, durations_s(size[struck]), pick[struck])
        incidents += self._at_depots(rng)
        count = _poisson(rng.random(), severity * rates.blockages_per_day)
        where, size = rng.random((count, 2)).T
        lengths_s = _outages_s(rates.blockage_s, rates.blockage_spread, size)
        blockages = map(self._blockage, (where * len(legs)).tolist(), lengths_s.tolist())
        return (*incidents, *blockages)

    def _blockage(self, where: float, length_s: float) -> Incident:
        """On one piece of a leg, as its train gets there. `where` counts legs, with a fraction."""
        legs = self._study.timetable.legs
        leg = int(where)
        ends = (self._stations[legs.origin[leg]], self._stations[legs.destination[leg]])
        way = self._study.infrastructure.itinerary(ends)
        step = np.searchsorted(way.end_share, where - leg, "right")
        run_s = legs.arrival_s[leg] - legs.departure_s[leg]
        start_s = int(legs.departure_s[leg] + np.rint(way.start_share[step] * run_s))
        station, towards = self._study.infrastructure.ends_of(int(way.line[step]))
        return Incident("blockage", station, towards, start_s, round(length_s), 0.0)

    def _on_legs(
        self, kind: IncidentKind, struck: np.ndarray, durations_s: np.ndarray, picks: np.ndarray
    ) -> Iterator[Incident]:
        legs = self._study.timetable.legs
        ids = self._stations
        columns = (
            legs.origin[struck],
            legs.destination[struck],
            legs.departure_s[struck],
            np.round(durations_s).astype(int),
            picks,
        )
        for origin, towards, *when in zip(*(column.tolist() for column in columns), strict=True):
            yield Incident(kind, ids[origin], ids[towards], *when)

    def _at_depots(self, rng: np.random.Generator) -> Iterator[Incident]:
        study = self._study
        rates = self._study.settings.incidents
        luck, size, pick = rng.random((3, len(self._morning_starts)))
        for start in np.flatnonzero(luck < rates.missing_rate):
            station, start_s = self._morning_starts[start]
            duration_s = round(float(_outages_s(rates.repair_s, None, size[start])))
            yield Incident("missing", station, station, start_s, duration_s, float(pick[start]))
        last_s = int(study.timetable.legs.arrival_s.max())
        faults = rng.random((len(study.rules.depots), last_s // _COUPLING_FAULT_S + 2))
        for depot, window in np.argwhere(faults < rates.coupling_failure_rate).tolist():
            station = study.rules.depots[depot]
            start_s = window * _COUPLING_FAULT_S
            yield Incident("coupling", station, station, start_s, _COUPLING_FAULT_S)


def lognormal(normal: np.ndarray | float, spread: np.ndarray | float) -> np.ndarray:
    """With mean 1 and standard deviation `spread`."""
    sigma = np.sqrt(np.log1p(np.square(spread)))
    return np.exp(sigma * normal - sigma**2 / 2)


def _delays_s(mean_s: int, tail: float, quantiles: np.ndarray) -> np.ndarray:
    """Generalised Pareto: mostly short, and exponential where there is no `tail`."""
    exponential = -np.log1p(-quantiles)
    if not tail:
        return mean_s * exponential
    lengths_s = mean_s * (1 - tail) * np.expm1(tail * exponential) / tail
    return np.minimum(lengths_s, max(_LONGEST_DELAY_S, mean_s))


def _outages_s(mean_s: int, spread: float | None, quantiles: np.ndarray) -> np.ndarray:
    """A blockage or repair takes about its usual time: gamma, or lognormal with a `spread`."""
    if spread is None:
        return mean_s / _OUTAGE_SHAPE * gammaincinv(_OUTAGE_SHAPE, quantiles)
    return np.minimum(mean_s * lognormal(ndtri(quantiles), spread), max(_LONGEST_OUTAGE_S, mean_s))


def _poisson(quantile: float, mean: float) -> int:
    """By inversion, so that a higher rate only adds to a day's count."""
    return max(int(np.ceil(pdtrik(quantile, mean))), 0) if quantile > np.exp(-mean) else 0


def _morning_starts(study: Study) -> list[tuple[str, int]]:
    """The departures that no earlier arrival can serve: any plan starts a train for each."""
    trips = study.timetable.trips
    events = [(t.departure_s, 1, t.origin) for t in trips]
    events += [(t.arrival_s + study.rules.turn_s(t.destination), -1, t.destination) for t in trips]
    standing: Counter[str] = Counter()
    starts = []
    for time_s, leaves, station in sorted(events):
        if leaves > 0 and not standing[station]:
            starts.append((station, time_s))
        else:
            standing[station] -= leaves
    return starts
