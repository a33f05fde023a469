"""The `[recovery]` table: risk, the second stage, and how a plan's quality is measured."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...pipeline.settings.base import Amount, Count, PlannerTable, Positive, Share


class RecoverySettings(PlannerTable):
    """docs/recovery.md describes the keys."""

    heading = "recovery"

    integer: bool = False
    longer_trains: bool = False
    action_penalty: Amount | None = None
    risk_weight: Share = 0
    risk_level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    bundle_days: Annotated[Count, Field(ge=1)] | None = None
    rho_factor: Positive = 1
    value_days: Count | None = None
    gap_batches: Annotated[Count, Field(le=1000)] = 0
    gap_batch_days: Annotated[Count, Field(ge=1, le=10_000)] = 25

    @model_validator(mode="after")
    def _enough_batches(self) -> Self:
        if self.gap_batches == 1:
            raise ValueError("needs gap_batches of 2 or more for an interval, or 0 for none")
        return self

    @property
    def needs_scenario_blocks(self) -> bool:
        """Whether these keys ask for more than the expected crowding can give."""
        return bool(self.risk_weight or self.value_days or self.gap_batches)
