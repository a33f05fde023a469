"""A plan at other times, with the same duties."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...pipeline.energy.sections import ARRIVALS, DEPARTURES, by_event, event_times
from ...pipeline.model.plan import Activity, ActivityKind, Plan
from ...pipeline.model.timetable import Timetable, Trip
from ...pipeline.study import Study
from ...pipeline.study.planner_rules import rules_of

FIXED = -1
SHARED_OUT = "shared_out_s"  # among a plan's details: the shifts before it was synchronised
Anchors = dict[tuple[ActivityKind, str], tuple[int, int]]


def anchors(plan: Plan) -> Anchors:
    """For each train, the events with which its start and its end move, or `FIXED`.

    Uncoupling moves with the arrival before it, and coupling with the departure after it. Empty
    runs and maintenance stay where they are.
    """
    first = (2 * plan.timetable.legs.first).tolist()
    found: Anchors = {
        ("trip", trip.id): (first[number], first[number + 1] - 1)
        for number, trip in enumerate(plan.timetable.trips)
    }
    for duty in plan.duties:
        for before, after in pairwise(duty.activities):
            if (before.kind, after.kind) == ("trip", "uncouple"):
                event = found["trip", before.train][1]
                found.setdefault((after.kind, after.train), (event, event))
            elif (before.kind, after.kind) == ("couple", "trip"):
                event = found["trip", after.train][0]
                found.setdefault((before.kind, before.train), (event, event))
    return dict.fromkeys(plan.trains, (FIXED, FIXED)) | found


def retimed(plan: Plan, shifts: np.ndarray) -> Plan:
    """`shifts` is by event of the plan's timetable."""
    timetable = plan.timetable
    follows = anchors(plan)
    # FIXED reads the 0
    times_s = event_times(timetable) + shifts
    shift_s = [*shifts.tolist(), 0]

    def moved_trip(number: int, trip: Trip) -> Trip:
        its_legs = timetable.legs.of(number)
        leaves = times_s[DEPARTURES][its_legs].tolist()
        reaches = times_s[ARRIVALS][its_legs].tolist()
        return replace(trip, arrivals=(leaves[0], *reaches), departures=(*leaves, reaches[-1]))

    def moved(activity: Activity) -> Activity:
        start, end = (shift_s[event] for event in follows[activity.kind, activity.train])
        return replace(activity, start_s=activity.start_s + start, end_s=activity.end_s + end)

    trips = (moved_trip(number, trip) for number, trip in enumerate(timetable.trips))
    duties = tuple(replace(d, activities=tuple(map(moved, d.activities))) for d in plan.duties)
    return replace(plan, timetable=timetable.with_trips(trips), duties=duties)


def synchronised(study: Study, start: Plan, shifts: np.ndarray) -> Plan:
    """The retimed plan, with a record of where it began."""
    details = {**start.details, "started_from": start.planner}
    times = _times_by_trip(start.timetable)
    if times != _times_by_trip(study.timetable):
        details["times_before"] = times
    return replace(retimed(start, shifts), planner="sync", details=details)


def is_retimed(plan: Plan) -> bool:
    """Whether `sync` made this plan."""
    return plan.planner == "sync"


def started_from_own_times(study: Study, plan: Plan) -> bool:
    """Whether the plan that was retimed had a timetable of its own."""
    first = plan.duties_from
    return first != plan.planner and rules_of(study, first).exemptions.own_timetable


def unsynchronised(study: Study, plan: Plan) -> Plan:
    """The plan from which `sync` made this one."""
    if not is_retimed(plan):
        return plan
    details = dict(plan.details)
    details.pop(SHARED_OUT, None)
    recorded = details.pop("times_before", None)
    before = (started_from_own_times(study, plan) and recorded) or _times_by_trip(study.timetable)
    times_s = np.concatenate([before[trip.id] for trip in plan.timetable.trips])
    restored = retimed(plan, times_s - event_times(plan.timetable))
    return replace(restored, planner=details.pop("started_from", "solve"), details=details)


def shifts_between(before: Timetable, after: Timetable) -> np.ndarray:
    """By event of `before`. Retiming can change the order in which trips are listed."""
    times = _times_by_trip(after)
    return np.concatenate([times[trip.id] for trip in before.trips]) - event_times(before)


def _times_by_trip(timetable: Timetable) -> dict[str, list[int]]:
    return {
        trip.id: by_event(np.array(trip.departures[:-1]), np.array(trip.arrivals[1:])).tolist()
        for trip in timetable.trips
    }
