"""The figures by which a simulated day is judged."""

from dataclasses import dataclass, field

import numpy as np

from ..energy.measures import ENERGY_MEASURES

COST_TERMS = {
    "service": "Running trips",
    "empty_runs": "Empty runs",
    "composition_changes": "Composition changes",
    "units": "Units",
    "leasing": "Leasing",
    "crowding": "Crowding",
    "left_behind": "Passengers left behind",
    "lost_passengers": "Passengers who gave up",
    "delay": "Passengers' delay",
    "waiting": "Passengers' waiting",
    "cancellations": "Cancellations",
}
# The railway pays these. The others are prices put on what passengers suffer.
CASH_TERMS = ("service", "empty_runs", "composition_changes", "units", "leasing")
MEASURES = {
    "cost": "Cost of a day",
    **{f"cost_{term}": label for term, label in COST_TERMS.items()},
    "passengers": "Passengers",
    "carried": "Passengers carried",
    "gave_up": "Passengers who gave up",
    "left_behind": "Passengers left behind",
    "crowded_passenger_min": "Crowded passenger-minutes",
    "waiting_min": "Waiting per journey, minutes",
    "passenger_delay_min": "Passenger-minutes of delay",
    "highest_load": "Highest load",
    "punctuality": "Punctuality",
    "knock_on_min": "Knock-on delay, train-minutes",
    "cancellations": "Cancelled trips",
    "short_trips": "Trips run short",
    "swaps": "Swaps",
    "reserves_called": "Reserves called",
    "visits_at_risk": "Workshop visits put at risk",
    **ENERGY_MEASURES,
}
TRIP_MEASURES = ("crowding_cost", "left_behind", "delay_s", "turn_delay_s", "cancelled")


def measure_label(measure: str) -> str:
    """A label that stands alone, so that a cost is not taken for a count."""
    term = measure.removeprefix("cost_")
    if term in COST_TERMS and term != measure:
        return f"Cost of {COST_TERMS[term].lower()}"
    return MEASURES[measure]


@dataclass(frozen=True, eq=False)
class Verdict:
    """One day, by the names of `MEASURES` and `TRIP_MEASURES`."""

    figures: dict[str, float]
    by_trip: dict[str, np.ndarray]
    overlap_by_section_s: np.ndarray
    network: dict[str, np.ndarray] = field(default_factory=dict)  # by `NETWORK_READINGS`
