"""What the DC network did on the test days. docs/energy.md describes the entries."""

from typing import TypedDict

from .intervals import Estimate


class SubstationOnDays(TypedDict):
    """One substation, a day."""

    name: str
    km: float
    bought_kwh: Estimate
    returned_kwh: Estimate
    peak_quarter_kw: Estimate
    highest_quarter_kw: float  # of all days


class NetworkOnDays(TypedDict):
    """The whole network, a day."""

    substations: list[SubstationOnDays]
    lost_kwh: Estimate
    equipment_kwh: Estimate  # saved by storage and reversible substations
    withheld_kwh: Estimate
    overloaded_days: int
    lowest_v: float  # of all days
    lowest_at: str
