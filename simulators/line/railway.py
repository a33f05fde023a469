"""All that the plans of one timetable share, built once."""

from copy import copy
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...pipeline.study import Study
from ..incidents import Places
from ..passengers import Travel
from .layout import LineLayout
from .running import Line
from .segments import counterparts
from .timings import as_recorded, timings


class SimulatedRailway:
    """A study's railway and passengers, under the timetable of `own`."""

    def __init__(self, published: Study, own: Study) -> None:
        pairs = counterparts(published.timetable, own.timetable)
        self.travel, self.layout, self.places = Travel(own), LineLayout(own), Places(own, pairs)
        self.timings, self._contested = timings(published, own, pairs), self.layout.contested()
        self.line = self._line(own)

    def with_places(self, own: Study) -> "SimulatedRailway":
        """The railway of a study that differs only in `incidents.places` and `.padding`."""
        changed = copy(self)
        changed.line = self._line(own)
        return changed

    def _line(self, own: Study) -> Line:
        legs, layout, times = own.timetable.legs, self.layout, as_recorded(self.timings, own)
        starts_contested, ends_contested = self._contested
        turns_s = np.array([own.rules.turn_s(station) for station in own.timetable.stations])
        runs_on = np.array([trip.id in own.timetable.through.after for trip in own.timetable.trips])
        turns_s = np.where(runs_on[legs.trip], 0, turns_s[legs.destination])
        columns = (
            *(times.leaves_s, times.arrives_s, times.least_dwell_s, times.least_run_s),
            *(legs.segment, legs.starts_trip, legs.ends_trip),
            *(layout.platform, layout.start_platform, turns_s),
            starts_contested | self.travel.meeting_places[legs.origin],
            ends_contested,
        )
        return Line(
            np.column_stack(columns).astype(np.int64),
            np.cumsum([0, *layout.room]),
            layout.single,
            layout.first_stretch,
            own.settings.operations.headway_s,
        )


def railway_of(study: Study, own: Study) -> SimulatedRailway:
    """`own` is the study under a plan's timetable, or the study itself."""
    if own.published is None:
        return _published_railway(own)
    if study.published:
        study = replace(study, timetable=study.published, published=None)
    return SimulatedRailway(study, own)


@lru_cache(maxsize=2)
def _published_railway(study: Study) -> SimulatedRailway:
    """A search judges many plans of the same timetable."""
    return SimulatedRailway(study, study)
