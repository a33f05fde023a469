"""A plan with what its planner knows about it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ..files import Json
from ..plurals import counted
from .plan import Plan

if TYPE_CHECKING:
    import pyarrow as pa

Details = TypeVar("Details")
Other = TypeVar("Other")
Stored = TypeVar("Stored")


@dataclass(frozen=True)
class NoDetails:
    """For a planner that has nothing to add."""


_NO_DETAILS: Any = NoDetails()  # the default, whatever the type of a solution's details


@dataclass(frozen=True, eq=False)
class Solution(Generic[Details]):
    """A plan, its cost in the planning model, and a bound on the cost of any other."""

    plan: Plan
    objective: float
    bound: float | None  # valid for the whole model; None where the method gives none
    costs: Mapping[str, float]
    status: str  # "optimal" within the study's gap, "feasible" or "interrupted"
    details: Details = _NO_DETAILS  # the planner's own figures

    def __repr__(self) -> str:
        gap = "no bound" if self.gap is None else f"gap {self.gap:.2%}"
        units = counted(len(self.plan.duties), "unit")
        return f"<Solution {self.status}: objective {self.objective:,.0f}, {gap}, {units}>"

    @property
    def gap(self) -> float | None:
        """How far the objective may be from the best, as a share of it."""
        return None if self.bound is None else relative_gap(self.objective, self.bound)

    @property
    def trips(self) -> "pa.Table":
        """A row for each trip, with its composition."""
        return self.plan.trip_table()

    @property
    def duties(self) -> "pa.Table":
        """A row for each thing that a unit does."""
        return self.plan.duty_table()

    def with_details(self, details: Other) -> "Solution[Other]":
        """The same, with a planner's own figures."""
        return Solution(self.plan, self.objective, self.bound, self.costs, self.status, details)


def relative_gap(objective: float, bound: float) -> float:
    """The distance between the two, over the objective."""
    difference = abs(objective - bound)
    return 0.0 if difference < 1e-7 else difference / max(abs(objective), 1e-9)


def as_entries(details: Any) -> dict[str, Json]:
    """A dataclass as entries of a summary. A field at its default of None is left out."""
    optional = {field.name for field in fields(details) if field.default is None}
    entries = asdict(details).items()
    return {name: value for name, value in entries if value is not None or name not in optional}


def from_entries(kind: type[Stored], entries: Mapping[str, Json]) -> Stored:
    """The dataclass that `as_entries` wrote into a summary."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: entries[name] for name in names if name in entries})
