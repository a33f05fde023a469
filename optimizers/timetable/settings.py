"""The `[timetabling]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...pipeline.clock import DAY_S, HOUR_S
from ...pipeline.model.demand import Demand, TripLoads
from ...pipeline.settings.base import (
    Amount,
    Count,
    PlannerTable,
    Share,
    StationId,
    Table,
    TimeWindow,
)
from ...pipeline.study import Study
from ..improve.settings import ImproveSettings

_SHIFT_WITH_TRIP_LOADS_S = 300


class FrequencySettings(Table):
    """Trains an hour on each segment between two stations, in each direction."""

    between: tuple[StationId, StationId]
    during: TimeWindow | None = None
    min: Count | None = None
    max: Count | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs min or max")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("has min above max")
        if self.during and any(edge % HOUR_S for edge in self.during):
            raise ValueError("needs whole hours in during, such as 07:00-10:00")
        return self


class TimetablingSettings(PlannerTable):
    """docs/timetable.md describes the keys."""

    heading = "timetabling"

    demand: Literal["mean", "scenarios"] = "mean"
    demand_interval_s: Annotated[int, Field(ge=60, le=DAY_S)] = 600
    step_s: Annotated[int, Field(ge=10, le=HOUR_S)] = 60
    lines: tuple[tuple[StationId, StationId], ...] = ()
    changing_passenger: Amount = 2
    frequency_band: Share = 0.2
    frequencies: tuple[FrequencySettings, ...] = ()
    max_shift_s: Annotated[int, Field(ge=0, le=HOUR_S)] | None = None
    keep_first_and_last: bool = False
    swap_room: Count = 0
    refit: bool = True

    @model_validator(mode="after")
    def _one_kind_of_freedom(self) -> Self:
        if self.lines and self.max_shift_s is not None:
            raise ValueError("has both lines and max_shift_s, which keeps today's trips")
        return self

    def shift_limit_s(self, demand: Demand) -> int | None:
        """Where passengers are counted by train, today's trains stay and only their times move."""
        if self.max_shift_s is None and isinstance(demand, TripLoads):
            return _SHIFT_WITH_TRIP_LOADS_S
        return self.max_shift_s


def improves(study: Study) -> bool:
    """Whether `timetable` lets the simulator choose its plan, in place of a plain refit."""
    wanted = study.settings.of(ImproveSettings).enabled
    return wanted and study.settings.of(TimetablingSettings).refit and bool(study.demand)
