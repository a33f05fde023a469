"""A preset's rates, scaled from the railway that they were fitted on to the study's."""

from collections.abc import Collection

import numpy as np

from ..model.segments import legs_by_segment
from ..model.timetable import Timetable
from ..settings.days import IncidentSettings
from ..settings.presets import PRESETS, LineSize

_TYPICAL_DELAY_S = 300
_LEAST_BUFFER_S = 30
_MOST_CHANCE = 0.6


def line_size(timetable: Timetable, headway_s: int) -> LineSize:
    """An exponential delay reaches the nth train behind with the chance exp(-n buffer / mean)."""
    legs = timetable.legs
    in_order = legs_by_segment(legs)
    gaps_s = np.concatenate([np.diff(legs.departure_s[each], append=np.inf) for each in in_order])
    buffers_s = np.maximum(gaps_s - headway_s, _LEAST_BUFFER_S)
    return LineSize(
        legs_per_trip=len(legs) / len(timetable.trips),
        leg_s=max(float(np.mean(legs.arrival_s - legs.departure_s)), 1),
        trains_struck=float(np.mean(-1 / np.expm1(-buffers_s / _TYPICAL_DELAY_S))),
    )


def scaled_to_line(
    rates: IncidentSettings, stated: Collection[str], timetable: Timetable, headway_s: int
) -> IncidentSettings:
    """A trip then meets about as much delay as one there. The `stated` keys stay as they are."""
    there = PRESETS[rates.preset].line if rates.preset else None
    if not rates.preset or not there:
        return rates
    here = line_size(timetable, headway_s)
    per_trip = there.trains_struck / here.trains_struck
    per_leg = per_trip * there.legs_per_trip / here.legs_per_trip
    factors = {
        "run_delay_rate": per_leg,
        "dwell_delay_rate": per_leg,
        "start_delay_rate": per_trip,
        "blockages_per_day": per_trip,
        # Noise adds up as a random walk does, so a shorter run has less of it.
        "run_noise_s": min(here.leg_s / there.leg_s, 1) ** 0.5,
    }
    scaled = {}
    for key, factor in factors.items():
        if key in PRESETS[rates.preset].keys and key not in stated:
            value = factor * getattr(rates, key)
            scaled[key] = float(
                f"{min(value, _MOST_CHANCE) if key.endswith('rate') else value:.3g}"
            )
    return rates.model_copy(update=scaled)
