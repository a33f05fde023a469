"""How fast trains can dwell and run. That belongs to the railway, whatever a plan's timetable."""

from dataclasses import dataclass, replace

import numpy as np

from ..model.segments import NO_LEG, Counterparts, counterparts, segments_by_ends
from ..model.timetable import Timetable
from . import Study
from .dwell import dwell_allowance_s, least_dwell_s, run_slack_s


@dataclass(frozen=True, eq=False)
class LeastTimes:
    """Arrays are by leg of the plan's timetable."""

    dwell_s: np.ndarray  # before the leg
    run_s: np.ndarray
    usual_run_s: np.ndarray  # as published; whatever a plan adds to that is spare
    allowance_s: np.ndarray  # passengers who need longer than this hold the train


def as_published(study: Study) -> Study:
    """The study with today's timetable in place of a plan's."""
    return replace(study, timetable=study.published, published=None) if study.published else study


def least_times(published: Study, planned: Study, pairs: Counterparts) -> LeastTimes:
    """A published trip keeps its own least times; a new one has the best on each segment."""
    old = published.timetable.legs
    new = planned.timetable.legs
    allowance_s = dwell_allowance_s(published)
    old_dwell_s = least_dwell_s(published, allowance_s)
    old_run_s = _least_run_s(published)
    # On a segment that no published trip uses, the plan's own times are all that is known.
    dwell_s = least_dwell_s(planned, np.zeros(len(new)))
    run_s = _least_run_s(planned)
    usual_run_s = new.arrival_s - new.departure_s
    known = pairs.nearest != NO_LEG
    usual_run_s[known] = (old.arrival_s - old.departure_s)[pairs.nearest[known]]
    on_segment = segments_by_ends(old)
    for ends, legs in segments_by_ends(new).items():
        alike = on_segment.get(ends)
        if alike is None:
            continue
        run_s[legs] = old_run_s[alike].min()
        calling = alike[~old.starts_trip[alike]]
        if len(calling):
            dwell_s[legs] = old_dwell_s[calling].min()
    kept = pairs.same_trip != NO_LEG
    dwell_s[kept] = old_dwell_s[pairs.same_trip[kept]]
    run_s[kept] = old_run_s[pairs.same_trip[kept]]
    return LeastTimes(
        dwell_s=np.where(new.starts_trip, 0, dwell_s),
        run_s=run_s,
        usual_run_s=usual_run_s,
        allowance_s=np.where(known, allowance_s[pairs.nearest], 0),
    )


def trips_short_of_time(study: Study, timetable: Timetable) -> list[str]:
    """The trips to which a timetable gives less time than they need, to run or to dwell."""
    published = as_published(study)
    planned = published.with_timetable(timetable)
    if planned is published:
        return []
    least = least_times(published, planned, counterparts(published.timetable, timetable))
    legs = timetable.legs
    is_short = (legs.arrival_s - legs.departure_s < least.run_s) | (legs.dwell_s < least.dwell_s)
    return [timetable.trips[trip].id for trip in np.unique(legs.trip[is_short])]


def _least_run_s(study: Study) -> np.ndarray:
    legs = study.timetable.legs
    return legs.arrival_s - legs.departure_s - run_slack_s(study)
