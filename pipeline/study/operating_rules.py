"""A railway's operating rules: turns, coupling, depots, restrictions and compositions.

Many keys can be given for the whole study and again for one station. These methods settle which
figure holds, so that the planners, the verifier and the simulator all read them alike.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from ..clock import DAY_S, within
from ..infrastructure.layout import Infrastructure
from ..model.fleet import SEATS, Composition, Fleet, composition_name
from ..model.timetable import Timetable, Trip
from ..model.track import Track, Way
from ..settings import Settings
from ..settings.railway import CompositionRule, DepotSettings, EmptyRunBan

StationPrice = Literal["composition_change", "empty_run_factor", "rush_hour_factor"]

_UNLIMITED_DEPOT = DepotSettings()
_ROUNDING = 1e-6

# Between two depots whose room is limited, an empty run has the first margin over its least time.
# Elsewhere it has twice its time and the second. Both are assumptions.
_SLOWER_WHEN_FULL_S = 600
_SLOWER_S = 1800


@dataclass(frozen=True, eq=False)
class OperatingRules:
    """The rules of one study. `study.rules` is the one to use."""

    settings: Settings
    infrastructure: Infrastructure
    track: Track
    timetable: Timetable
    published: Timetable  # the same as `timetable`, unless that is a plan's own
    fleet: Fleet

    # Depots.

    @cached_property
    def depots(self) -> tuple[str, ...]:
        """Stations where units may stand: every terminal, and those that the study lists."""
        terminals = {*self.timetable.terminals, *self.published.terminals}
        return tuple(sorted(terminals | set(self.settings.depots)))

    def depot(self, station: str) -> DepotSettings:
        """A station's keys in `[depots]`, or the defaults where it is not listed."""
        return self.settings.depots.get(station, _UNLIMITED_DEPOT)

    def room(self, station: str, time_s: int) -> int | None:
        """Units that may stand at a station at that time of day; None for no limit."""
        depot = self.depot(station)
        limits = [room for window, room in depot.capacity_at.items() if within(time_s, [window])]
        return min(limits) if limits else depot.capacity

    def has_limited_room(self, station: str) -> bool:
        """Whether any key limits the units that stand there."""
        depot = self.depot(station)
        return depot.capacity is not None or depot.capacity_m is not None or bool(depot.capacity_at)

    def room_changes_s(self, station: str) -> list[int]:
        """Times within the timetable's period at which a depot's capacity changes."""
        edges = {edge % DAY_S for window in self.depot(station).capacity_at for edge in window}
        return sorted(edge + day * DAY_S for edge in edges for day in range(self.timetable.days))

    @cached_property
    def nights_s(self) -> list[int]:
        """When `night_stock` is counted. A period that is not cyclic has a night at each end."""
        operations = self.settings.operations
        nights = self.timetable.days if operations.cyclic else self.timetable.days + 1
        return [operations.night % DAY_S + night * DAY_S for night in range(nights)]

    @property
    def asks_for_spares(self) -> bool:
        """Whether a rule asks for units that stand by all day."""
        if self.settings.operations.spare_share:
            return True
        return any(any(depot.standby.values()) for depot in self.settings.depots.values())

    # Turns and shunting.

    def turn_s(self, station: str) -> int:
        """The least time between a unit's arrival and its next departure."""
        at_station = self.depot(station).turn_s
        return self.settings.operations.turn_s if at_station is None else at_station

    def coupling_s(self, station: str) -> int:
        """How long it takes to add units to a train at a station."""
        at_station = self.depot(station).coupling_s
        return self.settings.operations.coupling_s if at_station is None else at_station

    def uncoupling_s(self, station: str) -> int:
        """How long it takes to take units off. A station's own figures come before the study's."""
        depot = self.depot(station)
        operations = self.settings.operations
        for seconds in (depot.uncoupling_s, depot.coupling_s, operations.uncoupling_s):
            if seconds is not None:
                return seconds
        return operations.coupling_s

    def shunting_s(self, kind: str, station: str) -> int:
        """The time of a "couple" or an "uncouple"."""
        return self.coupling_s(station) if kind == "couple" else self.uncoupling_s(station)

    def couples_freely(self, station: str) -> bool:
        """Whether trains re-form here in no time and at no cost."""
        if station not in self._couples_freely:
            takes_time = self.coupling_s(station) or self.uncoupling_s(station)
            is_free = not takes_time and not self.price("composition_change", station)
            self._couples_freely[station] = self.depot(station).coupling and is_free
        return self._couples_freely[station]

    @cached_property
    def _couples_freely(self) -> dict[str, bool]:
        """By station. A network asks twice for each of its moves."""
        return {}

    # Prices that depend on the place and the hour.

    def price(self, key: StationPrice, station: str) -> float:
        """A key of `[costs]`, or the station's own figure for it."""
        at_station = getattr(self.depot(station), key)
        return getattr(self.settings.costs, key) if at_station is None else at_station

    def in_rush_hour(self, time_s: int) -> bool:
        """Whether a time, on any day, lies in `operations.rush_hours`."""
        return within(time_s, self.settings.operations.rush_hours)

    @cached_property
    def rush_edges_s(self) -> tuple[list[int], list[int]]:
        """When rush hours start and when they end, if they change any cost."""
        starts_s: list[int] = []
        ends_s: list[int] = []
        factors = {self.price("rush_hour_factor", station) for station in self.depots}
        if factors != {1}:
            for start_s, end_s in self.settings.operations.rush_hours:
                for day in range(self.timetable.days):
                    starts_s.append(start_s + day * DAY_S)
                    ends_s.append(end_s + day * DAY_S)
        return starts_s, ends_s

    # Empty runs.

    def slowest_run_s(self, way: Way) -> int:
        """The longest that an empty run may take, for the line is no siding."""
        ends = (way.stations[0], way.stations[-1])
        if all(self.has_limited_room(end) or self.depot(end).night_stock for end in ends):
            return way.run_s + _SLOWER_WHEN_FULL_S
        return 2 * way.run_s + _SLOWER_S

    def bans_on(self, way: Way, train: Composition) -> list[EmptyRunBan]:
        """The bans that concern an empty run of this train, at some time of day or at all."""
        bans = self.settings.operations.banned_empty_runs
        return [ban for ban in bans if self._concerns(ban, way, train)]

    def is_banned(self, way: Way, train: Composition, start_s: int, end_s: int) -> bool:
        """Whether an empty run that is under way between these times breaks a ban."""
        return any(ban.holds(start_s, end_s) for ban in self.bans_on(way, train))

    def _concerns(self, ban: EmptyRunBan, way: Way, train: Composition) -> bool:
        if ban.origin and way.stations[0] not in ban.origin:
            return False
        if ban.destination and way.stations[-1] not in ban.destination:
            return False
        if ban.types and not set(train) & set(ban.types):
            return False
        if not ban.over:
            return True
        stretch = self.track.way(*ban.over)
        return stretch is not None and bool(self._pieces_of(way) & self._pieces_of(stretch))

    def _pieces_of(self, way: Way) -> set[int]:
        runs = pairwise(way.stations)
        return {piece for ends in runs for piece in self.infrastructure.pieces_between(*ends)}

    # Compositions.

    def platform_m(self, trip: Trip) -> float:
        """The longest train that fits every platform of a trip."""
        operations = self.settings.operations
        lengths_m = [operations.platforms_m.get(s, operations.platform_m) for s in trip.stations]
        lengths_m.append(trip.platform_m)
        return min((length_m for length_m in lengths_m if length_m), default=np.inf)

    def unmet_rule(self, trip: Trip, train: Composition) -> str:
        """What `operations.compositions` asks of a trip and this train lacks; or no text."""
        for rule in self.settings.operations.compositions:
            lacking = _lacking(rule, train) if _applies(rule, trip) else ""
            if lacking:
                return lacking
        return ""

    def allowed_compositions(
        self, to_seat: np.ndarray | None = None
    ) -> tuple[tuple[Composition, ...], ...]:
        """By trip, those that fit its platforms and rules, and seat `to_seat[class, trip]`."""
        fleet = self.fleet
        trips = self.timetable.trips
        lengths_m = np.array([fleet.length_m(train) for train in fleet.compositions])
        platforms_m = np.array([self.platform_m(trip) for trip in trips])
        allowed = lengths_m <= platforms_m[:, None] + _ROUNDING  # [trip, composition]
        if to_seat is not None:
            seats = np.array([fleet.capacity(train)[SEATS] for train in fleet.compositions])
            allowed &= (seats >= to_seat.T[:, None, :] - _ROUNDING).all(axis=2)
        if self.settings.operations.compositions:
            for row, trip in enumerate(trips):
                allowed[row] &= [not self.unmet_rule(trip, train) for train in fleet.compositions]
        return tuple(tuple(fleet.compositions[i] for i in np.flatnonzero(row)) for row in allowed)


def _applies(rule: CompositionRule, trip: Trip) -> bool:
    if rule.routes and trip.route not in rule.routes:
        return False
    if rule.trips and trip.id not in rule.trips:
        return False
    return not rule.during or within(trip.departure_s, rule.during)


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
