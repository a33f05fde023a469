"""How trains usually run: the timetable and its least times, as records have corrected them."""

from dataclasses import dataclass

import numpy as np

from ..pipeline.model.segments import NO_LEG, Counterparts, legs_by_segment, segments_by_ends
from ..pipeline.model.timetable import Legs, Trip
from ..pipeline.settings.days import TripSettings
from ..pipeline.study import Study
from ..pipeline.study.least_times import LeastTimes


@dataclass(frozen=True, eq=False)
class Timings:
    """Arrays are by leg of the plan's timetable."""

    leaves_s: np.ndarray  # what a train aims at: the timetable, plus the usual offset
    arrives_s: np.ndarray  # likewise
    least_dwell_s: np.ndarray
    least_run_s: np.ndarray
    usual_run_s: np.ndarray  # a train takes no longer, however much time it has
    extra_run_s: np.ndarray  # what its trip loses here on every day
    may_be_early: np.ndarray  # as real trains are, where their times are known


def as_recorded(study: Study, least: LeastTimes, pairs: Counterparts) -> Timings:
    """With `incidents.places`, `.trips` and `.padding`."""
    legs = study.timetable.legs
    padding_s = _padding_s(study, pairs)

    def given_s(key: str, otherwise: np.ndarray | int = 0) -> np.ndarray:
        values_s = by_place(study, key, np.nan)
        return np.where(np.isnan(values_s), otherwise, values_s).astype(int)

    leaves_late_s = given_s("leaves_late_s")
    arrives_late_s = given_s("arrives_late_s") - padding_s
    dwell_s = given_s("dwell_s", least.dwell_s) - given_s("spare_dwell_s")
    run_s = given_s("run_s", least.run_s - padding_s) - given_s("spare_run_s")
    usual_run_s = given_s("usual_run_s", least.usual_run_s + arrives_late_s - leaves_late_s)
    return Timings(
        leaves_s=legs.departure_s + leaves_late_s,
        arrives_s=legs.arrival_s + arrives_late_s,
        least_dwell_s=np.where(legs.starts_trip, 0, dwell_s.clip(0)),
        least_run_s=run_s.clip(0),
        usual_run_s=np.maximum(usual_run_s, run_s.clip(0)),
        extra_run_s=_extra_run_s(study),
        may_be_early=np.isfinite(by_place(study, "usual_run_s", np.nan)),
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
            if ends in on_segment and getattr(place, key) is not None:
                values[on_segment[ends]] = getattr(place, key)
    return values


def by_trip(study: Study, key: str) -> np.ndarray:
    """[leg]: a factor of `incidents.trips`; 1 where its trip is not listed."""
    factors = [getattr(entry, key) if entry else 1.0 for entry in _entries(study)]
    return np.array(factors)[study.timetable.legs.trip]


def daily_name(trip: Trip) -> str:
    """A trip's id, without the date that a timetable of several days adds to it."""
    is_dated = trip.aliases and trip.id.startswith(f"{trip.aliases[0]}@")
    return trip.aliases[0] if is_dated else trip.id


def _entries(study: Study) -> list[TripSettings | None]:
    """By trip of the timetable."""
    incidents = study.settings.incidents
    listed = {entry.trip: entry for entry in incidents.trips if incidents.enabled}
    return [listed.get(daily_name(trip)) for trip in study.timetable.trips]


def _extra_run_s(study: Study) -> np.ndarray:
    legs = study.timetable.legs
    extra_s = np.zeros(len(legs), int)
    for number, entry in enumerate(_entries(study)):
        if entry:
            stops = study.timetable.trips[number].stations[1:]
            extra_s[legs.of(number)] = [entry.extra_run_s.get(stop, 0) for stop in stops]
    return extra_s


def _padding_s(study: Study, pairs: Counterparts) -> np.ndarray:
    """[leg]: the spare part of a published run that is longer than others on its segment."""
    incidents = study.settings.incidents
    padding_s = np.zeros(len(study.timetable.legs), int)
    if incidents.enabled and incidents.padding:
        kept = pairs.same_trip != NO_LEG
        above_usual_s = above_usual_run_s((study.published or study.timetable).legs)
        padding_s[kept] = np.round(incidents.padding * above_usual_s[pairs.same_trip[kept]])
    return padding_s
