"""How fast trains can dwell and run. That belongs to the railway, whatever a plan's timetable."""

from dataclasses import dataclass, replace

import numpy as np

from ...pipeline.model.timetable import Legs
from ...pipeline.study import Study
from ...pipeline.study.dwell import dwell_allowance_s, least_dwell_s, run_slack_s
from .segments import Counterparts, legs_by_segment, segments_by_ends


@dataclass(frozen=True, eq=False)
class Timings:
    """Arrays are by leg of the plan's timetable."""

    leaves_s: np.ndarray  # when nothing holds the train: the timetable, plus the usual offset
    arrives_s: np.ndarray  # likewise
    least_dwell_s: np.ndarray
    least_run_s: np.ndarray
    allowance_s: np.ndarray  # passengers who need longer than this hold the train
    above_usual_s: np.ndarray  # the published running time, less the usual one on its segment


def timings(published: Study, own: Study, pairs: Counterparts) -> Timings:
    """A published trip keeps its own least times; a new one has the best on each segment."""
    old, new = published.timetable.legs, own.timetable.legs
    allowance_s = dwell_allowance_s(published)
    old_dwell_s, old_run_s = _least_times_s(published, allowance_s)
    # On a segment that no published trip uses, the plan's own times are all that is known.
    dwell_s, run_s = _least_times_s(own, np.zeros(len(new)))
    was = segments_by_ends(old)
    for ends, legs in segments_by_ends(new).items():
        if ends in was:
            run_s[legs] = old_run_s[was[ends]].min()
            if len(calling := was[ends][~old.starts_trip[was[ends]]]):
                dwell_s[legs] = old_dwell_s[calling].min()
    kept = pairs.same_trip >= 0
    dwell_s[kept], run_s[kept] = (
        old_dwell_s[pairs.same_trip[kept]],
        old_run_s[pairs.same_trip[kept]],
    )
    return Timings(
        new.departure_s,
        new.arrival_s,
        np.where(new.starts_trip, 0, dwell_s),
        run_s,
        np.where(pairs.nearest >= 0, allowance_s[pairs.nearest], 0),
        np.where(kept, above_usual_run_s(old)[pairs.same_trip], 0),
    )


def as_recorded(times: Timings, study: Study) -> Timings:
    """With the steady offsets and the spare time that `[incidents]` has from records."""
    incidents = study.settings.incidents
    padding_s = np.round(incidents.enabled * incidents.padding * times.above_usual_s).astype(int)

    def given_s(key: str) -> np.ndarray:
        return by_place(study, key, 0).astype(int)

    dwell_s = np.maximum(times.least_dwell_s - given_s("spare_dwell_s"), 0)
    return replace(
        times,
        leaves_s=times.leaves_s + given_s("leaves_late_s"),
        arrives_s=times.arrives_s + given_s("arrives_late_s") - padding_s,
        least_dwell_s=np.where(study.timetable.legs.starts_trip, 0, dwell_s),
        least_run_s=np.maximum(times.least_run_s - given_s("spare_run_s") - padding_s, 0),
    )


def above_usual_run_s(legs: Legs) -> np.ndarray:
    """[leg]: its running time, less the median on its segment."""
    run_s = (legs.arrival_s - legs.departure_s).astype(float)
    for own in legs_by_segment(legs):
        run_s[own] -= np.median(run_s[own])
    return run_s


def by_place(study: Study, key: str, otherwise: float) -> np.ndarray:
    """[leg]: a key of `incidents.places`, where it is given."""
    legs, index = study.timetable.legs, study.timetable.station_index
    values, incidents = np.full(len(legs), float(otherwise)), study.settings.incidents
    if incidents.enabled and incidents.places:
        on_segment = segments_by_ends(legs)
        for place in incidents.places:
            if (ends := (index[place.station], index[place.towards])) in on_segment:
                values[on_segment[ends]] = getattr(place, key)
    return values


def _least_times_s(study: Study, allowance_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    run_s = study.timetable.legs.arrival_s - study.timetable.legs.departure_s
    return least_dwell_s(study, allowance_s), run_s - run_slack_s(study)
