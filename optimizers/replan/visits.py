"""Carrying an old plan's workshop visits over to a new one. It is a heuristic."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise

from ...pipeline.clock import short_time
from ...pipeline.errors import some
from ...pipeline.model.plan import Activity, Duty, Plan
from ...pipeline.study import Study
from ...pipeline.verify import duties, maintenance, through

# A unit, and a visit of its own.
_Booking = tuple[str, Activity]


def with_old_visits(study: Study, plan: Plan, old: Plan) -> tuple[Plan, list[str]]:
    """The plan with the old one's visits, or with others that keep the rule; and what moved.

    A plan in which maintenance cannot be kept has no visits, so that the verifier says so.
    """
    remarks = []
    if any(activity.position for duty in old.duties for activity in duty.activities):
        remarks.append("The new plan leaves the order of units in each train open.")
    wanted = [(d, a) for d in old.duties for a in d.activities if a.kind == "maintenance"]
    if not wanted:
        return plan, remarks
    plan = _with_old_successors(study, plan, old)
    booked: list[_Booking] = []
    for duty, visit in wanted:
        _book_first(study, plan, booked, _offers_like(study, plan, duty, visit))
    if _faults(study, _booked(plan, booked)):
        plan, booked = _repaired(study, plan, booked)
    visited = _booked(plan, booked)
    if _faults(study, visited):
        lost = "No way was found to keep the workshop visits, so the plan has none."
        return plan, [*remarks, f"{lost} `railhedge rotate` plans them anew."]
    were = {_named(plan, duty.unit, visit) for duty, visit in wanted}
    are = {_named(plan, unit, visit) for unit, visit in booked}
    return visited, [*remarks, *_changed_visits(were, are)]


def _changed_visits(were: set[str], are: set[str]) -> Iterator[str]:
    for verb, visits in (("are no longer made", were - are), ("are new", are - were)):
        if visits:
            yield f"These workshop visits {verb}: {some(sorted(visits))}."


def _offers_like(study: Study, plan: Plan, duty: Duty, visit: Activity) -> list[_Booking]:
    """The visits that could stand for an old one: best at its time, and then by its unit."""
    alike = {each.unit for each in plan.duties if each.unit_type == duty.unit_type}

    def difference(booking: _Booking) -> tuple[bool, bool, int]:
        unit, offer = booking
        return offer.start_s != visit.start_s, unit != duty.unit, abs(offer.start_s - visit.start_s)

    offers = [
        (unit, offer)
        for unit, offer in _offers(study, plan, visit.start_s)
        if unit in alike and offer.origin == visit.origin
    ]
    return sorted(offers, key=difference)


def _named(plan: Plan, unit: str, visit: Activity) -> str:
    return f"{unit} at {plan.timetable.name(visit.origin)} from {short_time(visit.start_s)}"


def _faults(study: Study, plan: Plan) -> int:
    return len(list(maintenance.check_visits(study, plan)))


def _swapped(study: Study, plan: Plan, one: Duty, other: Duty) -> Plan | None:
    """The plan in which two units take over each other's next duty, if they can."""
    if (one.end_station, one.unit_type) != (other.end_station, other.unit_type):
        return None
    if one.reserve or other.reserve:
        return None
    following = {one.unit: other.next_unit, other.unit: one.next_unit}
    changed = (replace(d, next_unit=following.get(d.unit, d.next_unit)) for d in plan.duties)
    swapped = replace(plan, duties=tuple(changed))
    return None if any(duties.check(study, swapped)) else swapped


def _with_old_successors(study: Study, plan: Plan, old: Plan) -> Plan:
    for was in old.duties if plan.cyclic else ():
        one = next((duty for duty in plan.duties if duty.unit == was.unit), None)
        other = next((duty for duty in plan.duties if duty.next_unit == was.next_unit), None)
        if one and other and one is not other:
            plan = _swapped(study, plan, one, other) or plan
    return plan


def _offers(study: Study, plan: Plan, wanted_s: int = 0) -> Iterator[_Booking]:
    """A visit in each stand that can hold one, as near to this time as it can be."""
    by_unit = {duty.unit: duty for duty in plan.duties}
    period_s = plan.timetable.period_s
    for duty in plan.duties:
        rule = study.fleet.types[duty.unit_type].maintenance
        if not rule or not duty.activities:
            continue
        later = by_unit[duty.next_unit].activities if plan.cyclic else ()
        end_s = period_s + (later[0].start_s if later else 0 if plan.cyclic else period_s)
        stands = [(a.destination, a.end_s, b.start_s) for a, b in pairwise(duty.activities)]
        stands.append((duty.end_station, duty.activities[-1].end_s, end_s))
        stands.append((duty.start_station, 0, duty.activities[0].start_s))
        for station, from_s, until_s in (stand for stand in stands if stand[0] in rule.at):
            nearest_s = max(min(wanted_s, until_s - rule.takes_s), from_s)
            for start_s in dict.fromkeys(map(rule.first_start_s, (nearest_s, from_s))):
                if start_s + rule.takes_s <= until_s:
                    where = station, start_s, station, start_s + rule.takes_s
                    yield duty.unit, Activity("maintenance", *where, "")


def _booked(plan: Plan, bookings: list[_Booking]) -> Plan:
    visits = [(unit, replace(a, train=f"M{n}")) for n, (unit, a) in enumerate(bookings, start=1)]

    def with_visits(duty: Duty) -> Duty:
        its_visits = [visit for unit, visit in visits if unit == duty.unit]
        if not its_visits:
            return duty
        in_order = sorted((*duty.activities, *its_visits), key=lambda a: (a.start_s, a.end_s))
        return replace(duty, activities=tuple(in_order))

    return replace(plan, duties=tuple(map(with_visits, plan.duties)))


def _book_first(study: Study, plan: Plan, booked: list[_Booking], offers: list[_Booking]) -> None:
    """Add the first offer for which the unit and a track are free."""
    for offer in offers:
        trial = _booked(plan, [*booked, offer])
        full = any(fault.rule == "tracks" for fault in maintenance.check_visits(study, trial))
        if not (full or any(duties.check(study, trial)) or any(through.check(study, trial))):
            booked.append(offer)
            return


def _repaired(study: Study, plan: Plan, booked: list[_Booking]) -> tuple[Plan, list[_Booking]]:
    """Join rotations. If that will not do, visit wherever one can, and then thin the visits out."""
    plan = _rejoined(study, plan, booked)
    ample = list(booked)
    if not _faults(study, _booked(plan, booked)):
        return plan, booked
    for offer in _offers(study, plan):
        _book_first(study, plan, ample, [offer])
    plan = _rejoined(study, plan, ample)
    for extra in () if _faults(study, _booked(plan, ample)) else ample[len(booked) :]:
        fewer = [booking for booking in ample if booking is not extra]
        ample = ample if _faults(study, _booked(plan, fewer)) else fewer
    return plan, ample


def _rejoined(study: Study, plan: Plan, booked: list[_Booking]) -> Plan:
    """Let units exchange their next duties, wherever fewer are then overdue."""
    faults = _faults(study, _booked(plan, booked))
    for one, other in combinations(range(len(plan.duties)), 2) if plan.cyclic else ():
        swapped = faults and _swapped(study, plan, plan.duties[one], plan.duties[other])
        if swapped and not any(duties.check(study, trial := _booked(swapped, booked))):
            left = _faults(study, trial)
            plan, faults = (swapped, left) if left < faults else (plan, faults)
    return plan
