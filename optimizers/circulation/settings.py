"""The `[rule_of_thumb]` table."""

from typing import Annotated

from pydantic import Field

from ...pipeline.settings.base import PlannerTable, Seconds, Share


class RuleOfThumbSettings(PlannerTable):
    """The margins that a planner would add by hand."""

    heading = "rule_of_thumb"

    demand_factor: Annotated[float, Field(gt=0, le=10)] = 1.15
    buffer_s: Seconds = 120
    spare_share: Share = 0.05
