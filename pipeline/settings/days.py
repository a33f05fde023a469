"""The tables that shape simulated days: `[scenarios]`, `[incidents]`, `[passengers]` and more."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .. import limits
from .base import (
    Added,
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

Days = Annotated[int, Field(ge=1, le=limits.SCENARIOS)]
DailyRate = Annotated[float, Field(ge=0, le=100)]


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


class PassengerSettings(Table):
    patience_s: Seconds = 1800
    change_s: Annotated[int, Field(ge=1, le=3600)] = 60
    change_penalty_s: Annotated[int, Field(ge=1, le=7200)] = 300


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
    baselines: Annotated[tuple[Literal["mean", "full-length", "rule-of-thumb"], ...], OneOrMore] = (
        "mean",
        "full-length",
    )
    precision: Annotated[float | None, Field(gt=0, lt=1), Added] = None
    most_days: Annotated[Days, Added] = 2000
    stress: dict[str, StressDay] = Field(default_factory=dict)
