"""The fewest and the most trains on each segment in each hour."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array

from ....pipeline.clock import HOUR_S
from ....pipeline.errors import InputError
from ....pipeline.model.timetable import Legs, Trip
from ....pipeline.study import Study
from ..settings import FrequencySettings, TimetablingSettings


@dataclass(frozen=True, eq=False)
class FrequencyLimits:
    """The bounds on the trains that enter each segment in each hour."""

    segments: dict[tuple[str, str], int]  # numbered as in the timetable's legs
    least: np.ndarray  # [segment, hour]
    most: np.ndarray
    counting: np.ndarray  # [segment]: whether its limits apply

    @property
    def hours(self) -> int:
        """The number of hours, of which the last stands for all later ones."""
        return self.most.shape[1]

    def allow(self, line: Trip, departures_s: np.ndarray) -> np.ndarray:
        """For each departure, whether the line finds all its segments open."""
        segments = [self.segments[segment] for segment in pairwise(line.stations)]
        hours = (departures_s[:, None] + np.array(line.departures[:-1])) // HOUR_S
        closed = self.most[segments, np.minimum(hours, self.hours - 1)] == 0
        return ~closed[:, self.counting[segments]].any(axis=1)

    def counted(self, legs: Legs) -> csc_array:
        """[segment and hour, trip]. The legs must cover the same segments as today's."""
        hour = np.minimum(legs.departure_s // HOUR_S, self.hours - 1)
        counts = self.counting[legs.segment]
        entries = (legs.segment * self.hours + hour)[counts], legs.trip[counts]
        return csc_array(
            (np.ones(counts.sum()), entries), shape=(self.most.size, len(legs.first) - 1)
        )


def frequency_limits(study: Study) -> FrequencyLimits:
    """A band around today's count, rounded outwards. An hour that has a train keeps one."""
    legs = study.timetable.legs
    rules = study.settings.of(TimetablingSettings)
    names = list(study.timetable.stations)
    ends = zip(legs.origin.tolist(), legs.destination.tolist(), legs.segment.tolist(), strict=True)
    segments = {(names[origin], names[destination]): s for origin, destination, s in ends}
    listed_s = max((rule.during[1] for rule in rules.frequencies if rule.during), default=0)
    # The last hour stays closed, and stands for all later ones.
    hours = max(int(legs.departure_s.max()), listed_s) // HOUR_S + 2
    today = np.zeros((len(segments), hours))
    np.add.at(today, (legs.segment, legs.departure_s // HOUR_S), 1)
    least = np.maximum(np.floor(today * (1 - rules.frequency_band) + 1e-9), today > 0)
    most = np.ceil(today * (1 + rules.frequency_band) - 1e-9)
    starts_s = np.arange(hours) * HOUR_S
    counting = _starts_stretch(study)
    for rule in rules.frequencies:
        for segment in (segments[ends] for ends in _segments_of(study, rule)):
            chosen = today[segment] > 0
            counting[segment] = True
            if rule.during:
                chosen = (rule.during[0] <= starts_s) & (starts_s < rule.during[1])
            low = np.minimum(least[segment], rule.max or 0) if rule.min is None else rule.min
            high = np.maximum(most[segment], low) if rule.max is None else rule.max
            least[segment] = np.where(chosen, low, least[segment])
            most[segment] = np.where(chosen, high, most[segment])
    return FrequencyLimits(segments, least * counting[:, None], most, counting)


def _starts_stretch(study: Study) -> np.ndarray:
    """[segment]: false where the trains are just those of the segment before, minutes later."""
    legs = study.timetable.legs
    depots = [study.timetable.station_index[depot] for depot in study.rules.depots]
    trains = np.bincount(legs.segment)
    before = np.roll(legs.segment, 1)
    pair = np.unique(before * len(trains) + legs.segment, return_inverse=True)[1]
    along = np.bincount(pair, ~legs.starts_trip)[pair]
    follows = (along == trains[legs.segment]) & (along == trains[before])
    return np.bincount(legs.segment, ~follows | np.isin(legs.origin, depots)) > 0


def _segments_of(study: Study, rule: FrequencySettings) -> set[tuple[str, str]]:
    segments = set()
    for stations in {trip.stations for trip in study.timetable.trips}:
        if all(end in stations for end in rule.between):
            first, last = sorted(map(stations.index, rule.between))
            segments.update(pairwise(stations[first : last + 1]))
    if not segments:
        first, last = map(study.timetable.name, rule.between)
        raise InputError(
            f'timetabling.frequencies has "{first}" to "{last}", but no trip runs from one to the '
            "other. Name two stations of one route."
        )
    return segments
