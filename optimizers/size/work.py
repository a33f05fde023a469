"""Through trains in the peak: how long each trip may be, and what a unit does between two."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ...pipeline.model.fleet import Composition
from ...pipeline.model.plan import Activity
from ...pipeline.model.timetable import Timetable, Trip
from ...pipeline.study import Study


class LongestTrain(NamedTuple):
    """The most that a trip's train may measure."""

    length_m: float
    units: int

    def allows(self, study: Study, train: Composition) -> bool:
        """Whether a train is within both."""
        return len(train) <= self.units and study.fleet.length_m(train) <= self.length_m + 1e-6


def longest_trains(study: Study, trips: Sequence[Trip]) -> dict[str, LongestTrain]:
    """By trip of the peak. A portion must fit wherever its whole train does, beside the others."""
    through = study.timetable.through
    most_units = study.settings.operations.max_units
    longest = {trip.id: LongestTrain(study.rules.platform_m(trip), most_units) for trip in trips}
    # A portion, the train that holds all its units, and the number of other portions in that.
    parts = [
        (trip.id, linked[0].id, len(back[linked[0].id]) - 1)
        for onward, back in ((through.after, through.before), (through.before, through.after))
        for trip in trips
        if len(linked := onward.get(trip.id, ())) == 1 and linked[0].id in longest
    ]
    while True:
        before = dict(longest)
        for part, whole, others in parts:
            longest[part] = LongestTrain(
                min(longest[part].length_m, longest[whole].length_m),
                max(min(longest[part].units, longest[whole].units - others), 0),
            )
        if longest == before:
            return longest


def work_on(study: Study, timetable: Timetable, trips: Sequence[Trip]) -> tuple[Activity, ...]:
    """The trips, and the dividing and joining of through trains that the timetable asks for."""
    through = timetable.through
    work = [Activity.running(trip) for trip in trips[:1]]
    for first, second in pairwise(trips):
        station = first.destination
        if through.links(first.id, second.id) and len(through.after[first.id]) > 1:
            takes_s = min(study.rules.uncoupling_s(station), through.allowed_s(first, "uncouple"))
            end_s = first.arrival_s + takes_s
            work.append(
                Activity("uncouple", station, first.arrival_s, station, end_s, f"U-{first.id}")
            )
        if through.links(first.id, second.id) and len(through.before[second.id]) > 1:
            takes_s = min(study.rules.coupling_s(station), through.allowed_s(second, "couple"))
            start_s = second.departure_s - takes_s
            work.append(
                Activity("couple", station, start_s, station, second.departure_s, f"C-{second.id}")
            )
        work.append(Activity.running(second))
    return tuple(work)
