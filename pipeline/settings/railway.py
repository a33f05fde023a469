"""The `[units]`, `[operations]`, `[depots]` and `[costs]` tables."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..clock import DAY_S, HOUR_S
from .base import (
    Amount,
    Count,
    EachStationOnce,
    Names,
    Positive,
    Seconds,
    Share,
    StationId,
    StationIds,
    Table,
    TimeOfDay,
    TimeWindow,
    TimeWindows,
)

Places = Amount | dict[str, Amount]
Platforms = Annotated[Count, Field(ge=1, le=100)]
TrainLength = Annotated[Count, Field(ge=1, le=100)]

JunctionKind = Literal["flat", "flyover"]


def _unit_types(written: object) -> object:
    return [name.strip() for name in written.split("+")] if isinstance(written, str) else written


def _as_range(count: object) -> object:
    return count if isinstance(count, list | tuple) else (count, count)


WrittenComposition = Annotated[tuple[str, ...], BeforeValidator(_unit_types)]  # as "emu+emu"
CountRange = Annotated[tuple[Count, Count], BeforeValidator(_as_range)]  # the least and the most


class CapacitySettings(Table):
    """Passengers that a unit holds at each level of crowding, seated ones included."""

    comfortable: Places
    crowded: Places
    crush: Places


class Counters(Table):
    """What a unit has run since its last visit, when the period starts."""

    km: Amount = 0
    days: Amount = 0
    at: StationId | None = None


class MaintenanceSettings(Table):
    every_km: Positive | None = None
    takes_s: Seconds
    at: Annotated[StationIds, Field(min_length=1)]
    tracks: Annotated[int, Field(ge=1)] | None = None
    every_days: Positive | None = None
    hours: TimeWindows = ()
    cost: Amount = 0
    counters: dict[str, Counters] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _can_be_kept(self) -> Self:
        if not (self.every_km or self.every_days):
            raise ValueError("has no interval. Give every_km, every_days or both")
        if self.hours and all(closes - opens < self.takes_s for opens, closes in self.hours):
            raise ValueError("has no hours as long as takes_s. A visit has to fit in one window")
        if self.takes_s > self.limit_s:
            raise ValueError("has a takes_s of more than every_days. Shorten the visit")
        return self

    @property
    def limit_km(self) -> float:
        """The most that a unit runs between two visits."""
        return self.every_km or math.inf

    @property
    def limit_s(self) -> float:
        """The longest time from the start of one visit to the start of the next."""
        return (self.every_days or math.inf) * DAY_S

    def first_start_s(self, ready_s: int) -> int:
        """The earliest time, from `ready_s` on, at which a visit fits in the workshop's hours."""
        starts_s = []
        for opens_s, closes_s in (w for w in self.hours if w[1] - w[0] >= self.takes_s):
            since_s = (ready_s - opens_s) % DAY_S
            fits = since_s + self.takes_s <= closes_s - opens_s
            starts_s.append(ready_s if fits else ready_s - since_s + DAY_S)
        return min(starts_s, default=ready_s)


class UnitSettings(Table):
    seats: Places
    capacity: CapacitySettings | None = None
    length_m: Positive | None = None
    mass_t: Positive | None = None
    available: Count | None = None
    lease_per_day: Amount | None = None
    cost_per_km: Amount = 0
    cost_per_day: Amount | None = None
    cost_per_year: Amount | None = None
    co2_kg_per_km: Amount = 0
    oriented: bool = False
    maintenance: MaintenanceSettings | None = None


class CompositionRule(Table):
    """What may run some trips: those that meet all of `routes`, `trips` and `during`."""

    routes: Names = ()
    trips: Names = ()
    during: TimeWindows = ()
    types: Names = ()
    fixed: WrittenComposition = ()
    least: WrittenComposition = ()
    min_units: TrainLength | None = None
    max_units: TrainLength | None = None

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if not (self.types or self.fixed or self.least or self.min_units or self.max_units):
            raise ValueError("asks for nothing. Give types, fixed, least, min_units or max_units")
        return self


class EmptyRunBan(Table):
    """No empty run may meet all the keys that are given."""

    origin: StationIds = ()
    destination: StationIds = ()
    over: tuple[StationId, StationId] | None = None
    during: TimeWindows = ()
    types: Names = ()

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.origin or self.destination or self.over or self.during or self.types):
            raise ValueError("names no run. Give origin, destination, over, during or types")
        return self

    def holds(self, start_s: int, end_s: int) -> bool:
        """Whether it is in force at some moment between two times."""
        return not self.during or any(
            (start_s - opens_s) % DAY_S < closes_s - opens_s
            or (opens_s - start_s) % DAY_S < end_s - start_s
            for opens_s, closes_s in self.during
        )


class OperationsSettings(Table):
    turn_s: Seconds = 180
    headway_s: Seconds = 120
    coupling_s: Seconds = 600
    min_units: Annotated[int, Field(ge=1, le=100)] = 1
    max_units: Annotated[int, Field(ge=1, le=100)] = 2
    platform_m: Positive | None = None
    platforms_m: dict[StationId, Positive] = Field(default_factory=dict)
    mixed_types: bool = False
    one_type_per_route: bool = False
    empty_runs: bool = True
    cyclic: bool = True
    rush_hours: TimeWindows = ()
    critical_trips: Names = ()
    critical_boardings: Positive | None = None
    platforms: Annotated[dict[StationId, Platforms], EachStationOnce] = Field(default_factory=dict)
    single_track: tuple[tuple[StationId, StationId], ...] = ()
    four_track: tuple[tuple[StationId, StationId], ...] = ()
    junctions: Annotated[dict[StationId, JunctionKind], EachStationOnce] = Field(
        default_factory=dict
    )
    turnbacks: StationIds = ()
    uncoupling_s: Seconds | None = None
    through_trains: bool = True
    empty_run_table: str | None = None
    banned_empty_runs: tuple[EmptyRunBan, ...] = ()
    couples: tuple[tuple[str, ...], ...] = ()
    compositions: tuple[CompositionRule, ...] = ()
    spare_share: Annotated[Share, Field(lt=1)] = 0
    night: TimeOfDay = 3 * HOUR_S

    @model_validator(mode="after")
    def _some_length(self) -> Self:
        if self.min_units > self.max_units:
            raise ValueError("has min_units above max_units")
        return self


class DepotSettings(Table):
    capacity: Count | None = None
    capacity_at: dict[TimeWindow, Count] = Field(default_factory=dict)
    coupling: bool = True
    turn_s: Seconds | None = None
    coupling_s: Seconds | None = None
    uncoupling_s: Seconds | None = None
    composition_change: Amount | None = None
    empty_run_factor: Amount | None = None
    rush_hour_factor: Amount | None = None
    capacity_m: Amount | None = None
    night_stock: dict[str, CountRange] = Field(default_factory=dict)
    standby: dict[str, Count] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _rising_ranges(self) -> Self:
        if any(least > most for least, most in self.night_stock.values()):
            raise ValueError("has a night_stock whose least is above its most. Write [least, most]")
        return self


class CostSettings(Table):
    crowded_passenger: Amount = 1
    crush_passenger: Amount = 5
    denied_passenger: Amount = 10
    composition_change: Amount = 20
    empty_run_factor: Amount = 1
    rush_hour_factor: Amount = 1
    critical_factor: Amount = 2
    lost_passenger: Amount = 20
    delay_passenger_minute: Amount = 0.15
    delay_train_minute: Amount = 0
    waiting_passenger_minute: Amount = 0
    cancelled_trip: Amount = 2000
    crowding_per: Literal["segment", "minute"] = "segment"
    # It changes no result, so it stays out of the repr, and with that out of the cache keys.
    currency: Annotated[str, Field(max_length=12, repr=False)] = ""

    @model_validator(mode="after")
    def _rising_tiers(self) -> Self:
        # The linear models fill the cheapest tier first, so it must be the first one.
        if not self.crowded_passenger <= self.crush_passenger <= self.denied_passenger:
            raise ValueError("needs crowded_passenger <= crush_passenger <= denied_passenger")
        return self
