"""The `[energy]` table: electrical sections, and how long trains brake and accelerate."""

from typing import Annotated

from pydantic import Field

from .base import Share, StationIds, Table

Phase = Annotated[int, Field(ge=1, le=300)]


class EnergySettings(Table):
    braking_s: Phase = 20
    accelerating_s: Phase = 20
    sections: tuple[StationIds, ...] = ()
    stations_per_section: Annotated[int, Field(ge=1)] = 4
    loss_per_station: Share = 0.05
