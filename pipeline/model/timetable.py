"""Stations, trips and their times."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np

from ..clock import DAY_S
from ..errors import InputError, did_you_mean
from ..files import fingerprint


@dataclass(frozen=True)
class Station:
    """A place where trains call, with all its platforms."""

    id: str
    name: str
    latitude: float | None = None
    longitude: float | None = None
    aliases: tuple[str, ...] = ()  # ids and codes of the platforms merged into it
    # How many platforms the feed states. Left out of the repr, and so of the timetable's key.
    platforms: int | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Trip:
    """A train in passenger service. The four tuples have an entry for each stop."""

    id: str
    route: str
    stations: tuple[str, ...]
    arrivals: tuple[int, ...]
    departures: tuple[int, ...]
    kms: tuple[float, ...]  # from the first stop
    day: int = 0  # of a timetable of several days, from 0
    block: str = ""
    platform_m: float | None = None
    aliases: tuple[str, ...] = ()  # its id in the feed, and its train number
    # Stations at which nobody may board it, or alight from it, beyond what its ends imply.
    # They enter the timetable's key only where there are some.
    no_boarding: tuple[str, ...] = field(default=(), repr=False)
    no_alighting: tuple[str, ...] = field(default=(), repr=False)
    # The trips that its train runs on as: several where it divides. Passengers may stay aboard,
    # but for those in `all_change`. These too enter the key only where there are some.
    next_trips: tuple[str, ...] = field(default=(), repr=False)
    all_change: tuple[str, ...] = field(default=(), repr=False)

    @property
    def origin(self) -> str:
        return self.stations[0]

    @property
    def destination(self) -> str:
        return self.stations[-1]

    @property
    def departure_s(self) -> int:
        return self.departures[0]

    @property
    def arrival_s(self) -> int:
        return self.arrivals[-1]

    @property
    def km(self) -> float:
        return self.kms[-1]

    def shifted(self, seconds: int) -> "Trip":
        return replace(
            self,
            arrivals=tuple(time + seconds for time in self.arrivals),
            departures=tuple(time + seconds for time in self.departures),
        )


@dataclass(frozen=True, eq=False)
class Legs:
    """Every run from one stop to the next, trip after trip, as arrays. Stations are indices."""

    first: np.ndarray  # trip i has legs first[i] to first[i + 1]
    trip: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    departure_s: np.ndarray
    arrival_s: np.ndarray
    km: np.ndarray

    def __len__(self) -> int:
        return len(self.trip)

    def of(self, trip: int) -> slice:
        return slice(int(self.first[trip]), int(self.first[trip + 1]))

    @cached_property
    def starts_trip(self) -> np.ndarray:
        return np.diff(self.trip, prepend=-1) != 0

    @cached_property
    def ends_trip(self) -> np.ndarray:
        return np.diff(self.trip, append=-1) != 0

    @cached_property
    def dwell_s(self) -> np.ndarray:
        """Scheduled dwell before each leg; none before a trip's first."""
        return np.where(self.starts_trip, 0, self.departure_s - np.roll(self.arrival_s, 1))

    @cached_property
    def segment(self) -> np.ndarray:
        """A number that legs share when they join the same stations in the same direction."""
        pairs = self.origin * (int(self.destination.max()) + 1) + self.destination
        return np.unique(pairs, return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class ThroughTrains:
    """The trips whose units stay aboard from one to the next. Only linked trips have an entry."""

    after: Mapping[str, list[Trip]]  # by trip id: the trips that it runs on as
    before: Mapping[str, list[Trip]]  # by trip id: the trips that it is formed from

    def __bool__(self) -> bool:
        return bool(self.after)

    def links(self, first: str, second: str) -> bool:
        """Whether the one trip runs on as the other."""
        return any(trip.id == second for trip in self.after.get(first, ()))

    def at(self, trip: Trip, kind: str) -> list[tuple[Trip, Trip]]:
        """The links into a trip for "couple", and those out of it for "uncouple"."""
        if kind == "couple":
            return [(first, trip) for first in self.before.get(trip.id, ())]
        return [(trip, second) for second in self.after.get(trip.id, ())]

    def stop_s(self, trip: Trip, kind: str) -> int:
        """The shortest stop of those links."""
        return min(second.departure_s - first.arrival_s for first, second in self.at(trip, kind))

    def allowed_s(self, trip: Trip, kind: str) -> int:
        """The time that the timetable leaves to join a trip's portions, or to divide it."""
        if kind == "couple":
            both = any(self.after[first.id][1:] for first in self.before[trip.id])
        else:
            both = any(self.before[second.id][1:] for second in self.after[trip.id])
        return self.stop_s(trip, kind) // (2 if both else 1)


@dataclass(frozen=True, eq=False)
class Timetable:
    """Trips in order of departure. Over several days, times run on from the first."""

    stations: Mapping[str, Station]
    trips: tuple[Trip, ...]
    date: datetime.date | None = None
    days: int = 1
    timezone: str | None = None  # of the railway's clocks, where the feed or the study states it

    def __post_init__(self) -> None:
        in_order = sorted(self.trips, key=lambda trip: (trip.departure_s, trip.id))
        object.__setattr__(self, "trips", tuple(in_order))

    @property
    def period_s(self) -> int:
        return self.days * DAY_S

    @cached_property
    def station_index(self) -> dict[str, int]:
        return {station: index for index, station in enumerate(self.stations)}

    @cached_property
    def trip_index(self) -> dict[str, int]:
        return {trip.id: index for index, trip in enumerate(self.trips)}

    @cached_property
    def terminals(self) -> tuple[str, ...]:
        return tuple(sorted({end for t in self.trips for end in (t.origin, t.destination)}))

    @cached_property
    def legs(self) -> Legs:
        def joined(values: Iterable[Iterable[float]], kind: type = np.int64) -> np.ndarray:
            return np.fromiter(chain.from_iterable(values), kind)

        number = self.station_index.__getitem__
        trips = self.trips
        counts = [len(trip.stations) - 1 for trip in trips]
        return Legs(
            first=np.cumsum([0, *counts]),
            trip=np.repeat(np.arange(len(trips)), counts),
            origin=joined(map(number, trip.stations[:-1]) for trip in trips),
            destination=joined(map(number, trip.stations[1:]) for trip in trips),
            departure_s=joined(trip.departures[:-1] for trip in trips),
            arrival_s=joined(trip.arrivals[1:] for trip in trips),
            km=joined((t.kms[1:] for t in trips), float)
            - joined((t.kms[:-1] for t in trips), float),
        )

    @cached_property
    def key(self) -> str:
        """A fingerprint of the stations, the trips and the dates."""
        closed = [
            (trip.id, trip.no_boarding, trip.no_alighting)
            for trip in self.trips
            if trip.no_boarding or trip.no_alighting
        ]
        linked = [(t.id, "as", t.next_trips, t.all_change) for t in self.trips if t.next_trips]
        stations = tuple(self.stations.values())
        return fingerprint(stations, self.trips, self.date, self.days, *closed, *linked)

    @cached_property
    def through(self) -> ThroughTrains:
        """The links between its trips. A link to a trip that it lacks does not count."""
        after: dict[str, list[Trip]] = {}
        before: dict[str, list[Trip]] = {}
        for trip in self.trips:
            for following in (each for each in trip.next_trips if each in self.trip_index):
                after.setdefault(trip.id, []).append(self.trip(following))
                before.setdefault(following, []).append(trip)
        return ThroughTrains(after, before)

    @cached_property
    def may_board(self) -> np.ndarray:
        """For each leg, whether passengers may board where it starts."""
        return np.array([s not in t.no_boarding for t in self.trips for s in t.stations[:-1]], bool)

    @cached_property
    def may_alight(self) -> np.ndarray:
        """For each leg, whether passengers may alight where it ends."""
        return np.array([s not in t.no_alighting for t in self.trips for s in t.stations[1:]], bool)

    def trip(self, trip_id: str) -> Trip:
        return self.trips[self.trip_index[trip_id]]

    def name(self, station: str) -> str:
        return self.stations[station].name if station in self.stations else station

    def with_places(self, names: Iterable[str]) -> "Timetable":
        """With these places, at which no trip calls, among its stations."""
        added = {name: Station(name, name) for name in names if name not in self.stations}
        return replace(self, stations={**self.stations, **added}) if added else self

    def with_trips(self, trips: Iterable[Trip]) -> "Timetable":
        """Other trips between the same stations, so that demand still applies."""
        return replace(self, trips=tuple(trips))

    def shift_trip(self, trip_id: str, seconds: int) -> "Timetable":
        """With one trip so much later, or earlier if `seconds` is negative."""
        return self._with_edited(self._known(trip_id).shifted(int(seconds)))

    def drop_trips(self, *trip_ids: str) -> "Timetable":
        """Without these trips."""
        dropped = {self._known(trip_id).id for trip_id in trip_ids}
        if len(dropped) == len(self.trips):
            raise InputError("A timetable needs at least one trip. Drop fewer.")
        return self.with_trips(trip for trip in self.trips if trip.id not in dropped)

    def add_trip(self, trip_id: str, like: str, seconds: int) -> "Timetable":
        """With a new trip, which has the stops and running times of another so much later."""
        if trip_id in self.trip_index:
            raise InputError(f'There is a trip "{trip_id}" already. Give the new one another id.')
        model = self._known(like).shifted(int(seconds))
        added = replace(model, id=trip_id, block="", aliases=(), next_trips=(), all_change=())
        return self._with_edited(added)

    def change_leg(self, trip_id: str, to: str, seconds: int) -> "Timetable":
        """With so much more time for a trip's run to one stop. Its later calls move too."""
        trip = self._known(trip_id)
        stops = [n for n, stop in enumerate(trip.stations) if n and to in (stop, self.name(stop))]
        if not stops:
            remedy = did_you_mean(to, map(self.name, trip.stations[1:]))
            raise InputError(f'Trip {trip.id} does not run to "{to}". {remedy}')
        stop = stops[0]
        later = trip.shifted(int(seconds))
        if later.arrivals[stop] < trip.departures[stop - 1]:
            run_s = trip.arrivals[stop] - trip.departures[stop - 1]
            raise InputError(
                f"Trip {trip.id} has {run_s} s to reach {to}. Take off less than that."
            )
        arrivals = trip.arrivals[:stop] + later.arrivals[stop:]
        departures = trip.departures[:stop] + later.departures[stop:]
        return self._with_edited(replace(trip, arrivals=arrivals, departures=departures))

    def _known(self, trip_id: str) -> Trip:
        if trip_id not in self.trip_index:
            raise InputError(
                f'There is no trip "{trip_id}". {did_you_mean(str(trip_id), self.trip_index)}'
            )
        return self.trip(trip_id)

    def _with_edited(self, trip: Trip) -> "Timetable":
        if trip.arrivals[0] < 0:
            raise InputError(f"Trip {trip.id} would start before 00:00. Move it by less.")
        return self.with_trips([*(other for other in self.trips if other.id != trip.id), trip])

    @cached_property
    def busiest_day(self) -> int:
        return int(np.bincount([trip.day for trip in self.trips]).argmax())

    def repeated(self, days: int) -> "Timetable":
        """The trips of this one day on each of several, with the day in their ids."""
        return self if days == 1 else self.over_days([self.trips] * days)

    def over_days(self, days: Sequence[Sequence[Trip]]) -> "Timetable":
        """With these trips on each day, whose times count from that day's start."""
        if len(days) == 1:
            return self.with_trips(days[0])
        trips = (
            replace(
                trip.shifted(day * DAY_S),
                id=f"{trip.id}@{self.date_of(day) or day + 1}",
                day=day,
                aliases=(trip.id, *trip.aliases),
            )
            for day, own in enumerate(days)
            for trip in own
        )
        return replace(self, trips=tuple(trips), days=len(days))

    def date_of(self, day: int) -> datetime.date | None:
        return self.date and self.date + datetime.timedelta(days=day)

    def on_day(self, day: int) -> "Timetable":
        """One day of several, with times from that day's start."""
        if self.days == 1:
            return self
        trips = (replace(t.shifted(-day * DAY_S), day=0) for t in self.trips if t.day == day)
        return Timetable(self.stations, tuple(trips), self.date_of(day), 1, self.timezone)
