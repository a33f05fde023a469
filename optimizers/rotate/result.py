"""What `rotate` adds to a summary. docs/rotations.md describes the entries."""

from dataclasses import dataclass, field
from typing import TypedDict


class FrontPoint(TypedDict):
    """One plan on the front between cost and CO2."""

    point: int  # from 1, the cheapest
    cost: float
    co2_kg: float
    units: int
    units_by_type: dict[str, int]
    empty_km: float
    cost_per_tonne_saved: float | None  # of the step from the point before
    minimised: str
    gap: float
    cost_bound: float | None
    status: str
    plan: str  # its folder


@dataclass(frozen=True)
class RotateDetails:
    """The picked point's rotations, and the whole front."""

    point: int
    co2_kg: float
    rotations: int
    longest_rotation_days: int
    maintenance_visits: int
    most_km_between_visits: float | None
    regular_trips: int
    repeated_trips: int
    pareto: list[FrontPoint]
    failed_searches: list[str] = field(default_factory=list)  # why each failed
    skipped_limits: int = 0  # on CO2, which a plan for a looser limit already kept
    front_key: str | None = None  # of all that the front depends on; None if it was cut short
