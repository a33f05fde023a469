"""Legs by segment, and which leg of the published timetable each leg of a plan stands for."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...pipeline.model.timetable import Legs, Timetable

Ends = tuple[int, int]  # the indices of a segment's two stations


def legs_by_segment(legs: Legs) -> list[np.ndarray]:
    """For each segment, its legs in order of departure."""
    order = np.lexsort([legs.departure_s, legs.segment])
    return np.split(order, np.flatnonzero(np.diff(legs.segment[order])) + 1)


def segments_by_ends(legs: Legs) -> dict[Ends, np.ndarray]:
    """The same, by the segment's stations."""
    return {
        (int(legs.origin[own[0]]), int(legs.destination[own[0]])): own
        for own in legs_by_segment(legs)
    }


@dataclass(frozen=True, eq=False)
class Counterparts:
    """For each leg of a plan, a published leg on its segment; -1 where there is none."""

    same_trip: np.ndarray  # in the trip with the same id
    paired: np.ndarray  # that one, or else one near in time; none is given to two legs
    nearest: np.ndarray  # that one, or else the nearest in time


def counterparts(published: Timetable, own: Timetable) -> Counterparts:
    """Legs that no trip id joins are paired so that their departures differ least."""
    old, new = published.legs, own.legs
    if published is own:
        return Counterparts(*[np.arange(len(new))] * 3)
    same_trip = np.full(len(new), -1)
    for number, trip in enumerate(own.trips):
        was = published.trip_index.get(trip.id)
        if was is not None and published.trips[was].stations == trip.stations:
            same_trip[new.of(number)] = np.arange(len(old))[old.of(was)]
    paired, nearest, on_segment = same_trip.copy(), same_trip.copy(), segments_by_ends(old)
    for ends, legs in segments_by_ends(new).items():
        if ends not in on_segment or not len(added := legs[same_trip[legs] < 0]):
            continue
        offered = on_segment[ends]
        apart_s = np.abs(np.subtract.outer(new.departure_s[added], old.departure_s[offered]))
        nearest[added] = offered[apart_s.argmin(axis=1)]
        free = ~np.isin(offered, same_trip[legs])
        rows, columns = linear_sum_assignment(apart_s[:, free] ** 2)
        paired[added[rows]] = offered[free][columns]
    return Counterparts(same_trip, paired, nearest)
