"""The trains of the peak, and the distribution of the highest load on each."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...pipeline.clock import HOUR_S, short_time
from ...pipeline.errors import bad_input
from ...pipeline.model.demand import TripLoads
from ...pipeline.study import Study
from ...pipeline.study.costs import LoadBatch
from .settings import PeakSettings

_DEFAULT_TIME_S = 8 * HOUR_S
_SLACK = 1e-6  # passengers
_DRAWS_AT_ONCE = 1_000_000
_CHECK_STREAM = 3  # beside those of the training, test and fresh scenarios


def peak_period(study: Study) -> tuple[int, int] | None:
    """Start and end; an instant lasts a second. None where every train counts."""
    peak = study.settings.of(PeakSettings)
    if peak.window or (peak.at is None and not study.settings.timetable.gtfs):
        return peak.window
    at_s = _DEFAULT_TIME_S if peak.at is None else peak.at
    return at_s, at_s + 1


def period_in_words(study: Study) -> str:
    period = peak_period(study)
    if not period:
        return "in the timetable"
    start, end = map(short_time, period)
    return f"between {start} and {end}" if study.settings.of(PeakSettings).window else f"at {start}"


def peak_trains(study: Study) -> np.ndarray:
    """Indices of the trips that are under way in the peak, for a study of one day."""
    trips = study.timetable.trips
    (start_s, end_s) = peak_period(study) or (-np.inf, np.inf)
    running = np.flatnonzero([t.departure_s < end_s and t.arrival_s > start_s for t in trips])
    if not trips:
        problem = f"no train runs on day {study.settings.evaluation.day}"
        raise bad_input(study.provenance.path or study.name, problem, "Change evaluation.day.")
    if not len(running):
        first = trips[0].departure_s
        last = max(trip.arrival_s for trip in trips)
        remedy = f"Set peak.at or peak.window within {short_time(first)}-{short_time(last)}."
        raise bad_input(
            study.provenance.path or study.name, f"no train runs {period_in_words(study)}", remedy
        )
    return running


@dataclass(frozen=True, eq=False)
class NormalLoads:
    """Independent normal loads, as arrays of [class, train]."""

    mean: np.ndarray
    sd: np.ndarray

    @property
    def margin(self) -> np.ndarray:
        """The paper's continuity correction: whole passengers, and fewer than there are seats."""
        return np.where(self.sd > 0, 0.5, 0)

    def within(self, limits: np.ndarray) -> np.ndarray:
        """The chance that a load is at most each limit; both are [class, train, any]."""
        spare = limits - self.mean[..., None]
        sd = self.sd[..., None]
        return np.where(sd > 0, ndtr(spare / np.where(sd > 0, sd, 1)), spare >= -_SLACK)

    def all_within(self, limits: np.ndarray) -> np.ndarray:
        """[train, any]: the chance that this holds for every class at once."""
        return self.within(limits).prod(axis=0)

    def draw(self, days: int, seed: int) -> Iterator[np.ndarray]:
        """Batches of [day, class, train]."""
        rng = np.random.default_rng([seed, _CHECK_STREAM])
        step = max(_DRAWS_AT_ONCE // self.mean.size, 1)
        for done in range(0, days, step):
            shape = min(step, days - done), *self.mean.shape
            yield self.mean + self.sd * rng.standard_normal(shape)


@dataclass(frozen=True, eq=False)
class SampledLoads:
    """The loads of stored scenarios, with the methods of `NormalLoads`."""

    days: np.ndarray  # [day, class, train]
    probabilities: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        return np.tensordot(self.probabilities, self.days, 1)

    @property
    def margin(self) -> np.ndarray:
        return np.zeros(self.days.shape[1:])

    def within(self, limits: np.ndarray) -> np.ndarray:
        return np.stack([self._share(held) for held in self._held(limits)], axis=-1)

    def all_within(self, limits: np.ndarray) -> np.ndarray:
        return np.stack([self._share(held.min(axis=1)) for held in self._held(limits)], axis=-1)

    def _held(self, limits: np.ndarray) -> Iterator[np.ndarray]:
        return (holds(self.days, limit) for limit in np.moveaxis(limits, -1, 0))

    def _share(self, happened: np.ndarray) -> np.ndarray:
        return np.minimum(np.tensordot(self.probabilities, happened, 1), 1)


PeakLoads = NormalLoads | SampledLoads


def holds(loads: np.ndarray, limits: np.ndarray) -> np.ndarray:
    return loads <= limits + _SLACK


def counted_sd(study: Study) -> Mapping[str, float]:
    """As a share of the mean, for the trips whose counts give one."""
    return study.demand.relative_sd if isinstance(study.demand, TripLoads) else {}


def usual_sd(study: Study) -> float:
    """As a share of the mean: the day's spread and the local one together."""
    variability = study.variability
    return float(np.sqrt((1 + variability.spread**2) * (1 + variability.local_spread**2) - 1))


def normal_loads(study: Study, trains: np.ndarray) -> NormalLoads:
    """Classes share a train's variance as they share its mean."""
    mean = _by_class(study, study.peak_loads[:, trains])
    counted = counted_sd(study)
    usual = usual_sd(study)
    relative = np.array([counted.get(study.timetable.trips[train].id, usual) for train in trains])
    return NormalLoads(mean, relative * np.sqrt(mean * mean.sum(axis=0)))


def sampled_loads(study: Study, trains: np.ndarray, batches: Iterable[LoadBatch]) -> SampledLoads:
    first_legs = study.timetable.legs.first[:-1]
    days = []
    weights = []
    for loads, probabilities in batches:
        days.append(np.maximum.reduceat(loads, first_legs, axis=2)[:, :, trains].astype(float))
        weights.append(probabilities)
    return SampledLoads(_by_class(study, np.concatenate(days)), np.concatenate(weights))


def _by_class(study: Study, loads: np.ndarray) -> np.ndarray:
    share = study.settings.of(PeakSettings).first_class_demand
    return loads if share is None else loads * np.array([[share], [1 - share]])
