"""The `[solver]` table."""

from typing import Annotated, Literal

from pydantic import Field

from .base import Amount, Positive, Table
from .formats import InFormat2

_DEFAULT_GAP = 0.001


class SolverSettings(Table):
    """Which solver and method to use, and when a search may end."""

    name: str = "highs"
    recourse: Literal["crowding", "recovery"] = "crowding"
    method: Literal["auto", "extensive", "hedging", "l-shaped"] = "auto"
    gap: Annotated[float, Field(ge=0, lt=1)] = _DEFAULT_GAP
    time_limit_s: Positive | None = None
    acceptable_gap: Annotated[float, Field(ge=0, lt=1)] = 0.01
    patience_s: Amount = 60
    compromise: Annotated[
        bool | None, InFormat2(True, "heed solver.patience_s whatever other keys are set")
    ] = None

    @property
    def compromises(self) -> bool:
        """Whether a search settles for `acceptable_gap` once `patience_s` has passed."""
        if self.compromise is not None:
            return self.compromise
        given = self.model_fields_set
        return not given & {"gap", "time_limit_s"} or bool(given & {"acceptable_gap", "patience_s"})

    def gap_or(self, usual: float) -> float:
        """The study's own gap, or `usual` for a search that has a default of its own."""
        if self.compromise is None:
            return self.gap if "gap" in self.model_fields_set else usual
        return usual if self.gap == _DEFAULT_GAP else self.gap
