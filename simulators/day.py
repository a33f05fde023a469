"""What happened on one simulated day."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..pipeline.model.fleet import Composition
from .log import Decision, Moments


@dataclass(frozen=True, eq=False)
class Day:
    """Arrays are by leg, unless they say otherwise. Cancelled legs keep their timetabled times."""

    departure_s: np.ndarray
    arrival_s: np.ndarray
    loads: np.ndarray  # [class, leg]
    finished: np.ndarray  # passengers whose journey ends with the leg
    left_behind: np.ndarray
    passengers: float
    gave_up: float
    waited_s: float  # by all who boarded
    compositions: list[Composition]  # [trip], as it ran; empty if cancelled
    places: np.ndarray  # [trip, level, class]
    waited_for_units_s: np.ndarray  # [trip]
    waited_for_trains_s: float  # behind other trains, in all
    empty_runs: list[tuple[int, Composition]]  # movements of the roster, as they ran
    actions: Counter[str]  # the dispatcher's "swaps", "reserves" and extra "shunting"
    units_at_end: Counter[tuple[str, str]]  # by station and type
    # Of those who finish with each leg, in all, from when the timetable would have had them arrive.
    passenger_delay_s: np.ndarray
    # The roster's movements as they left, each with the stay that filled each of its places.
    departures: list[tuple[int, list[int | None]]]
    shunted_at: list[str]  # the station of each extra shunting
    moments: Moments  # with `decisions`, the log: see `Simulator.events`
    decisions: list[Decision]

    @property
    def cancelled(self) -> np.ndarray:
        """[trip]"""
        return np.array([not composition for composition in self.compositions])
