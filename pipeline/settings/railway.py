"""The `[units]`, `[operations]`, `[depots]` and `[costs]` tables."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .base import (
    Added,
    Amount,
    Count,
    EachStationOnce,
    Names,
    Positive,
    Seconds,
    StationId,
    StationIds,
    Table,
    TimeWindow,
    TimeWindows,
)

Places = Amount | dict[str, Amount]
Platforms = Annotated[Count, Field(ge=1, le=100)]


class CapacitySettings(Table):
    """Passengers that a unit holds at each level of crowding, seated ones included."""

    comfortable: Places
    crowded: Places
    crush: Places


class MaintenanceSettings(Table):
    every_km: Positive
    takes_s: Seconds
    at: Annotated[StationIds, Field(min_length=1)]
    tracks: Annotated[int, Field(ge=1)] | None = None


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
    platforms: Annotated[dict[StationId, Platforms], EachStationOnce, Added] = Field(
        default_factory=dict
    )
    single_track: Annotated[tuple[tuple[StationId, StationId], ...], Added] = ()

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
    waiting_passenger_minute: Amount = 0
    cancelled_trip: Amount = 2000
    crowding_per: Annotated[Literal["segment", "minute"], Added] = "segment"
    # It changes no result, so it stays out of the repr, and with that out of the cache keys.
    currency: Annotated[str, Field(max_length=12, repr=False)] = ""

    @model_validator(mode="after")
    def _rising_tiers(self) -> Self:
        # The linear models fill the cheapest tier first, so it must be the first one.
        if not self.crowded_passenger <= self.crush_passenger <= self.denied_passenger:
            raise ValueError("needs crowded_passenger <= crush_passenger <= denied_passenger")
        return self
