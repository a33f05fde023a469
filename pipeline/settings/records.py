"""The `[records]` and `[incident_log]` tables: how `calibrate` reads and uses its files."""

from typing import Annotated, Literal

from pydantic import Field

from .base import Names, Seconds, StationId, Table
from .inputs import Date, FileOptions


class RecordColumns(Table):
    """The file's own name for each column of the records."""

    date: str | None = None
    trip_id: str | None = None
    station: str | None = None
    scheduled_arrival: str | None = None
    actual_arrival: str | None = None
    arrival_delay: str | None = None
    scheduled_departure: str | None = None
    actual_departure: str | None = None
    departure_delay: str | None = None
    cancelled: str | None = None
    unit: str | None = None
    event: str | None = None
    polled_at: str | None = None


class RecordSettings(FileOptions):
    """docs/calibration.md describes the keys."""

    columns: RecordColumns = RecordColumns()
    station_names: dict[str, StationId] = Field(default_factory=dict)
    where: dict[str, Names] = Field(default_factory=dict)
    cancelled_values: Names = ()
    delay_unit: Literal["s", "min"] | None = None
    rounding: Literal["nearest", "down"] = "nearest"
    dated_by: Literal["service", "departure", "calendar"] | None = None
    first_date: Date | None = None
    last_date: Date | None = None
    held_out: Annotated[float, Field(ge=0, le=0.9)] = 1 / 3
    refit: bool = True
    simulated_days: Annotated[int, Field(ge=10, le=10_000)] | None = None


class LogColumns(Table):
    """The file's own name for each column of an incident log."""

    date: str | None = None
    minutes: str | None = None
    cause: str | None = None
    route: str | None = None


class IncidentLogSettings(FileOptions):
    """docs/calibration.md describes the keys."""

    columns: LogColumns = LogColumns()
    where: dict[str, Names] = Field(default_factory=dict)
    blockage_from_s: Annotated[Seconds, Field(ge=60)] = 1200
    failure_causes: Names = (
        "*unit fail*",
        "*train fail*",
        "failure",
        "*breakdown*",
        "*rolling stock*",
    )
