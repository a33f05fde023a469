"""The `[peak]` table."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from ...pipeline.settings.base import (
    Amount,
    Count,
    PlannerTable,
    Positive,
    Seconds,
    Share,
    Table,
    TimeOfDay,
    TimeWindow,
)

Reuse = Literal["none", "return", "any"]
Formulation = Literal["compositions", "units"]


def _one_message(problem: str) -> WrapValidator:
    """In place of a complaint from each member of a union."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(problem) from None

    return WrapValidator(validate)


_InnerShare = Annotated[float, Field(gt=0, lt=1)]
ShareByClass = Annotated[
    Share | dict[str, Share],
    _one_message("is not a share from 0 to 1, or a table with one for each class"),
]
FirstClassShare = Annotated[
    _InnerShare | Literal["best"], _one_message('is not a share between 0 and 1, or "best"')
]


class DayType(Table):
    factor: Annotated[Positive, Field(le=100)]  # on demand
    days: Positive = 1  # how often it occurs, against the other types


class PeakSettings(PlannerTable):
    """docs/peak.md describes the keys."""

    heading = "peak"

    at: TimeOfDay | None = None
    window: TimeWindow | None = None
    demand: Literal["normal", "scenarios"] = "normal"
    places: Literal["seats", "comfortable", "crowded", "crush"] = "seats"
    train_percentile: ShareByClass | None = None
    seated_share: ShareByClass | None = None
    max_imbalance: Annotated[Amount, Field(le=1000)] | None = None
    formulation: Formulation = "compositions"
    reuse: Reuse = "none"
    idle_s: Seconds = 300
    fleet: dict[str, Annotated[Count, Field(le=100_000)]] = Field(default_factory=dict)
    day_types: Annotated[dict[str, DayType], Field(max_length=20)] = Field(default_factory=dict)
    compositions_by_day: bool = False
    first_class_demand: _InnerShare | None = None
    first_class_seats: FirstClassShare | None = None
    curves: bool = True

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.at is not None and self.window:
            raise ValueError("takes either at or window")
        if self.compositions_by_day and not self.day_types:
            raise ValueError("needs day_types for compositions_by_day")
        return self
