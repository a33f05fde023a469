"""Rates of delay that give one figure: the share of trips that are on time.

One figure can set only the level. So all chances move by one factor, and keep their pattern.
"""

import numpy as np
from scipy.special import logit

from ...pipeline.model.plan import Activity, Duty, Plan
from ...pipeline.model.scenario import ScenarioSetName
from ...pipeline.settings.days import IncidentSettings
from ...pipeline.settings.presets import SUBURBAN
from ...pipeline.study import Study
from .trials import Trials

_CHANCES = ("run_delay_rate", "dwell_delay_rate", "start_delay_rate", "cancellation_rate")
_MOST_CHANCE = 0.9
_LONGEST_STEP = 1.5  # of the factor's logarithm
_FACTOR_RANGE = (-6, 3)  # likewise
# The first rounds only find the way, and take these shares of the days of the last.
_SHARES_OF_DAYS = (0.04, 0.04, 0.15, 1)
_FEWEST_DAYS = 8
_TURN_BUFFER_S = 120


def pattern_of(rates: IncidentSettings) -> IncidentSettings:
    """The study's own rates if it has a preset or a fit; else a suburban pattern under its keys."""
    if rates.preset or rates.fitted_to:
        return rates.model_copy(update={"enabled": True})
    unset = {key: value for key, value in SUBURBAN.items() if key not in rates.model_fields_set}
    return rates.model_copy(update={**unset, "enabled": True})


def punctuality(trials: Trials, rates: IncidentSettings, days: int, name: ScenarioSetName) -> float:
    """The share of trips that run, and end at most `evaluation.on_time_s` late."""
    study = trials.study
    last_arrivals = 2 * study.timetable.legs.first[1:] - 1
    final_s = trials.run([rates], days, name)[0].delays_s[:, last_arrivals]
    return float(np.mean(final_s <= study.settings.evaluation.on_time_s))


def fit_to_punctuality(
    trials: Trials, pattern: IncidentSettings, wanted: float, days: int
) -> IncidentSettings:
    """By the secant method. The odds of a late trip grow about as a power of the factor."""
    level = 0.0
    slope = 1.0
    before = None  # the level and the gap of an earlier round on the same days
    for share in _SHARES_OF_DAYS:
        count = max(round(share * days), _FEWEST_DAYS)
        found = punctuality(trials, _at_level(pattern, level), count, "train")
        gap = float(logit(np.clip(found, 0.01, 0.999)) - logit(wanted))
        if before and before[0] == count and abs(level - before[1]) > 0.1:
            slope = float(np.clip((before[2] - gap) / (level - before[1]), 0.4, 2))
        before = (count, level, gap)
        step = np.clip(gap / slope, -_LONGEST_STEP, _LONGEST_STEP)
        level = float(np.clip(level + step, *_FACTOR_RANGE))
    return _at_level(pattern, level)


def _at_level(pattern: IncidentSettings, level: float) -> IncidentSettings:
    factor = float(np.exp(level))
    keys = {key: min(factor * getattr(pattern, key), _MOST_CHANCE) for key in _CHANCES}
    keys["blockages_per_day"] = min(factor * pattern.blockages_per_day, 100)
    return pattern.model_copy(update={key: float(f"{value:.3g}") for key, value in keys.items()})


def first_in_first_out(study: Study) -> Plan:
    """A plan that needs no solver: full trains turn in order, and each terminal has a spare."""
    timetable = study.timetable
    train = study.fleet.largest
    workings: list[list[Activity]] = []
    standing: dict[str, list[list[Activity]]] = {station: [] for station in timetable.terminals}
    for trip in timetable.trips:
        came_by_s = trip.departure_s - study.rules.turn_s(trip.origin) - _TURN_BUFFER_S
        ready = [working for working in standing[trip.origin] if working[-1].end_s <= came_by_s]
        working = min(ready, key=lambda each: each[-1].end_s, default=[])
        if working:
            standing[trip.origin].remove(working)
        else:
            workings.append(working)
        working.append(Activity.running(trip))
        standing[trip.destination].append(working)
    duties = []
    for unit_type in train:
        for working in workings:
            duties.append(Duty(str(len(duties)), unit_type, working[0].origin, tuple(working)))
        for station in timetable.terminals:
            duties.append(Duty(str(len(duties)), unit_type, station, reserve=True))
    return Plan(timetable, {trip.id: train for trip in timetable.trips}, tuple(duties))
