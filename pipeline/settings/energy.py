"""The `[energy]` table: electrical sections, and how trains draw and return power."""

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, model_validator

from .base import Amount, Positive, Share, StationId, StationIds, Table

Phase = Annotated[int, Field(ge=1, le=300)]


class PlatformSettings(Table):
    """The calls at `station` whose next stop is `towards`; without it, all calls there."""

    station: StationId
    towards: StationId | None = None
    braking_s: Phase | None = None
    accelerating_s: Phase | None = None


class TransferSettings(Table):
    """The share of power that arrives from one station at another, or from platform to platform."""

    between: tuple[StationId, StationId]
    towards: tuple[StationId, StationId] | None = None
    weight: Share


class EnergySettings(Table):
    braking_s: Phase = 20
    accelerating_s: Phase = 20
    platforms: tuple[PlatformSettings, ...] = ()
    sections: tuple[Annotated[StationIds, Field(min_length=1)], ...] = ()
    stations_per_section: Annotated[int, Field(ge=1)] = 4
    loss_per_station: Share = 0.05
    transfers: tuple[TransferSettings, ...] = ()
    max_acceleration_ms2: Positive = 1.2
    rotating_mass: Share = 0.08
    passenger_kg: Amount = 75
    rolling_n_per_t: Amount = 20
    drag_kg_per_m: Amount = 6
    traction_efficiency: Annotated[Share, Field(gt=0)] = 0.85
    regeneration_efficiency: Share = 0.8
    auxiliary_kw_per_t: Amount = 0.4
    # They change no simulated day, so they stay out of the repr and the cache keys.
    price_per_kwh: Annotated[Amount, Field(repr=False)] = 0.15
    co2_kg_per_kwh: Annotated[Amount, Field(repr=False)] = 0.25

    @model_validator(mode="after")
    def _one_section_each(self) -> Self:
        listed = Counter(station for section in self.sections for station in section)
        twice = [station for station, count in listed.items() if count > 1]
        if twice:
            raise ValueError(f'lists "{twice[0]}" twice in sections, and a station has one section')
        return self
