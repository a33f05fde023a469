"""What `size` adds to a summary. docs/peak.md describes the entries."""

from dataclasses import dataclass
from typing import TypedDict

from ...pipeline.results.intervals import Estimate

TRAINS_FILE = "peak-trains.csv"


class CompositionUse(TypedDict):
    """A composition that fits some train, and how many trains have it."""

    name: str
    cost_per_year: float
    places: float
    length_m: float
    trains: list[int]  # by day type


class ShortTrain(TypedDict):
    """A train that cannot seat its usual load at any length."""

    trip_id: str
    name: str
    highest_percentile: float


class DayTypeCrowding(TypedDict):
    """Overcrowded trains on one type of day."""

    name: str
    factor: float
    weight: float
    same: float | None  # with the same compositions every day
    by_day: float | None


class SeatShare(TypedDict):
    """The best plan with one share of first-class seats."""

    short_trains: int
    objective: float
    overcrowded: float
    share: float


# "class" is a keyword, so these two cannot be written as classes.
Guarantee = TypedDict(
    "Guarantee",
    {
        "guarantee": str,
        "class": str,
        "trip_id": str | None,
        "promised": float | None,
        "predicted": float,
        "achieved": Estimate,
        "verdict": str | None,
    },
)
ServiceLevel = TypedDict(
    "ServiceLevel", {"class": str, "reuse": str, "seated_share": float, "cost": float, "units": int}
)


class FleetFacts(TypedDict):
    """The fleet, and how it is used."""

    period: str
    minimised: str
    cost_per_year: float
    overcrowded: float
    reused_trips: int
    compositions: list[CompositionUse]
    short_trains: list[ShortTrain]
    empty_trains: list[str]
    day_types: list[DayTypeCrowding]
    first_class_seats: float | None
    seat_share_curve: list[SeatShare]


class Promises(TypedDict):
    """The guarantees, counted on days that the model has not seen."""

    fresh_days: int
    guarantees: list[Guarantee]
    overcrowded_on_fresh_days: Estimate


class Curves(TypedDict):
    """Bounds, and the cost of each level of service."""

    lp_bounds: dict[str, float | None]  # by formulation
    service_curve: list[ServiceLevel]
    curves_complete: bool


class Peak(FleetFacts, Promises, Curves):
    """The summary's `peak`."""


@dataclass(frozen=True)
class SizeDetails:
    """The result of sizing."""

    peak: Peak
