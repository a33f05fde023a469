"""Rules on the stock of units: the fleet, its spares, and what stands at depots."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator

from ..clock import short_time
from ..model.occupancy import standing_units
from ..model.plan import Plan
from ..model.rules import Violation
from ..plurals import counted
from ..study import Study
from ..study.planner_rules import exemptions_of

_MM_PER_M = 1000


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    for name, count in plan.units.items():
        unit = study.fleet.types[name]
        if unit.available is not None and count > unit.available and unit.lease_per_day is None:
            yield Violation(
                "fleet", f"it runs {counted(count, 'unit')} of type {name}, of {unit.available}"
            )
    exemptions = exemptions_of(study, plan)
    # A peak-hour plan does not say where its units spend the rest of the day.
    if exemptions.part_of_day:
        return
    yield from _depots(study, plan)
    yield from _sidings(study, plan)
    if not exemptions.as_operated:
        yield from _night_stock(study, plan)
        yield from _spares(study, plan)


def _depots(study: Study, plan: Plan) -> Iterator[Violation]:
    for duty in plan.duties:
        start = duty.start_station
        if start not in (*study.rules.depots, *plan.timetable.terminals):
            where = f"{plan.timetable.name(start)}, where units cannot stand"
            yield Violation("depot", f"unit {duty.unit} starts at {where}")
    for station, levels in standing_units(plan).items():
        times = [time_s for time_s, _ in levels]
        for time_s in sorted({*times, *study.rules.room_changes_s(station)}):
            units = levels[bisect_right(times, time_s) - 1][1]
            room = study.rules.room(station, time_s)
            if room is not None and units > room:
                where = f"{plan.timetable.name(station)} at {short_time(time_s)}"
                yield Violation(
                    "depot", f"{counted(units, 'unit', 'stands')} at {where}, with room for {room}"
                )
                break


def _sidings(study: Study, plan: Plan) -> Iterator[Violation]:
    rooms = {s: d.capacity_m for s, d in study.settings.depots.items() if d.capacity_m is not None}
    if not rooms:
        return
    levels = standing_units(plan, lambda name: int(study.fleet.length_m((name,)) * _MM_PER_M))
    for station, room_m in rooms.items():
        for time_s, length_mm in levels.get(station, ()):
            length_m = length_mm / _MM_PER_M
            if length_m > room_m + 1e-6:
                where = f"{plan.timetable.name(station)} at {short_time(time_s)}"
                problem = f"{length_m:g} m of units stand at {where}, with room for {room_m:g} m"
                yield Violation("depot", problem)
                break


def _night_stock(study: Study, plan: Plan) -> Iterator[Violation]:
    for station, depot in study.settings.depots.items():
        for name, (least, most) in depot.night_stock.items():
            levels = standing_units(plan, lambda own, name=name: own == name).get(station, [(0, 0)])
            for night_s in study.rules.nights_s:
                time_s = night_s % plan.timetable.period_s if plan.cyclic else night_s
                units = levels[bisect_right(levels, time_s, key=lambda level: level[0]) - 1][1]
                if not least <= units <= most:
                    where = f"{plan.timetable.name(station)} at {short_time(night_s)}"
                    asked = f"{least}" if least == most else f"{least} to {most}"
                    problem = (
                        f"type {name} has {counted(units, 'unit')} at {where}, and it needs {asked}"
                    )
                    yield Violation("night stock", problem)


def _spares(study: Study, plan: Plan) -> Iterator[Violation]:
    if not study.rules.asks_for_spares:
        return
    spares = Counter((d.start_station, d.unit_type) for d in plan.duties if d.stands_by)
    for name, fleet in plan.units.items():
        held = sum(count for (_, own), count in spares.items() if own == name)
        wanted = math.ceil(study.settings.operations.spare_share * fleet - 1e-6)
        if held < wanted:
            problem = f"{held} of the {fleet} units of type {name} stand by"
            yield Violation("spares", f"{problem}, and spare_share asks for {wanted}")
    for station, depot in study.settings.depots.items():
        for name, wanted in depot.standby.items():
            held = spares[station, name]
            if held < wanted:
                problem = f"type {name} has {held} standing by at {plan.timetable.name(station)}"
                yield Violation("spares", f"{problem}, and it needs {wanted}")
