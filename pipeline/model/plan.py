"""What every planner returns: a timetable, a composition for each trip, a duty for each unit."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from ..clock import DAY_S
from ..files import Json, fingerprint
from ..plurals import counted
from .fleet import Composition, composition_name
from .timetable import ThroughTrains, Timetable, Trip

if TYPE_CHECKING:
    import pyarrow as pa

ActivityKind = Literal["trip", "empty", "couple", "uncouple", "maintenance"]
OPERATOR = "operator"  # in place of a planner's name, on the plan that the feed's blocks make

EDITED = "edited"  # likewise, on a plan that a user has given another timetable
MOVED_TRIPS = "moved_trips"  # among the details: the trips that a user has moved by hand
FROZEN_UNTIL = "frozen_until_s"  # likewise: the time up to which the plan has already been run


@dataclass(frozen=True)
class Activity:
    kind: ActivityKind
    origin: str
    start_s: int
    destination: str
    end_s: int
    train: str  # shared by the units that act together; for a trip, its id
    position: int = 0  # from the front as the train sets out, from 1; 0 where order is free
    reversed: bool = False  # whether a unit with an orientation sets out rear first

    @property
    def moves(self) -> bool:
        return self.kind in ("trip", "empty")

    @classmethod
    def running(cls, trip: Trip, position: int = 0, reversed: bool = False) -> "Activity":
        ends = trip.origin, trip.departure_s, trip.destination, trip.arrival_s
        return cls("trip", *ends, trip.id, position, reversed)

    def runs_on_as(self, other: "Activity", through: ThroughTrains) -> bool:
        """Whether both are trips of one through train, the other straight after this one."""
        return self.kind == other.kind == "trip" and through.links(self.train, other.train)

    def shifted(self, seconds: int) -> "Activity":
        return replace(self, start_s=self.start_s + seconds, end_s=self.end_s + seconds)


@dataclass(frozen=True)
class Duty:
    """What one unit does in the plan's period."""

    unit: str
    unit_type: str
    start_station: str
    activities: tuple[Activity, ...] = ()
    next_unit: str = ""  # in a cyclic plan, the duty that this unit takes over next period
    reserve: bool = False

    @property
    def end_station(self) -> str:
        return self.activities[-1].destination if self.activities else self.start_station

    @property
    def stands_by(self) -> bool:
        """Whether its unit never has work. One with none in this period may be on a long run."""
        return not self.activities and self.next_unit in ("", self.unit)


@dataclass(frozen=True, eq=False)
class Train:
    """One activity with all the units that take part in it."""

    activity: Activity
    duties: tuple[Duty, ...]  # from the front, where they have positions

    @property
    def composition(self) -> Composition:
        return tuple(duty.unit_type for duty in self.duties)


@dataclass(frozen=True, eq=False)
class Plan:
    """A timetable, a composition for each trip, and a duty for each unit."""

    timetable: Timetable
    compositions: Mapping[str, Composition]  # by trip id
    duties: tuple[Duty, ...]
    cyclic: bool = False
    planner: str = "solve"
    details: Mapping[str, Json] = field(default_factory=dict)  # JSON, for the planner's own checks
    part_of: "tuple[Plan, int] | None" = None  # the plan and the day, where `on_day` cut this

    def __repr__(self) -> str:
        size = f"{counted(len(self.timetable.trips), 'trip')}, {counted(len(self.duties), 'unit')}"
        return f"<Plan from {self.planner}: {size}>"

    @cached_property
    def key(self) -> str:
        compositions = [self.compositions.get(trip.id) for trip in self.timetable.trips]
        times = [(t.id, t.stations, t.arrivals, t.departures) for t in self.timetable.trips]
        return fingerprint(times, compositions, self.duties, self.cyclic)

    @property
    def duties_from(self) -> str:
        """The planner that made the duties: one that only retimes them records the first."""
        return str(self.details.get("started_from", self.planner))

    @property
    def moved_trips(self) -> list[str]:
        """The ids of the trips that a user has moved by hand."""
        moved = self.details.get(MOVED_TRIPS)
        return [str(trip) for trip in moved] if isinstance(moved, list) else []

    @property
    def units(self) -> dict[str, int]:
        return dict(sorted(Counter(duty.unit_type for duty in self.duties).items()))

    @cached_property
    def trains(self) -> dict[tuple[ActivityKind, str], Train]:
        """By kind and label, in order of start."""
        members = defaultdict(list)
        for duty in self.duties:
            for activity in duty.activities:
                members[activity.kind, activity.train].append((activity, duty))
        trains = {}
        for key, parts in sorted(members.items(), key=lambda item: item[1][0][0].start_s):
            parts.sort(key=lambda part: part[0].position)
            trains[key] = Train(parts[0][0], tuple(duty for _, duty in parts))
        return trains

    def rotations(self) -> list[list[Duty]]:
        """Duties in the order in which one unit works through them, period after period."""
        left = {duty.unit: duty for duty in self.duties}
        found = []
        while left:
            found.append([])
            unit = next(iter(left))
            while unit in left:
                found[-1].append(left.pop(unit))
                unit = found[-1][-1].next_unit
        return found

    def trains_of(self, *kinds: ActivityKind) -> list[Train]:
        return [train for (kind, _), train in self.trains.items() if kind in kinds]

    def trip_table(self) -> "pa.Table":
        """A row for each trip, with its composition. Times are seconds of the service day."""
        import pyarrow as pa

        return pa.Table.from_pylist(
            [
                {
                    "trip_id": trip.id,
                    "route": trip.route,
                    "origin": trip.origin,
                    "departure_s": trip.departure_s,
                    "destination": trip.destination,
                    "arrival_s": trip.arrival_s,
                    "km": trip.km,
                    "composition": composition_name(self.compositions[trip.id]),
                    "units": len(self.compositions[trip.id]),
                }
                for trip in self.timetable.trips
            ]
        )

    def duty_table(self) -> "pa.Table":
        """A row for each thing that a unit does, and one for a unit that stands all day."""
        import pyarrow as pa

        rows = []
        for duty in self.duties:
            unit = {"unit": duty.unit, "unit_type": duty.unit_type, "reserve": duty.reserve}
            rows += (unit | vars(activity) for activity in duty.activities)
            if not duty.activities:
                ends = {"origin": duty.start_station, "destination": duty.start_station}
                rows.append(
                    unit | dict.fromkeys(Activity.__annotations__) | ends | {"kind": "stand"}
                )
        return pa.Table.from_pylist(rows)

    def on_day(self, day: int) -> "Plan":
        """One day, counted from 0, of a plan of several. It need not end as it began."""
        if self.timetable.days == 1:
            return self
        timetable = self.timetable.on_day(day)
        duties = tuple(part for duty in self.duties for part in self._parts_on(day, duty))
        compositions = {trip.id: self.compositions[trip.id] for trip in timetable.trips}
        return Plan(timetable, compositions, duties, planner=self.planner, part_of=(self, day))

    def _parts_on(self, day: int, duty: Duty) -> list[Duty]:
        """What follows a trip counts to that trip's day. Days that interleave split a duty."""
        parts: list[list[Activity]] = []
        station = duty.start_station
        current = None
        previous = None
        for activity in duty.activities:
            if activity.kind == "trip":
                current = self.timetable.trip(activity.train).day
            own_day = activity.start_s // DAY_S if current is None else current
            if own_day < day:
                station = activity.destination
            elif own_day == day:
                if previous != day:
                    parts.append([])
                parts[-1].append(activity.shifted(-day * DAY_S))
            previous = own_day
        return [
            replace(
                duty,
                unit=duty.unit + "'" * number,
                start_station=part[0].origin if part else station,
                activities=tuple(part),
                next_unit="",
            )
            for number, part in enumerate(parts or [[]])
        ]
