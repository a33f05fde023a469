"""Trains that are driven on the least energy in the time that each run takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..driving.runs import Driver
from ..driving.traction import Placement
from ..model.fleet import Composition
from ..study import Study
from ..study.driving import driver_of, placements
from .loads import MovingLoads
from .sections import ARRIVALS, DEPARTURES
from .traction import Phases

# A run is worked out for the nearest load in these steps of the tare, and scaled to the true mass.
_LOAD_STEP = 0.1


@dataclass(frozen=True, eq=False)
class DrivenTrains:
    """The trains of one day. Arrays are by leg."""

    drivers: list[tuple[Driver, Placement]]
    driver: np.ndarray  # an index into `drivers`
    scale: np.ndarray  # the train's mass over its driver's; 0 where no train runs
    auxiliary_kw: np.ndarray
    starts_trip: np.ndarray

    def only(self, running: np.ndarray) -> "DrivenTrains":
        """Without the legs that do not run."""
        return replace(self, scale=self.scale * running)

    def phases(self, run_s: np.ndarray) -> Phases:
        """Each leg's energy in that running time."""
        traces, trace = self._traces(run_s)
        phases = Phases(*np.array([each.phases for each in traces])[trace].T)
        return phases._replace(
            up_kj=self.scale * phases.up_kj,
            holding_kj=self.scale * phases.holding_kj,
            down_kj=self.scale * phases.down_kj,
        )

    def loads(self, times_s: np.ndarray) -> MovingLoads:
        """The trains at these times, which are by event."""
        departure_s = times_s[DEPARTURES].astype(np.int64)
        arrival_s = times_s[ARRIVALS].astype(np.int64)
        traces, trace = self._traces(arrival_s - departure_s)
        counts = np.array([len(each.power_kw) for each in traces])
        places = [place for _, place in self.drivers]
        return MovingLoads(
            samples_kw=np.concatenate([each.power_kw for each in traces]),
            samples_m=np.concatenate([each.position_m for each in traces]),
            first=(counts.cumsum() - counts)[trace],
            samples=counts[trace] * (self.scale > 0),
            scale=self.scale,
            departure_s=departure_s,
            run_s=arrival_s - departure_s,
            dwell_s=np.where(self.starts_trip, 0, departure_s - np.roll(arrival_s, 1)).clip(0),
            auxiliary_kw=self.auxiliary_kw,
            line=np.array([place.line for place in places])[self.driver],
            is_outbound=np.array([place.end_m > place.start_m for place in places])[self.driver],
        )

    def _traces(self, run_s: np.ndarray) -> tuple[list["_Trace"], np.ndarray]:
        """The distinct runs, and which of them each leg makes."""
        drivers = len(self.drivers)
        distinct, trace = np.unique(run_s.clip(0) * drivers + self.driver, return_inverse=True)
        traces = [_trace(*self.drivers[n % drivers], n // drivers) for n in distinct.tolist()]
        return traces, trace


def driven_trains(
    study: Study, compositions: Sequence[Composition], passengers: np.ndarray
) -> DrivenTrains:
    """`compositions` is by trip, and empty for a cancelled one. `passengers` is by leg."""
    traction = study.traction
    assert traction
    legs = study.timetable.legs
    runs = np.array([bool(train) for train in compositions])[legs.trip]
    by_trip = [train or study.fleet.compositions[0] for train in compositions]
    trains = sorted(set(by_trip))
    train = np.array([trains.index(each) for each in by_trip])[legs.trip]
    tares_t = [sum(traction.vehicles[unit].mass_t for unit in each) for each in trains]
    tare_t = np.array(tares_t)[train]
    load = passengers * traction.passenger_t / tare_t
    load_steps = np.rint(load / _LOAD_STEP).astype(int)
    kind = (load_steps * len(trains) + train) * len(legs) + legs.segment
    _, one_of_each, driver = np.unique(kind, return_index=True, return_inverse=True)
    places = placements(study)
    drivers = []
    for leg in one_of_each:
        place = places[legs.segment[leg]]
        load_t = float(load_steps[leg] * _LOAD_STEP * tare_t[leg])
        drivers.append((driver_of(traction, place, trains[train[leg]], load_t), place))
    scale = runs * (1 + load) / (1 + load_steps * _LOAD_STEP)
    auxiliary_kw = tare_t * study.settings.energy.auxiliary_kw_per_t
    return DrivenTrains(drivers, driver, scale, auxiliary_kw, legs.starts_trip)


class _Trace(NamedTuple):
    """A run by the second."""

    power_kw: np.ndarray
    position_m: np.ndarray
    phases: tuple[float, ...]  # as in `Phases`


@lru_cache(maxsize=30_000)
def _trace(driver: Driver, place: Placement, run_s: int) -> _Trace:
    """A run that is timed faster than the train can go is driven flat out, into the next dwell."""
    run = driver.from_kept_runs(run_s)
    seconds = np.arange(max(run_s, np.ceil(run.run_s - 1e-3)) + 1)
    power_kw = np.diff(np.interp(seconds, run.time_s, np.append(0, run.energy_kj.cumsum())))
    distance_m = np.interp(seconds[1:] - 0.5, run.time_s, run.course.distance_m)
    position_m = place.start_m + np.sign(place.end_m - place.start_m) * distance_m
    up_kj, accelerating_s = _ramp(power_kw)
    down_kj, braking_s = _ramp(-power_kw[::-1])
    phases = up_kj, power_kw.sum() - up_kj + down_kj, down_kj, accelerating_s, braking_s
    return _Trace(power_kw.astype(np.float32), position_m.astype(np.float32), phases)


def _ramp(power_kw: np.ndarray) -> tuple[float, float]:
    """The energy of the first burst of power, and the length of a triangle with its centre."""
    half_kw = power_kw[: len(power_kw) // 2 + 1].clip(0)
    peak = int(half_kw.argmax())
    weak = np.flatnonzero(half_kw[peak:] < half_kw[peak] / 4)
    burst_kw = half_kw[: peak + weak[0]] if len(weak) else half_kw
    if not burst_kw.any():
        return 0.0, 1.0
    centre_s = np.average(np.arange(len(burst_kw)) + 0.5, weights=burst_kw)
    return float(burst_kw.sum()), 1.5 * float(centre_s)
