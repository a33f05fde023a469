"""What a cyclic plan amounts to: its rotations, emissions, regularity and distances."""

from collections import defaultdict
from typing import NamedTuple

from ...pipeline.clock import DAY_S
from ...pipeline.model.plan import Activity, Duty, Plan
from ...pipeline.model.timetable import Timetable, Trip
from ...pipeline.study import Study
from ...pipeline.study.costs import km_of, operating_costs
from .settings import RotationSettings


def stops_of(study: Study, run: Activity) -> tuple[str, ...]:
    """The stations that a trip or an empty run passes."""
    if run.kind == "trip" and run.train in study.timetable.trip_index:
        return study.timetable.trip(run.train).stations
    way = study.track.way(run.origin, run.destination)
    return way.stations if way and len(way.stations) > 1 else (run.origin, run.destination)


class Interval(NamedTuple):
    """A workshop visit, and the distance that its unit has run since the one before."""

    visit: Activity
    duty: Duty
    km: float


def km_between_visits(study: Study, plan: Plan, rotation: list[Duty]) -> list[Interval]:
    """An interval for each workshop visit of a rotation."""
    intervals = []
    km = 0.0
    for duty in rotation:
        for activity in duty.activities:
            km += km_of(study, plan, activity)
            if activity.kind == "maintenance":
                intervals.append(Interval(activity, duty, km))
                km = 0.0
    if intervals:  # the rotation repeats, so what follows its last visit comes before its first
        intervals[0] = intervals[0]._replace(km=intervals[0].km + km)
    return intervals


def co2_kg(study: Study, plan: Plan) -> float:
    """The emissions of the plan's period, with the study's factor on empty runs."""
    factors = {"trip": 1, "empty": study.settings.of(RotationSettings).empty_run_co2_factor}
    return sum(
        factors[train.activity.kind]
        * km_of(study, plan, train.activity)
        * study.fleet.co2_kg_per_km(train.composition)
        for train in plan.trains_of("trip", "empty")
    )


def repeated_trips(timetable: Timetable) -> list[list[Trip]]:
    """Each trip that runs on several days, with the same route, stops and times at its ends."""
    groups: dict[tuple[object, ...], list[Trip]] = defaultdict(list)
    for trip in timetable.trips:
        times = trip.departure_s - trip.day * DAY_S, trip.arrival_s - trip.day * DAY_S
        groups[trip.route, trip.stations, times].append(trip)
    return [trips for trips in groups.values() if len({trip.day for trip in trips}) > 1]


def regular_trips(plan: Plan) -> int:
    """Trips that have the same units, in order and orientation, on each of their days."""
    formations = defaultdict(list)  # by trip
    for duty in plan.duties:
        for activity in duty.activities:
            if activity.kind == "trip":
                unit = activity.position, duty.unit_type, activity.reversed
                formations[activity.train].append(unit)
    count = 0
    for trips in repeated_trips(plan.timetable):
        distinct = {tuple(sorted(formations[trip.id])) for trip in trips}
        if len(distinct) == 1:
            count += len(trips)
    return count


def rotation_costs(study: Study, plan: Plan) -> dict[str, float]:
    """The operating costs, and the bonus for regularity as a negative cost."""
    costs = operating_costs(study, plan)
    bonus = study.settings.of(RotationSettings).regularity_bonus
    if bonus:
        costs["regularity_bonus"] = -bonus * regular_trips(plan)
    return costs
