"""The `[energy]` table: electrical sections, and how trains draw and return power."""

from collections import Counter
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .base import Amount, Names, Positive, Share, StationId, StationIds, Table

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


class LineSettings(Table):
    """A line by kilometre, with the files that describe it."""

    stations: Annotated[StationIds, Field(min_length=2)]
    km: tuple[float, ...] = ()
    ttobench: str | None = None
    gradients: str | None = None
    limits: str | None = None
    substations: str | None = None

    @model_validator(mode="after")
    def _km_of_each_station(self) -> Self:
        if len(set(self.stations)) < len(self.stations):
            raise ValueError("lists a station twice. Give a ring as two lines")
        if self.km and (len(self.km) != len(self.stations) or not _rises(self.km)):
            raise ValueError("needs a km for each of its stations. List both by rising km")
        return self


def _rises(values: tuple[float, ...]) -> bool:
    return all(earlier < later for earlier, later in pairwise(values))


def _as_points(value: object) -> object:
    return value if isinstance(value, list | tuple) else [(0, value)]


def _by_rising_speed(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if not _rises(tuple(kmh for kmh, _ in points)):
        raise ValueError("is not a list of [km/h, kN] by rising speed")
    return points


# One force, or [km/h, kN] points.
EffortCurve = Annotated[
    tuple[tuple[Amount, Amount], ...], BeforeValidator(_as_points), AfterValidator(_by_rising_speed)
]


class EffortSettings(Table):
    """How one unit pulls and brakes."""

    ttobench: str | None = None
    tractive_kn: EffortCurve = ()
    braking_kn: EffortCurve = ()
    power_kw: Positive | None = None
    braking_power_kw: Positive | None = None
    resistance_kn: tuple[Amount, Amount, Amount] | None = None
    max_kmh: Annotated[Positive, Field(ge=5, le=450)] | None = None
    deceleration_ms2: Annotated[Positive, Field(le=5)] | None = None

    @model_validator(mode="after")
    def _file_or_keys(self) -> Self:
        if self.ttobench and len(self.model_fields_set) > 1:
            raise ValueError("has ttobench and other keys. Give the file, or the keys")
        return self


class NetworkSettings(Table):
    """The DC supply of the lines that have substations."""

    nominal_v: Annotated[Positive, Field(ge=100, le=10_000)] = 1500
    no_load_v: Positive | None = None
    min_v: Positive | None = None
    max_v: Positive | None = None
    substation_ohm: Annotated[Positive, Field(ge=1e-4, le=1)] = 0.02
    line_ohm_per_km: Annotated[Positive, Field(ge=1e-3, le=1)] = 0.03
    tracks: Annotated[int, Field(ge=1, le=2)] = 2
    reversible: Names = ()
    return_margin_v: Amount = 20
    return_efficiency: Share = 0.97
    storage_efficiency: Annotated[Share, Field(gt=0)] = 0.85

    @property
    def rectifier_v(self) -> float:
        return self.no_load_v or self.nominal_v * 11 / 10

    @property
    def lowest_v(self) -> float:
        return self.min_v or self.nominal_v * 2 / 3

    @property
    def highest_v(self) -> float:
        return self.max_v or self.nominal_v * 6 / 5

    @model_validator(mode="after")
    def _voltages_in_order(self) -> Self:
        volts = self.lowest_v, self.rectifier_v, self.highest_v
        if not _rises((self.highest_v / 10, *volts)):
            given = ", ".join(f"{each:g}" for each in volts)
            raise ValueError(f"has min_v, no_load_v and max_v of {given}. Give volts that rise")
        return self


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
    lines: tuple[LineSettings, ...] = ()
    units: dict[str, EffortSettings] = Field(default_factory=dict)
    network: NetworkSettings = NetworkSettings()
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

    @model_validator(mode="after")
    def _network_has_substations(self) -> Self:
        fed = [bool(line.substations) for line in self.lines]
        if (any(fed) or self.network != NetworkSettings()) and not (fed and all(fed)):
            raise ValueError("describes a DC network. Give each of energy.lines its substations")
        return self
