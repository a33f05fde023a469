"""Rules on a synchronised plan: its times stay close to those that it started from."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...pipeline.clock import DAY_S, short_time
from ...pipeline.energy.sections import ARRIVALS, DEPARTURES, event_times
from ...pipeline.model.plan import Plan
from ...pipeline.model.rules import Violation
from ...pipeline.model.timetable import Trip
from ...pipeline.study import Study
from ...pipeline.study.planner_rules import exemptions_of, rules_of
from ...pipeline.study.track import track_separations
from .retimed import shifts_between, started_from_own_times
from .settings import SyncSettings


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    try:
        before = _trips_before(study, plan)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        yield Violation("timetable", "plan.json has damaged times_before; run sync again")
        return
    unlike = list(_same_trips(before, plan))
    if unlike:
        yield from unlike
        return
    for trip in plan.timetable.trips:
        yield from _shifts(study.settings.given(SyncSettings), plan, before[trip.id], trip)
        rules = study.settings.given(SyncSettings)
        if rules:
            yield from _durations(rules, plan, before[trip.id], trip)
        yield from _speeds(study, before[trip.id], trip)
    yield from _order(study, plan, before)
    yield from _turns(study, plan, before)
    yield from _first_planners_rules(study, plan, before)


def _first_planners_rules(study: Study, plan: Plan, before: dict[str, Trip]) -> Iterator[Violation]:
    """The rules on duties hold at any times, and those on a new timetable at its own."""
    if plan.duties_from == plan.planner:
        return
    if started_from_own_times(study, plan):
        plan = replace(plan, timetable=plan.timetable.with_trips(before.values()))
    yield from rules_of(study, plan.duties_from).violations(study, plan)


def _trips_before(study: Study, plan: Plan) -> dict[str, Trip]:
    """The study's trips, unless the plan was made from one with a timetable of its own."""
    recorded = started_from_own_times(study, plan) and plan.details.get("times_before")
    if not recorded:
        return {trip.id: trip for trip in study.timetable.trips}
    trips = {}
    for trip_id, listed in recorded.items():
        times = [int(time_s) for time_s in listed]
        known = trip_id in plan.timetable.trip_index
        trip = plan.timetable.trip(trip_id) if known else Trip(trip_id, "", (), (), (), ())
        arrivals = (times[0], *times[1::2])
        departures = (*times[::2], times[-1])
        trips[trip_id] = replace(trip, arrivals=arrivals, departures=departures)
    return trips


def _same_trips(before: dict[str, Trip], plan: Plan) -> Iterator[Violation]:
    for trip in before.values():
        if trip.id not in plan.timetable.trip_index:
            yield Violation("cover", f"trip {trip.id} ({short_time(trip.departure_s)}) is missing")
    for trip in plan.timetable.trips:
        old = before.get(trip.id)
        if old is None:
            yield Violation("timetable", f"trip {trip.id} was not in the timetable before")
        elif old.stations != trip.stations or len(old.arrivals) != len(trip.arrivals):
            yield Violation("timetable", f"trip {trip.id} has other stops than before")


def _shifts(rules: SyncSettings | None, plan: Plan, old: Trip, new: Trip) -> Iterator[Violation]:
    midnight_s = old.day * DAY_S
    calls = [
        *(
            ("leaves", *c)
            for c in zip(old.stations[:-1], old.departures, new.departures, strict=False)
        ),
        *(
            ("reaches", *c)
            for c in zip(old.stations[1:], old.arrivals[1:], new.arrivals[1:], strict=True)
        ),
    ]
    for verb, station, old_s, new_s in calls:
        if new_s == old_s:
            continue
        if rules is None:
            reason = "the study has no [sync] table to allow it"
        elif rules.window and (
            old.departure_s - midnight_s < rules.window[0] or old_s - midnight_s >= rules.window[1]
        ):
            reason = "it is outside sync.window"
        elif rules.keep == "departures" and verb == "leaves":
            reason = "departures are to be kept"
        elif abs(new_s - old_s) > rules.max_shift_s:
            reason = f"sync.max_shift_s is {rules.max_shift_s}"
        else:
            continue
        moved = f"{abs(new_s - old_s)} s {'later' if new_s > old_s else 'earlier'}"
        what = f"trip {new.id} {verb} {plan.timetable.name(station)} {moved}"
        yield Violation("shift", f"{what}, and {reason}")


def _durations(rules: SyncSettings, plan: Plan, old: Trip, new: Trip) -> Iterator[Violation]:
    def changed(
        rule: str, what: str, old_s: int, new_s: int, allowed: tuple[int, int]
    ) -> Violation:
        problem = f"trip {new.id}: {what} goes from {old_s} to {new_s} s"
        return Violation(rule, f"{problem}, and may change by {allowed[0]} to {allowed[1]} s")

    name = plan.timetable.name
    run_change_s = (0, 0) if rules.keep == "running-times" else rules.run_change_s
    for stop in range(1, len(new.stations)):
        old_s, new_s = (t.arrivals[stop] - t.departures[stop - 1] for t in (old, new))
        if new_s < 0 or not run_change_s[0] <= new_s - old_s <= run_change_s[1]:
            run = f"the run to {name(new.stations[stop])}"
            yield changed("running time", run, old_s, new_s, run_change_s)
        old_s, new_s = (t.departures[stop] - t.arrivals[stop] for t in (old, new))
        if new_s < 0 or not rules.dwell_change_s[0] <= new_s - old_s <= rules.dwell_change_s[1]:
            dwell = f"the dwell at {name(new.stations[stop])}"
            yield changed("dwell", dwell, old_s, new_s, rules.dwell_change_s)
    old_s, new_s = (t.arrival_s - t.departure_s for t in (old, new))
    if abs(new_s - old_s) > (most_s := rules.trip_change_s):
        yield changed("trip time", "the whole trip", old_s, new_s, (-most_s, most_s))


def _speeds(study: Study, old: Trip, new: Trip) -> Iterator[Violation]:
    """Full acceleration a, then full braking, covers a t² / 4. Stored distances are rounded."""
    most_ms2 = study.settings.energy.max_acceleration_ms2
    for stop in range(1, len(new.stations)):
        old_s, new_s = (t.arrivals[stop] - t.departures[stop - 1] for t in (old, new))
        metres = 1000 * (new.kms[stop] - new.kms[stop - 1])
        if new_s < old_s and most_ms2 * new_s**2 / 4 < metres - 1:
            run = f"the run to {study.timetable.name(new.stations[stop])} is cut to {new_s} s"
            limit = "which energy.max_acceleration_ms2 does not allow"
            yield Violation("running time", f"trip {new.id}: {run}, {limit}")


def _order(study: Study, plan: Plan, before: dict[str, Trip]) -> Iterator[Violation]:
    """Trips pass each place in their old order. Their distance is for the check of track."""
    was = plan.timetable.with_trips(before.values())
    separations = track_separations(study, was, cyclic=plan.cyclic)
    paths = separations.paths
    times_s = event_times(was) + shifts_between(was, plan.timetable)
    period_s = np.where(paths.train < len(was.trips), 0, was.period_s)
    ends_s = (times_s[side][paths.leg] + period_s for side in (DEPARTURES, ARRIVALS))
    now_s = np.column_stack(paths.between_stops(*ends_s)).ravel()
    gaps_s = now_s[separations.later] - now_s[separations.earlier]
    swapped = (gaps_s < 0) & (separations.least_s >= 0)
    aheads = paths.train[separations.earlier[swapped] // 2].tolist()
    behinds = paths.train[separations.later[swapped] // 2].tolist()
    for ahead, behind in dict.fromkeys(zip(aheads, behinds, strict=True)):
        problem = f"{paths.names[behind]} is no longer behind {paths.names[ahead]}"
        yield Violation("order", problem, can_run=True)


def _turns(study: Study, plan: Plan, before: dict[str, Trip]) -> Iterator[Violation]:
    """An operator's own turns may be under turn_s, but get no shorter for that."""
    for duty in plan.duties if exemptions_of(study, plan).as_operated else ():
        for arrival, departure in pairwise(duty.activities):
            if arrival.kind == departure.kind == "trip":
                old_s = before[departure.train].departure_s - before[arrival.train].arrival_s
                needed_s = min(old_s, study.rules.turn_s(departure.origin))
                gap_s = departure.start_s - arrival.end_s
                if gap_s < needed_s:
                    has = f"unit {duty.unit} has {gap_s} s before trip {departure.train}"
                    yield Violation("turn", f"{has}, and needs {needed_s} s")
