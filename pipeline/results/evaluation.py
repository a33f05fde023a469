"""Plans compared on the same days: the summary's `evaluation`. docs/formats.md describes it."""

from collections.abc import Mapping
from operator import itemgetter
from typing import NotRequired, TypedDict

import numpy as np

from .causes import DelayCauses
from .intervals import Estimate, mean_estimate, reach, verdict
from .network import NetworkOnDays


class Difference(Estimate):
    """One plan's figure less another's, day by day."""

    verdict: str  # "higher", "lower" or "no clear difference"


class TroubledTrip(TypedDict):
    """A trip, with its means over the days."""

    trip_id: str
    origin: str
    departure: str
    destination: str
    units: int
    turn_s: int | None  # as planned; None for a unit's first trip
    crowding_cost: float
    left_behind: float
    delay_s: float
    turn_delay_s: float
    cancelled: float


class MeanDay(TypedDict):
    """The day of mean demand with no incidents. It has the other measures too."""

    carried: float
    gave_up: float
    highest_load: float
    busiest_trip: str


class TestedPlan(TypedDict):
    """One plan on the test days."""

    units: dict[str, int]
    measures: dict[str, Estimate]
    cost_p95: Estimate
    cost_cvar: Estimate
    section_overlap_s: list[Estimate]
    worst_day: int
    worst_trips: list[TroubledTrip]
    worst_turns: list[TroubledTrip]
    mean_day: MeanDay
    stress: dict[str, dict[str, float]]  # by stress day and measure
    delay_causes: NotRequired[DelayCauses]  # for the first plan, and for the cheapest
    network: NotRequired[NetworkOnDays]  # where the study has a DC network


class Comparison(TypedDict):
    """The other plans are compared with the first."""

    days: int
    tail: float
    sections: list[list[str]]
    plans: dict[str, TestedPlan]
    differences: dict[str, dict[str, Difference]]  # by plan and measure
    notes: list[str]


def paired_difference(values: np.ndarray, less: np.ndarray) -> Difference:
    """The mean of `values - less`, which are figures of the same days."""
    estimate = mean_estimate(values - less)
    return Difference(**estimate, verdict=verdict(estimate))


def differences_from(
    first: str, figures: Mapping[str, Mapping[str, np.ndarray]]
) -> dict[str, dict[str, Difference]]:
    """Each other plan less `first`. `figures` has the days of each plan and measure."""
    return {
        name: {
            measure: paired_difference(values, figures[first][measure])
            for measure, values in by_measure.items()
        }
        for name, by_measure in figures.items()
        if name != first
    }


def measure_estimate(measure: str, values: np.ndarray) -> Estimate:
    """The mean of a measure, with an interval that holds only values that it can take."""
    estimate = mean_estimate(values)
    if estimate["low"] is not None and estimate["high"] is not None and values.min() >= 0:
        estimate["low"] = max(estimate["low"], 0.0)
        estimate["high"] = min(estimate["high"], 1.0 if measure == "punctuality" else np.inf)
    return estimate


def precision_of(comparison: Comparison) -> float:
    """How far the first plan's cost, or its saving on the best alternative, may be off.

    It is a share of that cost. A poor baseline's saving is vague, and nothing hangs on it.
    """
    cost = next(iter(comparison["plans"].values()))["measures"]["cost"]
    savings = sorted(
        (d["cost"] for d in comparison["differences"].values()), key=itemgetter("mean")
    )
    widest = max(map(reach, [cost, *savings[:1]]))
    return widest / cost["mean"] if cost["mean"] > 0 else 0


def scaled(estimate: Estimate, factor: float) -> Estimate:
    """An estimate times a factor. A negative one makes the ends change places."""
    mean = estimate["mean"]
    low = estimate["low"]
    high = estimate["high"]
    if low is None or high is None:
        return Estimate(mean=factor * mean + 0.0, low=None, high=None)
    low, high = sorted([factor * low + 0.0, factor * high + 0.0])  # adding 0 turns -0 into 0
    return Estimate(mean=factor * mean + 0.0, low=low, high=high)
