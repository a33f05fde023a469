"""The services that may run: today's trips, and each line at each departure minute."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np

from ....pipeline.clock import DAY_S, format_time
from ....pipeline.errors import InputError
from ....pipeline.model.fleet import Composition
from ....pipeline.model.timetable import Legs, Timetable, Trip
from ....pipeline.study import Study
from ..settings import TimetablingSettings
from .frequencies import FrequencyLimits

# A pattern with less than this share of the trips of its route's commonest is offered only
# around the times at which it runs today.
_REGULAR_SHARE = 0.1
_AROUND_S = 900
_MOST_CANDIDATES = 150_000

# What a new service does not take over from the trip whose running times it has.
_OF_ONE_TRIP = {"block": "", "aliases": (), "next_trips": (), "all_change": ()}


@dataclass(frozen=True, eq=False)
class Candidates:
    """Today's trips come first. Candidates that share an id are one trip at different times."""

    study: Study
    trips: list[Trip]
    compositions: list[tuple[Composition, ...]]
    required: frozenset[str]  # ids that must run

    @property
    def today(self) -> int:
        """The number of today's trips."""
        return len(self.study.timetable.trips)

    @cached_property
    def departure_s(self) -> np.ndarray:
        """[candidate]: when it leaves its first station."""
        return np.array([trip.departure_s for trip in self.trips])

    @cached_property
    def _numbers(self) -> dict[tuple[str, int], int]:
        return {(trip.id, trip.departure_s): number for number, trip in enumerate(self.trips)}

    def number(self, trip: Trip) -> int:
        """The place of a trip among the candidates."""
        return self._numbers[trip.id, trip.departure_s]

    def line(self, number: int) -> tuple[object, ...]:
        """Shared by the services that can stand in for each other."""
        trip = self.trips[number]
        required = trip.id in self.required and trip.id
        return trip.route, trip.stations, self.compositions[number], required

    @cached_property
    def timetable(self) -> Timetable:
        """All candidates as if they ran at once, in the candidates' order."""
        timetable = self.study.timetable.with_trips(())
        # A timetable would sort them by departure.
        object.__setattr__(timetable, "trips", self.trips)
        return timetable

    @property
    def legs(self) -> Legs:
        """The candidates' legs."""
        return self.timetable.legs


def list_candidates(study: Study, limits: FrequencyLimits, max_shift_s: int | None) -> Candidates:
    """List today's trips with their shifts or, without `max_shift_s`, with new services."""
    trips = list(study.timetable.trips)
    trains = list(study.compositions_by_trip)
    # A through train's trips would have to move together, so they stay as they are.
    kept = {*study.timetable.through.before, *study.timetable.through.after}
    if study.settings.of(TimetablingSettings).keep_first_and_last:
        kept |= first_and_last(study)
    others = (
        _new_services(study, limits) if max_shift_s is None else _shifted(study, max_shift_s, kept)
    )
    for trip, compositions in others:
        trips.append(trip)
        trains.append(compositions)
        if len(trips) > _MOST_CANDIDATES:
            raise InputError(
                f"There are over {_MOST_CANDIDATES:,} services to choose from. Take fewer "
                "timetable.routes, list timetabling.lines, or raise timetabling.step_s."
            )
    required = kept if max_shift_s is None else study.timetable.trip_index
    return Candidates(study, trips, trains, frozenset(required))


def first_and_last(study: Study) -> set[str]:
    """The trips on either side of each segment's longest pause, which is its night."""
    legs = study.timetable.legs
    kept = set()
    for segment in np.unique(legs.segment):
        on_segment = np.flatnonzero(legs.segment == segment)
        on_segment = on_segment[np.argsort(legs.departure_s[on_segment] % DAY_S, kind="stable")]
        times = legs.departure_s[on_segment] % DAY_S
        last = int(np.diff(times, append=times[0] + DAY_S).argmax())
        kept.update(legs.trip[on_segment[[last, (last + 1) % len(on_segment)]]].tolist())
    return {study.timetable.trips[index].id for index in kept}


def _shifted(
    study: Study, most_s: int, kept: set[str]
) -> Iterator[tuple[Trip, tuple[Composition, ...]]]:
    step_s = study.settings.of(TimetablingSettings).step_s
    shifts = [sign * s for s in range(step_s, most_s + 1, step_s) for sign in (-1, 1)]
    for trip, trains in zip(study.timetable.trips, study.compositions_by_trip, strict=True):
        if trip.id not in kept:
            yield from ((trip.shifted(s), trains) for s in shifts if trip.arrivals[0] + s >= 0)


def _new_services(
    study: Study, limits: FrequencyLimits
) -> Iterator[tuple[Trip, tuple[Composition, ...]]]:
    fleet = study.fleet
    step_s = study.settings.of(TimetablingSettings).step_s
    today = {(t.route, t.stations, t.arrivals, t.departures) for t in study.timetable.trips}
    grid = np.arange(0, limits.hours * 3600, step_s)
    for number, (line, around) in enumerate(candidate_lines(study), start=1):
        longest_m = study.rules.platform_m(line) + 1e-6
        trains = tuple(train for train in fleet.compositions if fleet.length_m(train) <= longest_m)
        offered = limits.allow(line, grid) & (grid + line.arrivals[0] >= 0)
        if around:
            offered &= np.abs(grid[:, None] - np.array(around)).min(axis=1) <= _AROUND_S
        for time_s in grid[offered].tolist():
            clock = format_time(time_s).removesuffix(":00").replace(":", "")
            trip = replace(line.shifted(time_s), id=f"{line.route}-line{number}-{clock}")
            is_new = (trip.route, trip.stations, trip.arrivals, trip.departures) not in today
            while trip.id in study.timetable.trip_index:
                trip = replace(trip, id=f"{trip.id}n")
            if is_new:
                yield trip, trains


def candidate_lines(study: Study) -> list[tuple[Trip, list[int]]]:
    """Each line as a trip that leaves at 0, with the times that it must stay near, if any."""
    patterns = defaultdict(list)
    for trip in study.timetable.trips:
        patterns[trip.route, trip.stations].append(trip)
    groups = sorted(patterns.values(), key=len, reverse=True)
    usual = [_usual_run(trips) for trips in groups]
    if study.settings.of(TimetablingSettings).lines:
        return [(line, []) for line in _listed_lines(study, usual)]
    commonest = {trips[0].route: len(trips) for trips in reversed(groups)}
    lines = {}
    rare = {}
    for trips, run in zip(groups, usual, strict=True):
        if len(trips) >= _REGULAR_SHARE * commonest[run.route]:
            lines[run.route, run.stations] = run
        else:
            rare[run.route, run.stations] = run, [trip.departure_s for trip in trips]
    for run in list(lines.values()):
        for part in _parts_between_depots(study, run):
            lines.setdefault((part.route, part.stations), part)
    return [(line, []) for line in lines.values()] + [rare[key] for key in rare if key not in lines]


def _parts_between_depots(study: Study, run: Trip) -> list[Trip]:
    """The short workings of a line: from each of its ends and listed depots to each later one."""
    last_stop = len(run.stations) - 1
    ends = [
        stop
        for stop, station in enumerate(run.stations)
        if stop in (0, last_stop) or station in study.settings.depots
    ]
    return [_part(run, first, last) for first, last in combinations(ends, 2)]


def _usual_run(trips: list[Trip]) -> Trip:
    """A pattern's commonest running times."""
    runs = [replace(t.shifted(-t.departure_s), **_OF_ONE_TRIP) for t in trips]
    counts = Counter((run.arrivals, run.departures) for run in runs)
    return max(runs, key=lambda run: counts[run.arrivals, run.departures])


def _part(run: Trip, first: int, last: int) -> Trip:
    if (first, last) == (0, len(run.stations) - 1):
        return run
    stops = slice(first, last + 1)
    return replace(
        run,
        stations=run.stations[stops],
        arrivals=(run.departures[first], *run.arrivals[first + 1 : last + 1]),
        departures=(*run.departures[first:last], run.arrivals[last]),
        kms=tuple(km - run.kms[first] for km in run.kms[stops]),
    ).shifted(-run.departures[first])


def _listed_lines(study: Study, usual: list[Trip]) -> list[Trip]:
    name = study.timetable.name
    lines = {}
    for ends in study.settings.of(TimetablingSettings).lines:
        listed = f'timetabling.lines has "{name(ends[0])}" to "{name(ends[1])}"'
        for station in ends:
            if station not in study.rules.depots:
                raise InputError(
                    f'{listed}, but trains cannot turn at "{name(station)}". List it in [depots].'
                )
        found = False
        for origin, destination in pairwise((*ends, ends[0])):
            for run in usual:
                stops = run.stations
                if origin in stops and destination in stops[stops.index(origin) + 1 :]:
                    first = stops.index(origin)
                    lines[origin, destination] = _part(
                        run, first, stops.index(destination, first + 1)
                    )
                    found = True
                    break
        if not found:
            raise InputError(
                f"{listed}, but no trip of today calls at both, so there are no running times. "
                "List two stations of one route."
            )
    return list(lines.values())
