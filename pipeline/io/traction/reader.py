"""`energy.lines` and `energy.units`, with the files that they name."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...driving.profile import LEVEL, NO_LIMIT, LineProfile
from ...driving.traction import SurveyedLine, Traction
from ...errors import InputError, bad_input, did_you_mean
from ...model.fleet import Fleet
from ...model.timetable import Timetable
from ...notes import Notes
from ...settings import Settings
from ...settings.energy import LineSettings
from ..study_file import StudyFile
from .tables import read_gradients, read_limits, read_substations
from .ttobench import read_track
from .units import unit_vehicles

# A line's distance between two stops may differ from the timetable's by this factor.
_UNLIKE_DISTANCE = 10


def traction_files(file: StudyFile, settings: Settings) -> dict[str, Path]:
    """The files that `[energy]` names, each under the text that names it."""
    energy = settings.energy
    named = [("units", unit.ttobench) for unit in energy.units.values()]
    for line in energy.lines:
        tables = (line.ttobench, line.gradients, line.limits, line.substations)
        named += [("lines", written) for written in tables]
    return {written: file.resolve("energy", key, written) for key, written in named if written}


def read_traction(
    file: StudyFile, settings: Settings, timetable: Timetable, fleet: Fleet, notes: Notes
) -> Traction | None:
    """None for a study that gives neither lines nor curves."""
    energy = settings.energy
    if not energy.lines and not energy.units:
        return None
    files = traction_files(file, settings)
    reader = _LineReader(file.path, files, settings, timetable, notes)
    lines = [reader.read(number, line) for number, line in enumerate(energy.lines, start=1)]
    lines = _with_reversible(file.path, lines, energy.network.reversible)
    vehicles = unit_vehicles(file.path, files, energy, fleet, notes)
    return Traction(tuple(lines), vehicles, energy.passenger_kg / 1000)


class _LineReader:
    def __init__(
        self,
        study_file: Path,
        files: dict[str, Path],
        settings: Settings,
        timetable: Timetable,
        notes: Notes,
    ) -> None:
        self._study_file = study_file
        self._files = files
        self._network = settings.energy.network
        self._options = settings.timetable.model_copy(update={"sheet": None})
        self._timetable = timetable
        self._notes = notes
        self._patterns = {trip.stations: trip.kms for trip in timetable.trips}

    def read(self, number: int, given: LineSettings) -> SurveyedLine:
        """One line, which messages call by its number."""
        self._number = number
        track = read_track(self._files[given.ttobench], self._notes) if given.ttobench else None
        stations_m = self._positions_m(given, track.stops_m if track else ())
        extent = min(stations_m.values()), max(stations_m.values())
        if track and (extent[0] < track.stops_m[0] - 1 or extent[1] > track.stops_m[-1] + 1):
            raise self._error(f"reaches beyond the stops of {given.ttobench}", "Correct its km.")
        gradients = track.profile.gradients_permil if track else LEVEL
        limits = track.profile.limits_kmh if track else NO_LIMIT
        reading = self._options, self._notes
        if given.gradients:
            gradients = read_gradients(self._files[given.gradients], extent, *reading)
        if given.limits:
            limits = read_limits(self._files[given.limits], extent, *reading)
        substations = ()
        if given.substations:
            table = self._files[given.substations]
            substations = read_substations(table, extent, self._network, *reading)
        if not track and not given.gradients:
            self._notes.add("assumed", f"Line {number} of energy.lines is level.")
        if not track and not given.limits:
            self._notes.add("assumed", f"Line {number} of energy.lines has no speed limits.")
        return SurveyedLine(stations_m, LineProfile(gradients, limits), substations)

    def _positions_m(self, given: LineSettings, stops_m: tuple[float, ...]) -> dict[str, float]:
        """Stations that are not named lie between those that are, as the timetable spaces them."""
        by_timetable_m = {given.stations[0]: 0.0}
        for start, end in pairwise(given.stations):
            start_m = by_timetable_m[start]
            for station, metres in self._calls_between(start, end):
                if station in by_timetable_m:
                    problem = f"comes to {self._timetable.name(station)} twice"
                    raise self._error(problem, "List stations in order, and a ring as two lines.")
                by_timetable_m[station] = start_m + metres
        if given.km:
            known = dict(zip(given.stations, 1000 * np.array(given.km), strict=True))
        elif not stops_m:
            return by_timetable_m
        elif len(stops_m) in (len(by_timetable_m), len(given.stations)):
            stops = by_timetable_m if len(stops_m) == len(by_timetable_m) else given.stations
            known = dict(zip(stops, stops_m, strict=True))
        else:
            problem = f"has {len(by_timetable_m)} stations, and its track {len(stops_m)} stops"
            raise self._error(problem, "Give the stations' km.")
        known_by_timetable_m = [by_timetable_m[station] for station in known]
        known_m = list(known.values())
        ratio = (known_m[-1] - known_m[0]) / known_by_timetable_m[-1]
        if not 1 / _UNLIKE_DISTANCE < ratio < _UNLIKE_DISTANCE:
            problem = f"is {ratio:.3g} times as long as the timetable says"
            raise self._error(problem, "Give its km in kilometres.")
        metres = np.interp(list(by_timetable_m.values()), known_by_timetable_m, known_m)
        return dict(zip(by_timetable_m, metres.tolist(), strict=True))

    def _calls_between(self, start: str, end: str) -> list[tuple[str, float]]:
        """The stations after `start` on the trip that calls most often, with their metres."""
        ways = []
        for stations, kms in self._patterns.items():
            if start in stations and end in stations:
                first = stations.index(start)
                last = stations.index(end)
                step = 1 if last > first else -1
                stops = range(first + step, last + step, step)
                ways.append([(stations[n], 1000 * abs(kms[n] - kms[first])) for n in stops])
        ends = f"{self._timetable.name(start)} and {self._timetable.name(end)}"
        if not ways:
            raise self._error(f"has {ends}, which no trip joins", "Name a station between them.")
        way = max(ways, key=len)
        if np.diff([0, *(metres for _, metres in way)]).min() <= 0:
            problem = f"has two stations at one place between {ends}"
            raise self._error(problem, "Correct the timetable's distances.")
        return way

    def _error(self, problem: str, remedy: str) -> InputError:
        return bad_input(self._study_file, f"line {self._number} of energy.lines {problem}", remedy)


def _with_reversible(
    study_file: Path, lines: list[SurveyedLine], names: tuple[str, ...]
) -> list[SurveyedLine]:
    known = [substation.name for line in lines for substation in line.substations]
    for name in names:
        if name not in known:
            problem = f'energy.network.reversible has "{name}", which is not a substation'
            raise bad_input(study_file, problem, did_you_mean(name, known))

    def equipped(line: SurveyedLine) -> SurveyedLine:
        substations = (
            replace(s, reversible=s.reversible or s.name in names) for s in line.substations
        )
        return replace(line, substations=tuple(substations))

    return list(map(equipped, lines))
