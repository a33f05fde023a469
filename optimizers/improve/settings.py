"""The `[improve]` table."""

from typing import Annotated

from pydantic import Field

from ...pipeline.settings.base import PlannerTable, Positive, Share
from ...pipeline.settings.days import Days
from ...pipeline.settings.formats import InFormat2


class ImproveSettings(PlannerTable):
    """What the search aims for, and how much it may try."""

    heading = "improve"

    enabled: Annotated[
        bool, InFormat2(True, "make run recommend the plan that is best in simulation")
    ] = False
    rounds: Annotated[int, Field(ge=1, le=1000)] = 2
    candidates: Annotated[int, Field(ge=1, le=1000)] = 3
    days: Days | None = None
    time_limit_s: Positive | None = None
    cvar_weight: Share = 0
    punctuality: Share | None = None
    max_shift_s: Annotated[int, Field(ge=0, le=1800)] = 0
