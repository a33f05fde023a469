"""Drawing the days: demand and incidents. A day depends only on (seed, set, index)."""

from dataclasses import replace
from typing import get_args

import numpy as np

from ..pipeline.clock import HOUR_S
from ..pipeline.errors import InputError
from ..pipeline.model.demand import Flows, TripLoads, Variability
from ..pipeline.model.scenario import Incident, IncidentKind, Scenario, ScenarioSetName
from ..pipeline.settings.days import StressDay
from ..pipeline.study import Study
from .hazards import Hazards, lognormal

_SETS = {"train": 0, "test": 1, "fresh": 2, "validation": 3}


def mean_scenario(study: Study, factor: float = 1.0) -> Scenario:
    """Mean demand, and nothing goes wrong."""
    return Scenario(0, factor, np.full(_mean_demand(study).size, factor, np.float32))


def stress_scenario(study: Study, stress: StressDay) -> Scenario:
    """A day on which nothing goes wrong but for one blockage."""
    blockage = Incident("blockage", *stress.between, stress.start, stress.duration_s)
    return replace(mean_scenario(study, stress.demand_factor), incidents=(blockage,))


class Sampler:
    """Draws the days of a study."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._mean = _mean_demand(study)
        self._hazards = Hazards(study)

    def sample(self, name: ScenarioSetName, index: int, rank: float | None = None) -> Scenario:
        """One day of a set, as the study's own sampler leaves it. `rank` is `Hazards.draw`'s."""
        day = self._draw(name, index, rank)
        users_rule = self._study.extensions.sampler
        if users_rule is None:
            return day
        rng = np.random.default_rng([self._study.settings.scenarios.seed, _SETS[name], index, 1])
        return _checked(self._study, users_rule(day, name, rng), day)

    def _draw(self, name: ScenarioSetName, index: int, rank: float | None) -> Scenario:
        study = self._study
        settings = self._study.settings
        # Separate streams keep the incidents the same when only demand is varied, and the reverse.
        seeds = np.random.SeedSequence([settings.scenarios.seed, _SETS[name], index]).spawn(3)
        demand, events, incidents = map(np.random.default_rng, seeds)
        listed = settings.scenarios.demand_factors
        chances = settings.scenarios.listed_probabilities
        if listed and name == "train":
            day = mean_scenario(study, listed[index])
            return Scenario(
                index, listed[index], day.demand_factors, weight=chances[index] * len(listed)
            )
        if listed:
            day_factor = float(demand.choice(listed, p=chances))
            factors = np.full(self._mean.shape, day_factor)
        else:
            day_factor = float(lognormal(demand.standard_normal(), study.variability.spread))
            factors = self._local_factors(demand, day_factor) * self._event_factors(events)
        world = index, day_factor, factors.ravel().astype(np.float32)
        if not settings.incidents.enabled:
            return Scenario(*world)
        return Scenario(
            *world,
            noise_seed=int(incidents.integers(2**62)),
            incidents=self._hazards.draw(incidents, rank),
            dwell_noise_s=settings.incidents.dwell_noise_s,
            run_noise_s=settings.incidents.run_noise_s,
        )

    def _local_factors(self, rng: np.random.Generator, day_factor: float) -> np.ndarray:
        study = self._study
        mean = self._mean
        variability = self._study.variability
        if isinstance(study.demand, TripLoads):
            # A trip's own standard deviation is the whole of its variation, the day's included.
            total = np.array(
                [study.demand.relative_sd.get(t, np.nan) for t in study.demand.on_board]
            )
            beyond_day = np.sqrt(np.maximum((1 + total**2) / (1 + variability.spread**2) - 1, 0))
            beyond_day *= variability.spread > 0
            spreads = np.where(np.isnan(total), variability.local_spread, beyond_day)
            return day_factor * lognormal(rng.standard_normal(len(mean)), spreads)
        if not isinstance(study.demand, Flows) or not mean.any():
            return np.full(mean.shape, day_factor)
        noise = _correlated_noise(rng, mean.shape, study.demand.period_s, variability)
        local = lognormal(noise, variability.local_spread)
        # Local noise moves passengers about; the day's total is left to `spread` alone.
        return local * day_factor * mean.sum() / (local * mean).sum()

    def _event_factors(self, rng: np.random.Generator) -> np.ndarray:
        """An event multiplies demand from one place for a while, more likely where it is busy."""
        study = self._study
        variability = self._study.variability
        factors = np.ones(self._mean.shape)
        for _ in range(rng.poisson(variability.events_per_day) if self._mean.any() else 0):
            cell = rng.choice(self._mean.size, p=self._mean.ravel() / self._mean.sum())
            if isinstance(study.demand, Flows):
                periods = len(factors[0])
                station, period = divmod(cell, periods)
                since_start = np.arange(periods) - period
                covered = np.clip(variability.event_s / study.demand.period_s - since_start, 0, 1)
                factors[station] *= 1 + (variability.event_factor - 1) * covered * (
                    since_start >= 0
                )
            else:
                factors[cell] *= variability.event_factor
        return factors


def _checked(study: Study, day: Scenario, drawn: Scenario) -> Scenario:
    """A day from a user's sampler, in the form in which Parquet will hold it."""
    if not isinstance(day, Scenario):
        raise InputError(f"The sampler returned {day!r:.60}. Return a Scenario.")
    factors = np.asarray(day.demand_factors, np.float32).ravel()
    if factors.shape != drawn.demand_factors.shape or not all((factors >= 0) & (factors < np.inf)):
        raise InputError(
            f"The sampler's day {drawn.index} cannot be used. Give it "
            f"{drawn.demand_factors.size:,} demand factors, each of 0 or more."
        )
    known = {*study.timetable.stations, *study.rules.depots}
    for incident in day.incidents:
        stations = {incident.station, incident.towards}
        if incident.kind not in get_args(IncidentKind) or stations - known:
            raise InputError(
                f"The sampler's day {drawn.index} has {incident}. Give ids of the timetable's "
                "stations or the depots, and one of these kinds: "
                f"{', '.join(get_args(IncidentKind))}."
            )
    return replace(day, index=drawn.index, demand_factors=factors, incidents=tuple(day.incidents))


def _mean_demand(study: Study) -> np.ndarray:
    """The passengers to whom each of a scenario's demand factors applies."""
    if isinstance(study.demand, Flows):
        return study.demand.journeys.sum(axis=2)
    return np.array([on.sum() for on in study.demand.boardings.values()] if study.demand else [])


def _correlated_noise(
    rng: np.random.Generator, shape: tuple[int, ...], period_s: int, variability: Variability
) -> np.ndarray:
    """Standard normal [station, period]: a part that all stations share, and one of each's own."""
    series = rng.standard_normal((shape[1], shape[0] + 1))
    memory = variability.period_correlation ** (period_s / HOUR_S)
    for period in range(1, len(series)):
        series[period] = memory * series[period - 1] + np.sqrt(1 - memory**2) * series[period]
    shared = variability.station_correlation
    return (np.sqrt(shared) * series[:, :1] + np.sqrt(1 - shared) * series[:, 1:]).T
