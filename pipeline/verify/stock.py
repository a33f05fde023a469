"""Rules on the stock of units: the size of the fleet and the room in depots."""

from bisect import bisect_right
from collections.abc import Iterator

from ..clock import short_time
from ..model.occupancy import standing_units
from ..model.plan import Plan
from ..model.rules import Violation
from ..model.study import Study


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    for name, count in plan.units.items():
        unit = study.fleet.types[name]
        if unit.available is not None and count > unit.available and unit.lease_per_day is None:
            yield Violation("fleet", f"{count} units of type {name} run, of {unit.available}")
    # A peak-hour plan does not say where its units spend the rest of the day.
    if not study.latitude(plan).part_of_day:
        yield from _depots(study, plan)


def _depots(study: Study, plan: Plan) -> Iterator[Violation]:
    for station, levels in standing_units(plan).items():
        times = [time_s for time_s, _ in levels]
        for time_s in sorted({*times, *study.room_changes_s(station)}):
            units, room = levels[bisect_right(times, time_s) - 1][1], study.room(station, time_s)
            if room is not None and units > room:
                where = f"{plan.timetable.name(station)} at {short_time(time_s)}"
                yield Violation("depot", f"{units} units stand at {where}, with room for {room}")
                break
