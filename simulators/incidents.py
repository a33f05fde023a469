"""Where a scenario's incidents strike a plan's timetable.

An incident finds its leg in the published timetable, and strikes the plan's leg that stands for
it. A leg that the plan adds has the luck of a published leg, drawn anew each day. So incidents
grow and shrink with the trains that run, and are otherwise the same for every plan.
"""

import zlib
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from ..pipeline.model.scenario import Incident, Scenario
from ..pipeline.model.segments import Counterparts, segments_by_ends
from ..pipeline.model.timetable import Timetable
from ..pipeline.study import Study

# streams of the day's hash; dwell noise is 0
_RUN_NOISE = 1
_TWINS = 2


@dataclass(frozen=True, eq=False)
class Disruptions:
    """A scenario's incidents, as they meet one timetable."""

    dwell_noise_s: np.ndarray  # [leg]; spare dwell absorbs it
    held_s: np.ndarray  # [leg], as the train is about to leave
    failed_s: np.ndarray  # likewise, by the failure of a unit
    slowed_s: np.ndarray  # [leg], on the way
    blocked: list[tuple[int, int, int]] = field(default_factory=list)  # piece, start and end
    late_starts_s: dict[int, int] = field(default_factory=dict)  # by trip
    cancelled: set[int] = field(default_factory=set)  # trips
    failures: dict[int, Incident] = field(default_factory=dict)  # by trip
    at_depots: list[Incident] = field(default_factory=list)


class Exposure:
    """Finds the legs and the pieces of track that an incident strikes."""

    def __init__(self, study: Study, pairs: Counterparts) -> None:
        published = study.published or study.timetable
        self._infrastructure = study.infrastructure
        self._legs = study.timetable.legs
        self._failure_delay_s = study.settings.incidents.failure_delay_s
        self._planned = _departures(study.timetable)
        self._published = _departures(published)
        # By published leg: the plan's leg that stands for it.
        self._stands_for = {was: leg for leg, was in enumerate(pairs.paired.tolist()) if was >= 0}
        self._added = np.flatnonzero(pairs.paired < 0)
        self._starts = published.legs.starts_trip
        self._pools = self._twin_pools(published)
        # Noise follows the published leg, so that a retimed plan meets the same.
        planned_keys = _stop_keys(study.timetable)
        self._keys = np.where(pairs.paired >= 0, _stop_keys(published)[pairs.paired], ~planned_keys)

    def disruptions(self, scenario: Scenario) -> Disruptions:
        """What one day does to each leg, trip and piece of track."""
        run_noise_s = self._noise(scenario, scenario.run_noise_s, _RUN_NOISE)
        day = Disruptions(
            self._noise(scenario, scenario.dwell_noise_s, 0),
            np.zeros(len(self._legs), int),
            np.zeros(len(self._legs), int),
            np.round(run_noise_s).astype(int),
        )
        twins = self._twins(scenario)
        for incident in scenario.incidents:
            if incident.kind in ("missing", "coupling"):
                day.at_depots.append(incident)
            elif incident.kind == "blockage":
                end_s = incident.start_s + incident.duration_s
                closed = self._infrastructure.pieces_between(incident.station, incident.towards)
                day.blocked.extend((piece, incident.start_s, end_s) for piece in closed)
            else:
                for leg in self._struck(incident, twins):
                    self._strike(day, incident, leg)
        return day

    def _strike(self, day: Disruptions, incident: Incident, leg: int) -> None:
        trip = int(self._legs.trip[leg])
        if incident.kind == "run_delay":
            day.slowed_s[leg] += incident.duration_s
        elif incident.kind == "failure":
            day.failed_s[leg] += self._failure_delay_s
            day.failures[trip] = incident
        elif incident.kind == "start_delay":
            day.late_starts_s[trip] = day.late_starts_s.get(trip, 0) + incident.duration_s
        elif incident.kind == "cancellation":
            day.cancelled.add(trip)
        else:
            day.held_s[leg] += incident.duration_s

    def _struck(self, incident: Incident, twins: dict[int, list[int]]) -> list[int]:
        way = incident.station, incident.towards
        times_s, legs = self._published.get(way) or self._planned.get(way, ([], []))
        position = bisect_left(times_s, incident.start_s)
        if position == len(legs):
            return []
        leg = legs[position]
        if way not in self._published:
            return [leg]
        standing_in = [self._stands_for[leg]] if leg in self._stands_for else []
        return standing_in + twins.get(leg, [])

    def _twin_pools(self, published: Timetable) -> list[np.ndarray]:
        """For each added leg, the published legs that are like it: on its segment, if any are."""
        legs = self._legs
        on_segment = segments_by_ends(published.legs)
        anywhere = [np.flatnonzero(self._starts == starts) for starts in (False, True)]
        pools = []
        for leg in self._added.tolist():
            starts = bool(legs.starts_trip[leg])
            near = on_segment.get(
                (int(legs.origin[leg]), int(legs.destination[leg])), anywhere[starts]
            )
            choices = near[self._starts[near] == starts], anywhere[starts], anywhere[True]
            pools.append(next(pool for pool in choices if len(pool)))
        return pools

    def _twins(self, scenario: Scenario) -> dict[int, list[int]]:
        """By published leg, the added legs that share its luck. A day made by hand has none."""
        twins = defaultdict(list)
        if scenario.noise_seed:
            draws = _uniform(self._keys[self._added], scenario.noise_seed, _TWINS)
            for leg, pool, draw in zip(self._added.tolist(), self._pools, draws, strict=True):
                twins[int(pool[int(draw * len(pool))])].append(leg)
        return twins

    def _noise(self, scenario: Scenario, deviation_s: float, stream: int) -> np.ndarray:
        if not deviation_s:
            return np.zeros(len(self._legs))
        return deviation_s * ndtri(_uniform(self._keys, scenario.noise_seed, stream))


def _departures(timetable: Timetable) -> dict[tuple[str, str], tuple[list[int], list[int]]]:
    """By the ids of a segment's stations: the times of its legs in order, and the legs."""
    ids = list(timetable.stations)
    legs = timetable.legs
    return {
        (ids[origin], ids[destination]): (legs.departure_s[members].tolist(), members.tolist())
        for (origin, destination), members in segments_by_ends(legs).items()
    }


def _stop_keys(timetable: Timetable) -> np.ndarray:
    legs = timetable.legs
    trips = np.array([zlib.crc32(trip.id.encode()) for trip in timetable.trips], np.uint64)
    stop = (np.arange(len(legs)) - legs.first[legs.trip]).astype(np.uint64)
    return trips[legs.trip] << np.uint64(16) | stop


def _uniform(keys: np.ndarray, seed: int, stream: int) -> np.ndarray:
    """Between 0 and 1, from the SplitMix64 hash of each key and the day's seed."""
    mixed = (keys ^ np.uint64(stream << 56)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(seed)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return ((mixed >> np.uint64(12)) + 0.5) / 2.0**52
