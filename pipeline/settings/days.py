"""The tables that shape simulated days: `[scenarios]`, `[incidents]`, `[passengers]` and more."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .. import limits
from .base import (
    Amount,
    Amounts,
    Count,
    OneOrMore,
    Positive,
    Seconds,
    Share,
    StationId,
    Table,
    TimeOfDay,
)
from .formats import InFormat2
from .presets import PresetName

Days = Annotated[int, Field(ge=1, le=limits.SCENARIOS)]
DailyRate = Annotated[float, Field(ge=0, le=100)]
Offset = Annotated[int, Field(ge=-3600, le=3600)]
Factor = Annotated[float, Field(ge=0, le=100)]
Spread = Annotated[float, Field(gt=0, le=20)]  # a standard deviation, as a share of the mean
Tail = Annotated[float, Field(ge=0, le=0.9)]  # the shape of a generalised Pareto distribution


class ScenarioSettings(Table):
    train: Days = 100
    test: Days = 100
    seed: Count = 1
    demand_factors: Amounts = ()
    probabilities: Amounts = ()

    @model_validator(mode="after")
    def _one_probability_each(self) -> Self:
        if self.probabilities and len(self.probabilities) != len(self.demand_factors):
            raise ValueError("needs one of probabilities for each of demand_factors")
        if self.probabilities and abs(sum(self.probabilities) - 1) > 0.011:
            raise ValueError("has probabilities that do not add up to 1")
        return self

    @property
    def listed_probabilities(self) -> tuple[float, ...]:
        weights = self.probabilities or (1.0,) * len(self.demand_factors)
        return tuple(weight / sum(weights) for weight in weights)


class PlaceSettings(Table):
    """How trains usually run from `station` to their next stop, `towards`."""

    station: StationId
    towards: StationId
    # The railway's own times, whatever the timetable. Without them, the timetable's stand in.
    run_s: Seconds | None = None  # of a train that is late
    usual_run_s: Seconds | None = None  # of one that has time to spare
    dwell_s: Seconds | None = None  # at `station`, of a train that is late
    leaves_late_s: Annotated[int, Field(ge=0, le=3600)] = 0
    arrives_late_s: Offset = 0
    spare_dwell_s: Offset = 0  # beyond what `[simulation]` gives
    spare_run_s: Offset = 0
    delay_factor: Factor = 1
    start_factor: Factor = 1


class TripSettings(Table):
    """How one trip differs from the others on its way, at whatever time it runs."""

    trip: str
    delay_factor: Factor = 1
    start_factor: Factor = 1
    extra_run_s: dict[StationId, Offset] = Field(
        default_factory=dict
    )  # by the stop that it leads to


class IncidentSettings(Table):
    enabled: bool = True
    dwell_noise_s: Annotated[float, Field(ge=0, le=600)] = 3
    run_delay_rate: Share = 0.004
    run_delay_s: Seconds = 120
    dwell_delay_rate: Share = 0.008
    dwell_delay_s: Seconds = 45
    blockages_per_day: DailyRate = 0.1
    blockage_s: Seconds = 1200
    failure_rate: Share = 0.002
    failure_delay_s: Seconds = 300
    repair_s: Seconds = 14_400
    missing_rate: Share = 0.02
    coupling_failure_rate: Share = 0.02
    coupling_failure_s: Seconds = 600
    run_noise_s: Annotated[float, Field(ge=0, le=600)] = 0
    run_delay_tail: Tail = 0
    dwell_delay_tail: Tail = 0
    start_delay_rate: Share = 0
    start_delay_s: Seconds = 180
    start_delay_tail: Tail = 0
    blockage_spread: Spread | None = None
    cancellation_rate: Share = 0
    day_spread: Annotated[float, Field(ge=0, le=20)] = 0
    padding: Share = 0
    hour_factors: tuple[Factor, ...] = ()
    places: tuple[PlaceSettings, ...] = ()
    trips: tuple[TripSettings, ...] = ()
    preset: PresetName | None = None
    fitted_to: str | None = None
    fitted_to_log: str | None = None

    @model_validator(mode="after")
    def _whole_day_and_each_place_once(self) -> Self:
        if len(self.hour_factors) not in (0, 24):
            raise ValueError("needs 24 hour_factors, one for each hour from midnight")
        listed = Counter((place.station, place.towards) for place in self.places)
        for (station, towards), count in listed.items():
            if count > 1:
                raise ValueError(f'lists "{station}" towards "{towards}" twice in places')
        return self


class PassengerSettings(Table):
    patience_s: Seconds = 1800
    change_s: Annotated[int, Field(ge=1, le=3600)] = 60
    change_penalty_s: Annotated[int, Field(ge=1, le=7200)] = 300
    timed_above_s: Annotated[int, Field(ge=60, le=3600)] = 900


class SimulationSettings(Table):
    min_dwell_s: Seconds = 20
    run_slack: Annotated[float, Field(ge=0, le=0.5)] = 0.05
    seats_per_door: Positive = 30
    door_passenger_s: Amount = 1
    crowding_slowdown: Amount = 1.5


class StressDay(Table):
    """A day of mean demand with one stretch of track blocked in both directions."""

    between: tuple[StationId, StationId]
    start: TimeOfDay
    duration_s: Seconds
    demand_factor: Amount = 1


class EvaluationSettings(Table):
    on_time_s: Seconds = 180
    tail: Annotated[float, Field(gt=0, lt=1)] = 0.95
    day: Annotated[int, Field(ge=1, le=limits.DAYS)] = 1
    baselines: Annotated[
        tuple[Literal["mean", "full-length", "rule-of-thumb"], ...],
        OneOrMore,
        InFormat2(["mean", "full-length", "rule-of-thumb"], "compare plans with a rule of thumb"),
    ] = ("mean", "full-length")
    precision: Annotated[float | None, Field(gt=0, lt=1)] = None
    most_days: Days = 2000
    stress: dict[str, StressDay] = Field(default_factory=dict)
