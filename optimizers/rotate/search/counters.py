"""Giving each duty to a real unit, whose counters must last until its first visit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from ....pipeline.clock import DAY_S
from ....pipeline.errors import NoPlanError, some
from ....pipeline.model.plan import Activity, Duty, Plan
from ....pipeline.settings.railway import Counters, MaintenanceSettings
from ....pipeline.study import Study
from ....pipeline.study.costs import km_of

# A visit, known by its duty and its start.
_Visit = tuple[str, int]
_OUT_OF_REACH = 1e6


def with_real_units(study: Study, lean: Plan, ample: Plan) -> Plan:
    """`lean`, with the names of the units in `maintenance.counters`, and the visits that they add.

    `ample` is the same plan with a visit wherever one can be made.
    """
    names: dict[str, str] = {}
    kept = {(duty.unit, visit.start_s) for duty in lean.duties for visit in _visits(duty)}
    for name, unit_type in study.fleet.types.items():
        rule = unit_type.maintenance
        if rule and rule.counters:
            duties = [duty for duty in ample.duties if duty.unit_type == name]
            for unit, duty, visit in _assigned(study, ample, rule, duties, kept):
                names[duty.unit] = unit
                kept |= {visit} if visit else set()
    duties = (
        replace(
            duty,
            unit=names.get(duty.unit, duty.unit),
            next_unit=names.get(duty.next_unit, duty.next_unit),
            activities=tuple(
                a
                for a in duty.activities
                if a.kind != "maintenance" or (duty.unit, a.start_s) in kept
            ),
        )
        for duty in ample.duties
    )
    return replace(ample, duties=tuple(duties))


def _assigned(
    study: Study, plan: Plan, rule: MaintenanceSettings, duties: list[Duty], kept: set[_Visit]
) -> list[tuple[str, Duty, _Visit | None]]:
    """Units with their duties and first visits, so that the fewest visits are added."""
    ahead = [list(_visits_ahead(study, plan, duty)) for duty in duties]
    units = list(rule.counters)
    costs = np.zeros((len(rule.counters), len(duties)))
    firsts = {}
    for row, counters in enumerate(rule.counters.values()):
        for column, duty in enumerate(duties):
            costs[row, column], firsts[row, column] = _first_visit(
                rule, counters, duty, ahead[column], kept
            )
    pairs = [(int(r), int(c)) for r, c in zip(*linear_sum_assignment(costs), strict=True)]
    stuck = [units[row] for row, column in pairs if costs[row, column] == _OUT_OF_REACH]
    if stuck:
        raise NoPlanError(
            f"In the rotations that were found, no duty is left that starts where {some(stuck)} "
            "stands and brings it to a workshop in time. Check maintenance.counters, or hold "
            "such a unit back with standby in [depots]."
        )
    return [(units[row], duties[column], firsts.get((row, column))) for row, column in pairs]


def _first_visit(
    rule: MaintenanceSettings,
    counters: Counters,
    duty: Duty,
    ahead: list[tuple[_Visit, float, int]],
    kept: set[_Visit],
) -> tuple[float, _Visit | None]:
    """The cost of giving a duty to a unit, and the visit that then has to be added."""
    if counters.at not in (None, duty.start_station):
        return _OUT_OF_REACH, None
    in_reach = [visit for visit, km, time_s in ahead if _lasts(rule, counters, km, time_s)]
    if duty.stands_by or not kept.isdisjoint(in_reach):
        return 0, None
    return (1, in_reach[-1]) if in_reach else (_OUT_OF_REACH, None)


def _lasts(rule: MaintenanceSettings, counters: Counters, km: float, time_s: float) -> bool:
    days_s = counters.days * DAY_S
    return counters.km + km <= rule.limit_km + 1e-7 and days_s + time_s <= rule.limit_s


def _visits_ahead(study: Study, plan: Plan, first: Duty) -> Iterator[tuple[_Visit, float, int]]:
    """Each visit of a rotation, with the distance and the time to it from a duty's start."""
    by_unit = {duty.unit: duty for duty in plan.duties}
    duty = first
    km = 0.0
    for period in range(len(by_unit)):
        for activity in duty.activities:
            km += km_of(study, plan, activity)
            if activity.kind == "maintenance":
                time_s = period * plan.timetable.period_s + activity.start_s
                yield (duty.unit, activity.start_s), km, time_s
        duty = by_unit[duty.next_unit]
        if duty is first:
            return


def _visits(duty: Duty) -> list[Activity]:
    return [activity for activity in duty.activities if activity.kind == "maintenance"]
