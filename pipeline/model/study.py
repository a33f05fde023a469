"""A study: everything that planners and the simulator are given, already validated."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, Protocol

import numpy as np

from ..clock import DAY_S, WEEKDAYS, within
from ..errors import InputError
from ..files import fingerprint
from ..notes import Note
from ..passengers.ridership import Ridership, mean_ridership
from ..plurals import counted
from ..settings import Settings
from ..settings.base import PlannerTable
from ..settings.railway import CompositionRule, DepotSettings, EmptyRunBan
from .demand import Demand, Variability
from .extensions import Constraints, DispatchRule, Extensions, SamplingRule
from .fleet import SEATS, Composition, Fleet, composition_name
from .plan import OPERATOR, Activity, Plan
from .rules import Latitude, Violation
from .timetable import Timetable, Trip
from .track import Track, Way
from .two_stage import TwoStage

StationPrice = Literal["composition_change", "empty_run_factor", "rush_hour_factor"]

_UNLIMITED_DEPOT = DepotSettings()
# The parts of a user's own code that enter a cache key with each table.
_EXTENDED = {"dispatcher": ("dispatcher",), "solver": ("constraints", "two_stage")}


class PlanRules(Protocol):
    """What the verifier needs to know of a planner."""

    @property
    def latitude(self) -> Latitude: ...

    def violations(self, study: "Study", plan: Plan) -> Iterable[Violation]:
        """The planner's own rules that a plan breaks."""
        ...

    def violations_by_others(self, study: "Study", plan: Plan) -> Iterable[Violation]:
        """The rules in its tables that a plan with another label breaks."""
        ...

    def unchecked(self, study: "Study", plan: Plan) -> Iterable[str]:
        """The rules in its tables that such a plan says too little to be held to."""
        ...


class Source(Protocol):
    """The files or tables that a study was read from."""

    def read(self, settings: Mapping[str, object]) -> "Study":
        """The study again, with these keys changed."""
        ...


@dataclass(frozen=True)
class _CommonRules:
    latitude: Latitude = field(default_factory=Latitude)

    def violations(self, study: "Study", plan: Plan) -> Iterable[Violation]:
        return ()

    violations_by_others = violations

    def unchecked(self, study: "Study", plan: Plan) -> Iterable[str]:
        return ()


@dataclass(frozen=True, eq=False)
class Study:
    """A railway, its demand and its prices. It never changes: `with_settings` gives a new one.

    Stations named in `settings` are already resolved to the timetable's ids.
    """

    name: str
    settings: Settings
    timetable: Timetable
    fleet: Fleet
    demand: Demand  # of one day; over several days, before `day_factors`
    variability: Variability
    sections: tuple[tuple[str, ...], ...] = ()  # electrical sections, as runs of stations
    notes: tuple[Note, ...] = ()
    input_hashes: Mapping[str, str] = field(default_factory=dict)
    path: Path | None = None
    overrides: tuple[str, ...] = ()
    published: Timetable | None = None  # today's, where `timetable` is a plan's own
    planners: Mapping[str, PlanRules] = field(default_factory=dict)  # by name
    extensions: Extensions = field(default_factory=Extensions)
    source: Source | None = None
    listed_runs: tuple[Way, ...] = ()  # the rows of `operations.empty_run_table`

    def __repr__(self) -> str:
        trips = len(self.timetable.trips)
        stations = len(self.timetable.stations)
        size = f"{counted(trips, 'trip')}, {counted(stations, 'station')}"
        return f"<Study {self.name!r}: {size}, unit types {', '.join(self.fleet.types)}>"

    def with_settings(self, settings: Mapping[str, object]) -> "Study":
        """The study with some keys changed, as in `{"demand.spread": 0.2}`, and checked again."""
        if not self.source:
            raise InputError("This study has no source to read again. Use railhedge.load.")
        return replace(self.source.read(settings), extensions=self.extensions)

    def with_extensions(
        self,
        *,
        dispatcher: DispatchRule | None = None,
        sampler: SamplingRule | None = None,
        constraints: Constraints | None = None,
        two_stage: Callable[[TwoStage], TwoStage] | None = None,
    ) -> "Study":
        """The study with your own code in the places that you name."""
        parts = {
            "dispatcher": dispatcher,
            "sampler": sampler,
            "constraints": constraints,
            "two_stage": two_stage,
        }
        given = {name: part for name, part in parts.items() if part is not None}
        return replace(self, extensions=self.extensions.changed(**given))

    def rules_of(self, planner: str) -> PlanRules:
        """The rules on a plan that carries this label."""
        if planner == OPERATOR:
            return _CommonRules(Latitude(as_operated=True))
        if planner not in self.planners:
            raise InputError(
                f'The planner "{planner}" is unknown. Install it, or upgrade railhedge.'
            )
        return self.planners[planner]

    def latitude(self, plan: Plan) -> Latitude:
        """What a plan is excused. A retimed plan keeps the latitude of its duties."""
        own_timetable = self.rules_of(plan.planner).latitude.own_timetable
        return replace(self.rules_of(plan.duties_from).latitude, own_timetable=own_timetable)

    def key(self, *tables: str | type[PlannerTable]) -> str:
        """A fingerprint of the timetable, the mean demand, the fleet and the named tables."""
        settings = self.settings
        shared = [table for table in tables if isinstance(table, str)]
        values = [getattr(settings, t) if isinstance(t, str) else settings.of(t) for t in tables]
        rules = self.settings.demand.seat_everyone, self.settings.demand.day_factors
        demand = self.demand and self.demand.key, self.settings.passengers
        own_code = self.extensions.keys_of(*(part for t in shared for part in _EXTENDED.get(t, ())))
        given = self.timetable.key, demand, rules, self.fleet, values
        return fingerprint(*given, *own_code, *self.listed_runs)

    @cached_property
    def track(self) -> Track:
        return Track(self.published or self.timetable, self.listed_runs)

    @cached_property
    def depots(self) -> tuple[str, ...]:
        """Stations where units may stand: every terminal, and those that the study lists."""
        today = self.published or self.timetable
        return tuple(sorted({*self.timetable.terminals, *today.terminals, *self.settings.depots}))

    @cached_property
    def places(self) -> Timetable:
        """The timetable, with the depots off the line among its stations."""
        return self.timetable.with_places(self.depots)

    def km_of(self, plan: Plan, activity: Activity) -> float:
        """The length of a trip or an empty run; 0 for anything else."""
        if activity.kind == "trip":
            return plan.timetable.trip(activity.train).km
        way = activity.moves and self.track.way(activity.origin, activity.destination)
        return way.km if way else 0.0

    def depot(self, station: str) -> DepotSettings:
        return self.settings.depots.get(station, _UNLIMITED_DEPOT)

    def turn_s(self, station: str) -> int:
        own = self.depot(station).turn_s
        return self.settings.operations.turn_s if own is None else own

    def coupling_s(self, station: str) -> int:
        """How long it takes to add units to a train at a station."""
        own = self.depot(station).coupling_s
        return self.settings.operations.coupling_s if own is None else own

    def uncoupling_s(self, station: str) -> int:
        """How long it takes to take units off. A station's own figures come before the study's."""
        depot = self.depot(station)
        rules = self.settings.operations
        figures = depot.uncoupling_s, depot.coupling_s, rules.uncoupling_s, rules.coupling_s
        return next(seconds for seconds in figures if seconds is not None)

    def shunting_s(self, kind: str, station: str) -> int:
        """The time of a "couple" or an "uncouple"."""
        return self.coupling_s(station) if kind == "couple" else self.uncoupling_s(station)

    def price(self, key: StationPrice, station: str) -> float:
        """A key of `[costs]`, or the station's own figure for it."""
        own = getattr(self.depot(station), key)
        return getattr(self.settings.costs, key) if own is None else own

    def couples_freely(self, station: str) -> bool:
        """Whether trains re-form here in no time and at no cost."""
        if station not in self._couples_freely:
            times_s = self.coupling_s(station), self.uncoupling_s(station)
            effort = any(times_s) or self.price("composition_change", station)
            self._couples_freely[station] = self.depot(station).coupling and not effort
        return self._couples_freely[station]

    @cached_property
    def _couples_freely(self) -> dict[str, bool]:
        """By station. A network asks twice for each of its moves."""
        return {}

    def bans_on(self, way: Way, train: Composition) -> list[EmptyRunBan]:
        """The bans that concern an empty run of this train, at some time of day or at all."""

        def crosses(ends: tuple[str, str]) -> bool:
            stretch = self.track.way(*ends)
            return stretch is not None and self.track.share_track(way, stretch)

        return [
            ban
            for ban in self.settings.operations.banned_empty_runs
            if (not ban.origin or way.stations[0] in ban.origin)
            and (not ban.destination or way.stations[-1] in ban.destination)
            and (not ban.types or set(train) & set(ban.types))
            and (not ban.over or crosses(ban.over))
        ]

    def is_banned(self, way: Way, train: Composition, start_s: int, end_s: int) -> bool:
        """Whether an empty run that is under way between these times breaks a ban."""
        return any(ban.holds(start_s, end_s) for ban in self.bans_on(way, train))

    @cached_property
    def nights_s(self) -> list[int]:
        """When `night_stock` is counted. A period that is not cyclic has a night at each end."""
        rules = self.settings.operations
        nights = self.timetable.days + (not rules.cyclic)
        return [rules.night % DAY_S + night * DAY_S for night in range(nights)]

    @property
    def asks_for_spares(self) -> bool:
        """Whether a rule asks for units that stand by all day."""
        standby = (count for d in self.settings.depots.values() for count in d.standby.values())
        return bool(self.settings.operations.spare_share) or any(standby)

    def room(self, station: str, time_s: int) -> int | None:
        """Units that may stand at a station at that time of day; None for no limit."""
        depot = self.depot(station)
        limits = [room for window, room in depot.capacity_at.items() if within(time_s, [window])]
        return min(limits) if limits else depot.capacity

    def has_limited_room(self, station: str) -> bool:
        depot = self.depot(station)
        return depot.capacity is not None or depot.capacity_m is not None or bool(depot.capacity_at)

    @cached_property
    def rush_edges_s(self) -> tuple[list[int], list[int]]:
        """When rush hours start and when they end, if they change any cost."""
        factors = {self.price("rush_hour_factor", station) for station in self.depots}
        windows = self.settings.operations.rush_hours if factors != {1} else ()
        days = [day * DAY_S for day in range(self.timetable.days)]
        return [w[0] + d for w in windows for d in days], [w[1] + d for w in windows for d in days]

    def in_rush_hour(self, time_s: int) -> bool:
        return within(time_s, self.settings.operations.rush_hours)

    def platform_m(self, trip: Trip) -> float:
        """The longest train that fits every platform of a trip."""
        operations = self.settings.operations
        lengths = [operations.platforms_m.get(s, operations.platform_m) for s in trip.stations]
        return min(filter(None, [*lengths, trip.platform_m]), default=np.inf)

    @cached_property
    def ridership(self) -> Ridership:
        """The mean day's passengers on each leg of the timetable."""
        timetable = self.timetable
        classes = len(self.fleet.classes)
        if timetable.days == 1:
            return mean_ridership(timetable, self.demand, self.settings.passengers, classes)
        loads = np.zeros((classes, len(timetable.legs)))
        boardings = np.zeros(len(timetable.legs))
        day_of_leg = np.array([trip.day for trip in timetable.trips])[timetable.legs.trip]
        for day in np.unique(day_of_leg).tolist():
            daily = self.on_day(day).ridership
            loads[:, day_of_leg == day] = daily.loads
            boardings[day_of_leg == day] = daily.boardings
        return Ridership(loads, boardings)

    @cached_property
    def peak_loads(self) -> np.ndarray:
        """[class, trip]: each trip's highest mean load."""
        return np.maximum.reduceat(self.ridership.loads, self.timetable.legs.first[:-1], axis=1)

    @cached_property
    def critical_trips(self) -> np.ndarray:
        """For each trip, whether it is listed as critical or meets a crowd in a rush hour."""
        operations = self.settings.operations
        legs = self.timetable.legs
        critical = np.array([trip.id in operations.critical_trips for trip in self.timetable.trips])
        if operations.critical_boardings:
            for leg in np.flatnonzero(self.ridership.boardings >= operations.critical_boardings):
                critical[legs.trip[leg]] |= self.in_rush_hour(legs.departure_s[leg])
        return critical

    @cached_property
    def compositions_by_trip(self) -> tuple[tuple[Composition, ...], ...]:
        """Those that fit each trip's platforms and rules and, if asked, seat its mean load."""
        fleet = self.fleet
        trips = self.timetable.trips
        lengths = np.array([fleet.length_m(composition) for composition in fleet.compositions])
        allowed = lengths <= np.array([self.platform_m(trip) for trip in trips])[:, None] + 1e-6
        if self.settings.demand.seat_everyone:
            seats = np.array([fleet.places(each)[SEATS] for each in fleet.compositions])
            allowed &= (seats >= self.peak_loads.T[:, None, :] - 1e-6).all(axis=2)
        if self.settings.operations.compositions:
            allowed &= [[not self.unmet_rule(t, c) for c in fleet.compositions] for t in trips]
        return tuple(tuple(fleet.compositions[i] for i in np.flatnonzero(row)) for row in allowed)

    def unmet_rule(self, trip: Trip, train: Composition) -> str:
        """What `operations.compositions` asks of a trip and this train lacks; or no text."""
        for rule in self.settings.operations.compositions:
            applies = (
                (not rule.routes or trip.route in rule.routes)
                and (not rule.trips or trip.id in rule.trips)
                and (not rule.during or within(trip.departure_s, rule.during))
            )
            if applies and (lacking := _lacking(rule, train)):
                return lacking
        return ""

    def with_solver(self, **keys: float) -> "Study":
        """The same study with other keys in `[solver]`, as for a search within a search."""
        solver = self.settings.solver.model_copy(update=keys)
        return replace(self, settings=self.settings.model_copy(update={"solver": solver}))

    def with_timetable(self, timetable: Timetable) -> "Study":
        """The same railway and demand under a plan's own timetable."""
        if timetable.key == self.timetable.key:
            return self
        return replace(self, timetable=timetable, published=self.published or self.timetable)

    def on_day(self, day: int) -> "Study":
        """One day, counted from 0, of a study of several."""
        if self.timetable.days == 1:
            return self
        timetable = self.timetable.on_day(day)
        demand = self.demand and self.demand.scaled(day_factor(self.settings, timetable))
        return replace(self, timetable=timetable, demand=demand)

    def room_changes_s(self, station: str) -> list[int]:
        """Times within the timetable's period at which a depot's capacity changes."""
        edges = {edge % DAY_S for window in self.depot(station).capacity_at for edge in window}
        return sorted(edge + day * DAY_S for edge in edges for day in range(self.timetable.days))


def _lacking(rule: CompositionRule, train: Composition) -> str:
    if rule.types and not set(train) <= set(rule.types):
        return f"only units of type {' or '.join(rule.types)}"
    if rule.fixed and Counter(train) != Counter(rule.fixed):
        return f"exactly {composition_name(rule.fixed)}"
    if rule.least and not Counter(train) >= Counter(rule.least):
        return f"at least {composition_name(rule.least)}"
    if rule.min_units and len(train) < rule.min_units:
        return f"at least {rule.min_units} units"
    if rule.max_units and len(train) > rule.max_units:
        return f"at most {rule.max_units} unit{'s' if rule.max_units > 1 else ''}"
    return ""


def day_factor(settings: Settings, timetable: Timetable) -> float:
    """The study's factor on demand for the day of the week of a one-day timetable."""
    if timetable.date is None:
        return 1.0
    factors = settings.demand.day_factors
    weekday = timetable.date.weekday()
    return factors.get(WEEKDAYS[weekday], factors.get("weekday", 1.0) if weekday < 5 else 1.0)
