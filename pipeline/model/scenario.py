"""A scenario: what the world does on one day, whatever the plan."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

# "fresh" days are drawn on request, to test a result that rests on the other sets.
# "validation" days choose between plans, so that the test days stay unseen.
ScenarioSetName = Literal["train", "test", "fresh", "validation"]
IncidentKind = Literal[
    "run_delay",
    "dwell_delay",
    "blockage",
    "failure",
    "missing",
    "coupling",
    "start_delay",
    "cancellation",
]


@dataclass(frozen=True)
class Incident:
    """Tied to a place and time, not to a train, so that it can meet any timetable.

    - `run_delay`, `dwell_delay`: the next train due out of `station` towards `towards` loses
      `duration_s`.
    - `start_delay`: that train sets out `duration_s` after it is due, at the earliest.
    - `cancellation`: that train does not run.
    - `failure`: that train is held, and after its trip one unit is out for `duration_s`.
    - `blockage`: nothing enters the track between the two, in either direction, for `duration_s`.
    - `missing`: a unit that starts the day at `station` is out until `start_s + duration_s`.
    - `coupling`: shunting that starts at `station` within `duration_s` fails at first.
    """

    kind: IncidentKind
    station: str
    towards: str
    start_s: int
    duration_s: int
    pick: float = 0  # in [0, 1): which unit, of those that it could be


@dataclass(frozen=True, eq=False)
class Scenario:
    index: int
    day_factor: float
    # On mean demand, the day's factor included: [station, period] flattened for journeys, or one
    # for each trip with loads.
    demand_factors: np.ndarray
    incidents: tuple[Incident, ...] = ()
    noise_seed: int = 0
    dwell_noise_s: float = 0
    weight: float = 1  # its probability, times the number of days in its set
    run_noise_s: float = 0


@dataclass(frozen=True, eq=False)
class Reference:
    """A scenario run on the study's timetable, with units and room for everyone."""

    loads: np.ndarray  # [class, leg]
    delays_s: np.ndarray  # [leg], on arrival
