"""The `[rotation]` table."""

from typing import Annotated, Literal

from pydantic import Field

from ...pipeline.settings.base import Amount, Count, PlannerTable, StationIds

# Two trips: the one that a unit runs, and the one that it runs next.
TripPairs = tuple[tuple[str, str], ...]


class RotationSettings(PlannerTable):
    """docs/rotations.md describes the keys."""

    heading = "rotation"

    objective: Literal["both", "cost", "co2"] = "both"
    points: Annotated[int, Field(ge=2, le=1000)] = 8
    pick: Annotated[int, Field(ge=1)] = 1
    capacity: Literal["seats", "comfortable", "crowded", "crush"] = "comfortable"
    ordered: bool = True
    loops: StationIds = ()
    regularity_bonus: Amount = 0
    empty_run_co2_factor: Amount = 1
    pin: TripPairs = ()
    ban: TripPairs = ()
    max_days: Annotated[Count, Field(ge=1)] | None = None
