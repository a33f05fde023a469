"""The `[solver]` table."""

from typing import Annotated, Literal

from pydantic import Field

from .base import Amount, Positive, Table


class SolverSettings(Table):
    """Which solver and method to use, and when a search may end."""

    name: str = "highs"
    recourse: Literal["crowding", "recovery"] = "crowding"
    method: Literal["auto", "extensive", "hedging", "l-shaped"] = "auto"
    gap: Annotated[float, Field(ge=0, lt=1)] = 0.001
    time_limit_s: Positive | None = None
    acceptable_gap: Annotated[float, Field(ge=0, lt=1)] = 0.01
    patience_s: Amount = 60

    @property
    def compromises(self) -> bool:
        """Whether a search settles for `acceptable_gap` once `patience_s` has passed."""
        given = self.model_fields_set
        return not given & {"gap", "time_limit_s"} or bool(given & {"acceptable_gap", "patience_s"})
