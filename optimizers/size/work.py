"""What a unit does in the peak, given its trips."""

from collections.abc import Sequence
from itertools import pairwise

from ...pipeline.model.plan import Activity
from ...pipeline.model.timetable import Timetable, Trip
from ...pipeline.study import Study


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
