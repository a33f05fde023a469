"""What a day inherits from the rest of a plan, and the workshop visits that it puts at risk."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, takewhile

from ..pipeline.clock import DAY_S
from ..pipeline.model.plan import Activity, Duty, Plan
from ..pipeline.study import Study
from ..pipeline.study.costs import km_of


@dataclass(frozen=True)
class Carried:
    """Of the unit that works one duty of the simulated day."""

    busy_until_s: int  # with what it began the day before, such as a workshop visit
    km_since: float  # from its last visit to the start of the day
    km_ahead: float  # from the end of the day to the duty's next visit
    limit_km: float  # between visits; infinite where the plan makes none for its type
    visited_s: float = math.inf  # when its last visit began
    next_visit_s: float = -math.inf  # when the duty's next visit after the day begins
    limit_s: float = math.inf


def carried_over(study: Study, plan: Plan) -> list[Carried]:
    """For each duty of a day's plan. A cyclic plan's earlier and later periods count too."""
    whole, day = plan.part_of or (plan, 0)
    duties = {duty.unit: duty for duty in whole.duties}
    later = duties if whole.cyclic else {}
    following = {unit: later.get(duty.next_unit) for unit, duty in duties.items()}
    preceding = {after.unit: duties[unit] for unit, after in following.items() if after}
    visited = {duty.unit_type for train in whole.trains_of("maintenance") for duty in train.duties}
    carried = []
    for part in plan.duties:
        # A duty that the day splits in two has a prime added to its name.
        duty = duties.get(part.unit) or duties[part.unit.rstrip("'")]
        first = _days_first(whole, duty, part, day)
        # The unit's activities period by period, outwards from the day.
        past = [duty.activities[:first][::-1]]
        past += (earlier.activities[::-1] for earlier in _chain(duty, preceding))
        busy_until_s = _last_end_s(past, whole.timetable.period_s) - day * DAY_S
        if duty.unit_type in visited:
            future = [duty.activities[first + len(part.activities) :]]
            future += (coming.activities for coming in _chain(duty, following))
            carried.append(_between_visits(study, plan, duty, busy_until_s, past, future))
        else:
            carried.append(Carried(busy_until_s, 0, 0, math.inf))
    return carried


def _last_end_s(past: Sequence[Sequence[Activity]], period_s: int) -> int:
    """A train may last for several periods, in which its unit's duties are blank."""
    ends_s = []
    for periods, activities in enumerate(past):
        ends_s += (activity.end_s - periods * period_s for activity in activities)
        if periods and activities:
            break
    return max(ends_s, default=0)


def _between_visits(
    study: Study,
    plan: Plan,
    duty: Duty,
    busy_until_s: int,
    past: Sequence[Sequence[Activity]],
    future: Sequence[Sequence[Activity]],
) -> Carried:
    whole, day = plan.part_of or (plan, 0)
    rule = study.fleet.types[duty.unit_type].maintenance
    if not rule:
        return Carried(busy_until_s, 0, 0, math.inf)
    period_s = whole.timetable.period_s
    km_since = _km_to_visit(study, whole, chain.from_iterable(past))
    visited_s = _visit_s(past, -period_s, 0)
    counters = rule.counters.get(duty.unit)
    if counters and day == 0:
        km_since = counters.km
        visited_s = -counters.days * DAY_S
    return Carried(
        busy_until_s=busy_until_s,
        km_since=km_since,
        km_ahead=_km_to_visit(study, whole, chain.from_iterable(future)),
        limit_km=rule.limit_km,
        visited_s=visited_s - day * DAY_S,
        next_visit_s=_visit_s(future, period_s, -math.inf) - day * DAY_S,
        limit_s=rule.limit_s,
    )


@dataclass(frozen=True, slots=True)
class Wear:
    """A unit's distance since its last visit, and when that began; or the same until its next."""

    km: float
    visit_s: float


def planned_wear(study: Study, plan: Plan, duty: Duty, carried: Carried) -> list[tuple[Wear, Wear]]:
    """For each stay of a duty: the wear behind its unit as it leaves, and the wear ahead."""
    behind = []
    wear = Wear(carried.km_since, carried.visited_s)
    for activity in duty.activities:
        if activity.kind == "maintenance":
            wear = Wear(0, activity.start_s)
        elif activity.moves:
            behind.append(wear)
            wear = Wear(wear.km + km_of(study, plan, activity), wear.visit_s)
    behind.append(wear)
    ahead = []
    wear = Wear(carried.km_ahead, carried.next_visit_s)
    for activity in reversed(duty.activities):
        if activity.kind == "maintenance":
            wear = Wear(0, activity.start_s)
        elif activity.moves:
            wear = Wear(wear.km + km_of(study, plan, activity), wear.visit_s)
            ahead.append(wear)
    return list(
        zip(behind, [*reversed(ahead), Wear(carried.km_ahead, carried.next_visit_s)], strict=True)
    )


def _visit_s(periods: Sequence[Sequence[Activity]], step_s: int, otherwise: float) -> float:
    """The start of the first visit among the activities of one period after another."""
    for period, activities in enumerate(periods):
        for visit in (activity for activity in activities if activity.kind == "maintenance"):
            return visit.start_s + period * step_s
    return otherwise


def _days_first(whole: Plan, duty: Duty, part: Duty, day: int) -> int:
    """Where, in a whole duty, its part on one day begins."""
    if part.activities:
        return duty.activities.index(part.activities[0].shifted(day * DAY_S))
    # As in `Plan.on_day`, what follows a trip counts to that trip's day.
    current = None
    for place, activity in enumerate(duty.activities):
        if activity.kind == "trip":
            current = whole.timetable.trip(activity.train).day
        if (activity.start_s // DAY_S if current is None else current) > day:
            return place
    return len(duty.activities)


def _chain(duty: Duty, step: Mapping[str, Duty | None]) -> Iterator[Duty]:
    """The unit's duties in other periods, until they repeat."""
    other = duty
    for _ in step:
        other = step.get(other.unit)
        if other is None:
            return
        yield other
        if other is duty:
            return


def _km_to_visit(study: Study, plan: Plan, activities: Iterable[Activity]) -> float:
    runs = takewhile(lambda activity: activity.kind != "maintenance", activities)
    return sum(km_of(study, plan, activity) for activity in runs)
