"""Mean demand, as journeys between stations or as loads on trips, and how it varies."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..files import fingerprint


@dataclass(frozen=True)
class Variability:
    """How a day differs from the mean. docs/simulator.md has the model."""

    spread: float = 0
    local_spread: float = 0
    period_correlation: float = 0  # between the same station's demand an hour apart
    station_correlation: float = 0
    events_per_day: float = 0
    event_factor: float = 1
    event_s: int = 0


@dataclass(frozen=True, eq=False)
class Flows:
    """Journeys by the period in which they start. Stations are the timetable's, in its order."""

    journeys: np.ndarray  # [origin, period, destination]
    period_s: int
    class_shares: tuple[float, ...] = (1.0,)
    unmatched: Mapping[str, float] = field(default_factory=dict)  # journeys left out, by reason

    @cached_property
    def key(self) -> str:
        return fingerprint(self.journeys, self.period_s, self.class_shares)

    def scaled(self, factor: float) -> "Flows":
        unmatched = {reason: count * factor for reason, count in self.unmatched.items()}
        return replace(self, journeys=self.journeys * factor, unmatched=unmatched)


@dataclass(frozen=True, eq=False)
class TripLoads:
    """Passengers who come for a particular train."""

    on_board: Mapping[str, np.ndarray]  # by trip id: [class, leg]
    boardings: Mapping[str, np.ndarray]  # likewise
    relative_sd: Mapping[str, float] = field(default_factory=dict)  # by trip id, where given
    unmatched: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def key(self) -> str:
        arrays = (*self.on_board.values(), *self.boardings.values())
        return fingerprint(list(self.on_board), self.relative_sd, *arrays)

    def scaled(self, factor: float) -> "TripLoads":
        return replace(
            self,
            on_board={trip: loads * factor for trip, loads in self.on_board.items()},
            boardings={trip: counts * factor for trip, counts in self.boardings.items()},
        )


Demand = Flows | TripLoads | None
