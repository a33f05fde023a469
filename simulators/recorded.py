"""How trains usually run: the timetable and its least times, as records have corrected them."""

from dataclasses import dataclass

import numpy as np

from ..pipeline.model.segments import NO_LEG, Counterparts, legs_by_segment, segments_by_ends
from ..pipeline.model.timetable import Legs
from ..pipeline.study import Study
from ..pipeline.study.least_times import LeastTimes


@dataclass(frozen=True, eq=False)
class Timings:
    """Arrays are by leg of the plan's timetable."""

    leaves_s: np.ndarray  # when nothing holds the train: the timetable, plus the usual offset
    arrives_s: np.ndarray  # likewise
    least_dwell_s: np.ndarray
    least_run_s: np.ndarray


def as_recorded(study: Study, least: LeastTimes, pairs: Counterparts) -> Timings:
    """With the steady offsets and the spare time of `incidents.places` and `.padding`."""
    incidents = study.settings.incidents
    legs = study.timetable.legs
    padding_s = np.zeros(len(legs), int)
    if incidents.enabled and incidents.padding:
        kept = pairs.same_trip != NO_LEG
        above_usual_s = above_usual_run_s((study.published or study.timetable).legs)
        padding_s[kept] = np.round(incidents.padding * above_usual_s[pairs.same_trip[kept]])

    def given_s(key: str) -> np.ndarray:
        return by_place(study, key, 0).astype(int)

    dwell_s = np.maximum(least.dwell_s - given_s("spare_dwell_s"), 0)
    return Timings(
        leaves_s=legs.departure_s + given_s("leaves_late_s"),
        arrives_s=legs.arrival_s + given_s("arrives_late_s") - padding_s,
        least_dwell_s=np.where(legs.starts_trip, 0, dwell_s),
        least_run_s=np.maximum(least.run_s - given_s("spare_run_s") - padding_s, 0),
    )


def above_usual_run_s(legs: Legs) -> np.ndarray:
    """[leg]: its running time, less the median on its segment."""
    run_s = (legs.arrival_s - legs.departure_s).astype(float)
    for members in legs_by_segment(legs):
        run_s[members] -= np.median(run_s[members])
    return run_s


def by_place(study: Study, key: str, otherwise: float) -> np.ndarray:
    """[leg]: a key of `incidents.places`, where it is given."""
    legs = study.timetable.legs
    index = study.timetable.station_index
    incidents = study.settings.incidents
    values = np.full(len(legs), float(otherwise))
    if incidents.enabled and incidents.places:
        on_segment = segments_by_ends(legs)
        for place in incidents.places:
            ends = (index[place.station], index[place.towards])
            if ends in on_segment:
                values[on_segment[ends]] = getattr(place, key)
    return values
