"""The `[timetable]` and `[demand]` tables: which files to read, and how."""

import codecs
import datetime
import zoneinfo
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from .. import limits
from ..clock import HOUR_S
from .base import (
    Amount,
    EachStationOnce,
    Names,
    OneOrMore,
    Positive,
    Seconds,
    Share,
    StationId,
    Table,
    TimeOfDay,
    TimeWindows,
)
from .formats import InFormat2

DayKind = Literal[
    "weekday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
]


def _as_in_gtfs(date: object) -> object:
    text = str(date)
    return f"{text[:4]}-{text[4:6]}-{text[6:]}" if text.isdigit() else date


Date = Annotated[datetime.date, BeforeValidator(_as_in_gtfs)]


def is_time_zone(name: str) -> bool:
    """Whether the time zone database has this name."""
    try:
        return bool(zoneinfo.ZoneInfo(name))
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return False


class FileOptions(Table):
    """Settles what a table leaves ambiguous."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    sheet: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "".encode(name)
            return codecs.lookup(name).name
        except LookupError:
            raise ValueError('is not an encoding such as "utf-8" or "cp1252"') from None


class TimetableColumns(Table):
    """A timetable table's own name for each column that railhedge reads."""

    trip_id: str | None = None
    origin: str | None = None
    departure: str | None = None
    destination: str | None = None
    arrival: str | None = None
    station: str | None = None
    sequence: str | None = None
    route: str | None = None
    km: str | None = None
    days: str | None = None
    platform_m: str | None = None
    block_id: str | None = None


class TimetableSettings(FileOptions):
    """The `[timetable]` table."""

    gtfs: str | None = None
    trips: str | None = None
    stop_times: str | None = None
    date: Date | None = None
    days: Annotated[int, Field(ge=1, le=limits.DAYS)] = 1
    routes: Names = ()
    route_types: Annotated[tuple[int, ...], OneOrMore] | None = None
    dwell_s: Seconds = 0
    merge_within_m: Amount = 250
    speed_kmh: Positive = 50
    columns: TimetableColumns = TimetableColumns()
    where: dict[str, Names] = Field(default_factory=dict)
    skip_trips: Names = ()
    stations: dict[str, Names] = Field(default_factory=dict)
    timezone: str | None = None
    long_route_names: Annotated[
        bool, InFormat2(True, "use a route's long name where its short one does not tell")
    ] = False

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name and not is_time_zone(name):
            raise ValueError('is not a time zone such as "Europe/Madrid"')
        return name

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.gtfs) == bool(self.trips or self.stop_times):
            raise ValueError("needs either gtfs, or a trips or stop_times table")
        return self


class DemandColumns(Table):
    """The demand file's own name for each column that railhedge reads."""

    station: str | None = None
    period: str | None = None
    boardings: str | None = None
    alightings: str | None = None
    date: str | None = None
    origin: str | None = None
    destination: str | None = None
    passengers: str | None = None
    trip_id: str | None = None
    on_board: str | None = None
    sd: str | None = None


class DemandSettings(FileOptions):
    """The `[demand]` table."""

    counts: str | None = None
    od: str | None = None
    loads: str | None = None
    columns: DemandColumns = DemandColumns()
    skip_dates: Annotated[tuple[Date, ...], OneOrMore] = ()
    where: dict[str, Names] = Field(default_factory=dict)
    periods: dict[str, TimeWindows] = Field(default_factory=dict)
    profile: str | tuple[Amount, ...] | None = None
    counted_at: Literal["entry", "exit"] = "entry"
    day_starts: TimeOfDay = 3 * HOUR_S
    period_s: Annotated[int, Field(ge=60, le=24 * HOUR_S)] | None = None
    station_names: dict[str, StationId] = Field(default_factory=dict)
    station_share: Annotated[dict[StationId, Share], EachStationOnce] = Field(default_factory=dict)
    decay_s: Positive = 1800
    scale: Amount = 1
    day_factors: dict[DayKind, Amount] = Field(default_factory=dict)
    classes: Names = ()
    class_shares: dict[str, Share] = Field(default_factory=dict)
    seat_everyone: bool = False
    spread: Annotated[float, Field(ge=0, le=2)] | Literal["fit"] = 0.1
    local_spread: Annotated[float, Field(ge=0, le=2)] | None = None
    period_correlation: Annotated[float, Field(ge=0, lt=1)] = 0.7
    station_correlation: Share = 0.3
    events_per_day: Annotated[float, Field(ge=0, le=100)] | None = None
    event_factor: Amount = 3
    event_s: Seconds = 5400

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(map(bool, (self.counts, self.od, self.loads))) > 1:
            raise ValueError("takes only one of counts, od and loads")
        if self.class_shares and abs(sum(self.class_shares.values()) - 1) > 1e-6:
            raise ValueError("has class_shares that do not add up to 1")
        if self.classes and (self.counts or self.od) and {*self.classes} != {*self.class_shares}:
            raise ValueError("needs a share in class_shares for each of its classes")
        if self.loads and self.class_shares:
            raise ValueError("takes a column for each of its classes, not class_shares, with loads")
        if self.spread == "fit" and not (self.od or self.counts):
            raise ValueError('needs od or counts of several days for spread = "fit"')
        return self
