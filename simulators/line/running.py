"""How long a train takes by itself: at a stop, and over a piece of track."""

from typing import NamedTuple

import numpy as np

from ..boarding import Passengers
from ..compiling import Rows, compiled
from ..log import Cause, Moments


class LegLuck(NamedTuple):
    """What one day does to one leg."""

    allowance_s: float  # the dwell for passengers that the timetable holds
    dwell_noise_s: float  # spare dwell absorbs it
    held_s: int  # as the train is about to leave
    failed_s: int  # likewise, by the failure of a unit
    slowed_s: int  # on the way


class DayOnLine(NamedTuple):
    """What the trains of one day meet, and where they record it."""

    legs: Rows  # of `LegLuck`
    blocked: np.ndarray  # rows of a piece of track, a start and an end
    crowd: Passengers
    moments: Moments


@compiled
def departure_after_boarding(
    luck: Rows, lost_s: np.ndarray, earliest_s: int, needed_s: float, now: int
) -> int:
    """When a train that could leave `now` does. Its least dwell ends at `earliest_s`.

    Passengers who need longer than the timetable allows lengthen that least dwell, as noise does.
    """
    beyond_s = needed_s - luck.allowance_s
    ready_s = max(earliest_s + int(beyond_s + luck.dwell_noise_s + 0.5), now)
    without_noise_s = min(max(earliest_s + int(beyond_s + 0.5), now), ready_s)
    lost_s[Cause.CROWD.value] += without_noise_s - now
    lost_s[Cause.INCIDENT.value] += ready_s - without_noise_s + luck.held_s
    lost_s[Cause.FAILURE.value] += luck.failed_s
    return ready_s + luck.held_s + luck.failed_s


@compiled
def end_of_run(step: Rows, slowed_s: int, lost_s: np.ndarray, now: int) -> int:
    """When a train that enters a piece `now` is at its end.

    It aims at its due time, no faster than it can and no slower than is usual. So time that a
    timetable adds to the usual is spare, and makes up for a delay on the way.
    """
    lost_s[Cause.INCIDENT.value] += max(slowed_s, 0)
    aimed_s = min(max(step.leave_s, now + step.least_run_s), now + step.usual_run_s)
    at_end_s = aimed_s + step.extra_run_s + slowed_s
    if not step.may_be_early:
        at_end_s = max(at_end_s, step.leave_s + min(step.extra_run_s + slowed_s, 0))
    return max(at_end_s, now + step.least_run_s // 2)
