"""Where a scenario's incidents strike a timetable."""

import zlib
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..pipeline.clock import Window
from ..pipeline.model.scenario import Incident, Scenario
from ..pipeline.model.study import Study


@dataclass(frozen=True, eq=False)
class Disruptions:
    dwell_noise_s: np.ndarray  # [leg]; spare dwell absorbs it
    held_s: list[int]  # [leg], as the train is about to leave
    slowed_s: list[int]  # [leg], on the way
    blocked: dict[int, list[Window]]  # by segment
    failures: dict[int, Incident]  # by trip
    at_depots: list[Incident]


class Places:
    """Finds the legs and segments that an incident names."""

    def __init__(self, study: Study) -> None:
        self._legs = legs = study.timetable.legs
        self._failure_delay_s = study.settings.incidents.failure_delay_s
        stations = list(study.timetable.stations)
        order = np.lexsort([legs.departure_s, legs.segment])
        self._on_segment = {
            (stations[legs.origin[own[0]]], stations[legs.destination[own[0]]]): own
            for own in np.split(order, np.flatnonzero(np.diff(legs.segment[order])) + 1)
        }
        # Noise follows the trip and stop, so that a retimed plan meets the same.
        trips = np.array(
            [zlib.crc32(trip.id.encode()) for trip in study.timetable.trips], np.uint64
        )
        stop = (np.arange(len(legs)) - legs.first[legs.trip]).astype(np.uint64)
        self._noise_keys = trips[legs.trip] << np.uint64(16) | stop

    def disruptions(self, scenario: Scenario) -> Disruptions:
        legs = self._legs
        held_s, slowed_s = [0] * len(legs), [0] * len(legs)
        blocked, failures, at_depots = defaultdict(list), {}, []
        for incident in scenario.incidents:
            ends = incident.station, incident.towards
            if incident.kind in ("missing", "coupling"):
                at_depots.append(incident)
            elif incident.kind == "blockage":
                ways = ends, (incident.towards, incident.station)
                for own in (self._on_segment[way] for way in ways if way in self._on_segment):
                    window = incident.start_s, incident.start_s + incident.duration_s
                    blocked[int(legs.segment[own[0]])].append(window)
            elif (leg := self._next_leg(ends, incident.start_s)) is not None:
                if incident.kind == "failure":
                    held_s[leg] += self._failure_delay_s
                    failures[int(legs.trip[leg])] = incident
                else:
                    (slowed_s if incident.kind == "run_delay" else held_s)[leg] += (
                        incident.duration_s
                    )
        return Disruptions(
            self._noise(scenario), held_s, slowed_s, dict(blocked), failures, at_depots
        )

    def _next_leg(self, ends: tuple[str, str], time_s: int) -> int | None:
        own = self._on_segment.get(ends, np.zeros(0, int))
        position = np.searchsorted(self._legs.departure_s[own], time_s)
        return int(own[position]) if position < len(own) else None

    def _noise(self, scenario: Scenario) -> np.ndarray:
        """Normal deviates from the SplitMix64 hash of each stop's key and the day's seed."""
        if not scenario.dwell_noise_s:
            return np.zeros(len(self._legs))
        mixed = self._noise_keys * np.uint64(0x9E3779B97F4A7C15) + np.uint64(scenario.noise_seed)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
        return scenario.dwell_noise_s * ndtri(((mixed >> np.uint64(12)) + 0.5) / 2.0**52)
