"""The `[sync]` table: how far the timetable may change, and what for."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ...pipeline.settings.base import Amount, Count, PlannerTable, Seconds, TimeWindow

Objective = Literal["overlap", "energy", "robust", "coasting"]
LARGEST_SHIFT_S = 600


def _around_zero(change_s: tuple[int, int]) -> tuple[int, int]:
    if not -3600 <= change_s[0] <= 0 <= change_s[1] <= 3600:
        raise ValueError("is not a range such as [-5, 30], which holds 0 and lies within an hour")
    return change_s


Change = Annotated[tuple[int, int], AfterValidator(_around_zero)]


class SyncSettings(PlannerTable):
    """docs/sync.md describes the keys."""

    heading = "sync"

    window: TimeWindow | None = None
    dwell_change_s: Change = (0, 10)
    run_change_s: Change = (0, 0)
    trip_change_s: Seconds = 30
    max_shift_s: Annotated[Seconds, Field(le=LARGEST_SHIFT_S)] = 30
    keep: Literal["nothing", "running-times", "departures"] = "nothing"
    objective: Objective | None = None
    method: Literal["search", "mip", "polish"] = "search"
    change_penalty: Amount = 0.001
    sweeps: Annotated[Count, Field(ge=1)] | None = None
    training_days: Annotated[Count, Field(ge=1)] = 50

    @model_validator(mode="after")
    def _mip_counts_overlap(self) -> Self:
        if self.method != "search" and self.goal != "overlap":
            raise ValueError(f'needs objective = "overlap" for method = "{self.method}"')
        return self

    @model_validator(mode="after")
    def _arrivals_can_move(self) -> Self:
        if self.keep == "departures" and self.run_change_s == (0, 0):
            raise ValueError('needs a run_change_s, such as [-5, 5], for keep = "departures"')
        return self

    @property
    def goal(self) -> Objective:
        return self.objective or ("energy" if self.method == "search" else "overlap")
