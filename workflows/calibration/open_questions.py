"""What records cannot settle, so that a planner knows which answers rest on assumptions."""

from collections.abc import Iterator

import numpy as np

from ...pipeline.energy.sections import ARRIVALS, DEPARTURES
from ...pipeline.errors import some
from ...pipeline.io.records.running import Records
from ...pipeline.model.segments import legs_by_segment
from ...pipeline.model.timetable import Timetable
from ...simulators.calibration.spreading import Spreading

_FEWEST_CASES = 20
_HURRIED_S = 90  # a train that leaves this late runs as fast as it can
_FINE_STEP_S = 10
_MANY_DAYS = 60


def open_questions(timetable: Timetable, records: Records) -> Iterator[str]:
    """A sentence for each."""
    running = records.running
    figures = Spreading(timetable).figures(running)
    cases = {name: figure.cases for name, figure in figures.items()}
    unhurried = _never_hurried(timetable, records)
    if unhurried:
        yield (
            f"How much time can be cut from a run: too few late trains are recorded on "
            f"{some(unhurried)}, which get the whole railway's slack."
        )
    if cases.get("late_behind", 0) < _FEWEST_CASES:
        yield "What more trains would do: too few recorded trains are in the way of the next."
    if cases.get("late_turn", 0) < _FEWEST_CASES:
        yield "What shorter turns would do: too few trains arrive too late for the train back."
    if records.units is None:
        yield "Which turns pass delay on: the records name no units, so their duties are assumed."
    if records.precision.step_s > _FINE_STEP_S:
        yield (
            f"Noise in dwell, and so the timing of braking: times are in steps of "
            f"{records.precision.step_s} s."
        )
    if len(records.dates) < _MANY_DAYS:
        yield f"How bad the worst days are: there are only {len(records.dates)} days."
    yield "What spare units and longer trains are worth: records show neither faults nor crowds."
    yield "Seasons and trends: simulated days are drawn independently."


def _never_hurried(timetable: Timetable, records: Records) -> list[str]:
    legs = timetable.legs
    delays_s = records.running.delays_s
    hurried = (delays_s[:, DEPARTURES] > _HURRIED_S) & np.isfinite(delays_s[:, ARRIVALS])
    names = [station.name for station in timetable.stations.values()]
    return [
        f"{names[legs.origin[members[0]]]} to {names[legs.destination[members[0]]]}"
        for members in legs_by_segment(legs)
        if hurried[:, members].sum() < _FEWEST_CASES
    ]
