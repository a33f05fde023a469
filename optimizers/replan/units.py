"""Giving the duties of a new plan to the units of the old one."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...pipeline.model.plan import Duty, Plan

# A duty goes to the unit that has done its past, or else to the one with most of its trips.
_SAME_PAST = 1e6


def with_old_names(plan: Plan, old: Plan, withdrawn: Collection[str], until_s: int | None) -> Plan:
    """The plan with the old units' names, and with the units that stand by as reserves."""
    names: dict[str, str] = {}
    for unit_type in plan.units:
        names |= _matched(plan, old, unit_type, withdrawn, until_s)
    taken = {duty.unit for duty in old.duties}
    for duty in (duty for duty in plan.duties if duty.unit not in names):
        fresh = (f"{duty.unit_type}-u{n:02d}" for n in range(1, len(taken) + 2))
        taken.add(names.setdefault(duty.unit, next(name for name in fresh if name not in taken)))
    order = {duty.unit: place for place, duty in enumerate(old.duties)}
    duties = (
        replace(d, unit=names[d.unit], next_unit=names.get(d.next_unit, ""), reserve=d.stands_by)
        for d in plan.duties
    )
    return replace(plan, duties=tuple(sorted(duties, key=lambda d: order.get(d.unit, len(order)))))


def _matched(
    plan: Plan, old: Plan, unit_type: str, withdrawn: Collection[str], until_s: int | None
) -> dict[str, str]:
    """For the new units of a type, the old units that fit their duties best: an assignment."""
    new = [duty for duty in plan.duties if duty.unit_type == unit_type]
    were = [
        duty
        for duty in old.duties
        if duty.unit_type == unit_type and (duty.unit not in withdrawn or _past(duty, until_s))
    ]
    fits = np.array([_fit(duty, other, until_s) for duty in new for other in were])
    pairs = linear_sum_assignment(fits.reshape(len(new), len(were)), maximize=True)
    return {new[row].unit: were[column].unit for row, column in zip(*pairs, strict=True)}


def _past(duty: Duty, until_s: int | None) -> list[tuple[str, int]]:
    done = (activity for activity in duty.activities if activity.start_s < (until_s or 0))
    return [(a.train if a.kind == "trip" else a.origin, a.start_s) for a in done if a.moves]


def _fit(duty: Duty, other: Duty, until_s: int | None) -> float:
    trips, other_trips = (
        {a.train for a in d.activities if a.kind == "trip"} for d in (duty, other)
    )
    same_start = duty.start_station == other.start_station
    same_past = until_s is not None and same_start and _past(duty, until_s) == _past(other, until_s)
    alike = len(trips & other_trips) + 0.5 * (duty.stands_by and other.stands_by)
    return _SAME_PAST * same_past + alike + 0.25 * same_start
