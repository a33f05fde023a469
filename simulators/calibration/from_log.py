"""Blockages and failures, counted in a log of incidents."""

import numpy as np

from ...pipeline.clock import HOUR_S
from ...pipeline.io.records.incident_log import IncidentLog
from ...pipeline.notes import Notes
from ...pipeline.study import Study

# The study's own mean length counts as this many incidents, which steadies a thin log.
_PRIOR_INCIDENTS = 1
_FEWEST_FOR_A_SPREAD = 10
_WHOLE_DAY_S = 12 * HOUR_S


def rates_from_log(study: Study, log: IncidentLog, notes: Notes) -> dict[str, float]:
    """Keys of `[incidents]`. A long incident is a blockage, whatever its cause."""
    rules = study.settings.incident_log
    prior = study.settings.incidents
    is_long = log.durations_s >= rules.blockage_from_s
    blocked_s = log.durations_s[is_long]
    held_s = log.durations_s[log.failures & ~is_long]
    keys: dict[str, float] = {
        "blockages_per_day": min(round(len(blocked_s) / log.days, 4), 100),
        "blockage_s": _steadied_mean_s(blocked_s, prior.blockage_s),
    }
    if len(blocked_s) >= _FEWEST_FOR_A_SPREAD:
        spread = float(blocked_s.std() / blocked_s.mean())
        keys["blockage_spread"] = max(round(spread, 2), 0.01)
    if log.failures.any():
        per_trip = len(held_s) / log.days / len(study.timetable.trips)
        keys["failure_rate"] = min(round(per_trip, 6), 1)
        keys["failure_delay_s"] = _steadied_mean_s(held_s, prior.failure_delay_s)
    else:
        notes.add(
            "warning",
            "No cause in the log is known as the failure of a unit, so failure_rate stays as it "
            'was. List those causes in incident_log.failure_causes, as in ["EU*", "brakes"].',
        )
    rest = len(log.durations_s) - len(blocked_s) - len(held_s)
    if rest:
        notes.add(
            "dropped",
            f"{rest:,} other incidents of under {rules.blockage_from_s / 60:g} minutes. Short "
            "delays are fitted from records, since a log misses most of them.",
        )
    legs = study.timetable.legs
    span_s = legs.departure_s.max() - legs.departure_s.min()
    if span_s < _WHOLE_DAY_S:
        notes.add(
            "warning",
            f"The timetable spans {span_s / HOUR_S:.0f} hours, and gets a whole day's incidents "
            "from the log. Keep only the rows of those hours.",
        )
    return keys


def _steadied_mean_s(durations_s: np.ndarray, prior_s: int) -> int:
    total_s = durations_s.sum() + _PRIOR_INCIDENTS * prior_s
    return round(total_s / (len(durations_s) + _PRIOR_INCIDENTS))
