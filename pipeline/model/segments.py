"""Legs by segment, and which leg of the published timetable each leg of a plan stands for.

A segment is a run from one stop to the next, in one direction, whatever stations it passes.
"""

from dataclasses import dataclass

import numpy as np

from .timetable import Legs, Timetable

Ends = tuple[int, int]  # the indices of a segment's two stations

NO_LEG = -1


def legs_by_segment(legs: Legs) -> list[np.ndarray]:
    """For each segment, its legs in order of departure."""
    order = np.lexsort([legs.departure_s, legs.segment])
    return np.split(order, np.flatnonzero(np.diff(legs.segment[order])) + 1)


def segments_by_ends(legs: Legs) -> dict[Ends, np.ndarray]:
    """The same, by the segment's stations."""
    return {
        (int(legs.origin[members[0]]), int(legs.destination[members[0]])): members
        for members in legs_by_segment(legs)
    }


def same_legs(published: Timetable, timetable: Timetable) -> np.ndarray:
    """[leg]: the published leg, where a trip with the same id and stops is published."""
    if published is timetable:
        return np.arange(len(timetable.legs))
    same = np.full(len(timetable.legs), NO_LEG)
    for number, trip in enumerate(timetable.trips):
        was = published.trip_index.get(trip.id)
        if was is not None and published.trips[was].stations == trip.stations:
            same[timetable.legs.of(number)] = np.arange(*published.legs.first[was : was + 2])
    return same


@dataclass(frozen=True, eq=False)
class Counterparts:
    """For each leg of a plan, a published leg on its segment; `NO_LEG` where there is none."""

    same_trip: np.ndarray  # in the trip with the same id
    paired: np.ndarray  # that one, or else one near in time; none is given to two legs
    nearest: np.ndarray  # that one, or else the nearest in time


def counterparts(published: Timetable, timetable: Timetable) -> Counterparts:
    """Legs that no trip id joins are paired so that their departures differ least."""
    same_trip = same_legs(published, timetable)
    paired = same_trip.copy()
    nearest = same_trip.copy()
    if NO_LEG not in same_trip:
        return Counterparts(same_trip, paired, nearest)
    from scipy.optimize import linear_sum_assignment

    old = published.legs
    new = timetable.legs
    on_segment = segments_by_ends(old)
    for ends, legs in segments_by_ends(new).items():
        added = legs[same_trip[legs] == NO_LEG]
        if ends not in on_segment or not len(added):
            continue
        offered = on_segment[ends]
        apart_s = np.abs(np.subtract.outer(new.departure_s[added], old.departure_s[offered]))
        nearest[added] = offered[apart_s.argmin(axis=1)]
        free = ~np.isin(offered, same_trip[legs])
        rows, columns = linear_sum_assignment(apart_s[:, free] ** 2)
        paired[added[rows]] = offered[free][columns]
    return Counterparts(same_trip, paired, nearest)
