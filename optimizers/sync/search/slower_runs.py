"""The baseline of a search for energy: every train runs as slowly as the limits let it."""

import numpy as np

from ....pipeline.energy.sections import ARRIVALS, DEPARTURES, by_event
from .limits import Limits
from .retiming import Railway


def slower_runs(railway: Railway) -> np.ndarray:
    """Shifts that move spare dwell to the run before it, and lengthen trips too if that saves more.

    They take no notice of other trains' braking.
    """
    limits = railway.limits
    legs = railway.plan.timetable.legs
    room_s = limits.most_step[ARRIVALS]
    next_stop_s = np.where(legs.ends_trip, 0, -np.roll(limits.least_step[DEPARTURES], -1))
    moved_s = np.minimum(room_s, next_stop_s)
    from_dwell = by_event(np.zeros_like(moved_s), moved_s)
    # The time that a trip may gain is shared among its runs, by the room that each has left.
    left_s = np.cumsum(room_s - moved_s)
    left_s -= np.append(0, left_s)[legs.first[legs.trip]]
    whole_s = np.maximum(left_s[legs.first[legs.trip + 1] - 1], 1)
    most_s = min(limits.trip_change_s, railway.rules.max_shift_s)
    added_s = left_s * np.minimum(whole_s, most_s) // whole_s
    longer = from_dwell + by_event(np.where(legs.starts_trip, 0, np.roll(added_s, 1)), added_s)
    choices = [railway.unshifted, *(_within(limits, shifts) for shifts in (from_dwell, longer))]
    return min(choices, key=lambda shifts: railway.balance(shifts).figures()["supplied_kwh"])


def _within(limits: Limits, wanted: np.ndarray) -> np.ndarray:
    """The latest shifts that keep the limits and are no later than `wanted`, by Bellman-Ford."""
    events = np.arange(len(wanted))
    first = limits.first[:-1]
    last = limits.first[1:] - 1
    inner = np.setdiff1d(events, first)
    trip_s = np.full(len(first), limits.trip_change_s)
    earlier, later, slack_s = np.concatenate(
        [
            limits.links,
            np.column_stack([inner, inner - 1, limits.most_step[inner]]),
            np.column_stack([inner - 1, inner, -limits.least_step[inner]]),
            np.column_stack([last, first, trip_s]),
        ]
    ).T
    shifts = np.minimum(wanted, limits.latest)
    while (broken := shifts[earlier] > shifts[later] + slack_s).any():
        np.minimum.at(shifts, earlier[broken], (shifts[later] + slack_s)[broken])
    return shifts
