"""How fast trains can dwell and run. That belongs to the railway, whatever a plan's timetable."""

from dataclasses import dataclass

import numpy as np

from ...pipeline.model.study import Study
from ...pipeline.model.timetable import Legs
from ...pipeline.passengers.dwell import dwell_allowance_s, least_dwell_s
from .segments import Counterparts, segments_by_ends


@dataclass(frozen=True, eq=False)
class Timings:
    """Arrays are by leg of the plan's timetable."""

    leaves_s: np.ndarray  # when nothing holds the train: the timetable, plus the usual offset
    arrives_s: np.ndarray  # likewise
    least_dwell_s: np.ndarray
    least_run_s: np.ndarray
    allowance_s: np.ndarray  # passengers who need longer than this hold the train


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
        new.departure_s + by_place(own, "leaves_late_s", 0).astype(int),
        new.arrival_s + by_place(own, "arrives_late_s", 0).astype(int),
        np.where(new.starts_trip, 0, dwell_s),
        run_s,
        np.where(pairs.nearest >= 0, allowance_s[pairs.nearest], 0),
    )


def by_place(study: Study, key: str, otherwise: float | np.ndarray) -> np.ndarray:
    """[leg]: a key of `incidents.places`, where it is given."""
    legs, index = study.timetable.legs, study.timetable.station_index
    values, incidents = np.zeros(len(legs)) + otherwise, study.settings.incidents
    if incidents.enabled and incidents.places:
        on_segment = segments_by_ends(legs)
        for place in incidents.places:
            ends = index[place.station], index[place.towards]
            if ends in on_segment and (value := getattr(place, key)) is not None:
                values[on_segment[ends]] = value
    return values


def _least_times_s(study: Study, allowance_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    legs: Legs = study.timetable.legs
    run_s = legs.arrival_s - legs.departure_s
    spare_dwell_s = by_place(
        study, "spare_dwell_s", legs.dwell_s - least_dwell_s(study, allowance_s)
    )
    spare_run_s = by_place(study, "spare_run_s", study.settings.simulation.run_slack * run_s)
    return (
        np.maximum(legs.dwell_s - spare_dwell_s.astype(int), 0),
        np.maximum(run_s - spare_run_s.astype(int), 0),
    )
