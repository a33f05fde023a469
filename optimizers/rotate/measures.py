"""What a cyclic plan amounts to: its rotations, emissions, regularity and distances."""

from collections import defaultdict

from ...pipeline.clock import DAY_S
from ...pipeline.model.plan import Activity, Duty, Plan
from ...pipeline.model.timetable import Timetable, Trip
from ...pipeline.study import Study
from ...pipeline.study.costs import operating_costs
from .settings import RotationSettings


def stops_of(study: Study, run: Activity) -> tuple[str, ...]:
    """The stations that a trip or an empty run passes."""
    if run.kind == "trip" and run.train in study.timetable.trip_index:
        return study.timetable.trip(run.train).stations
    way = study.track.way(run.origin, run.destination)
    return way.stations if way and len(way.stations) > 1 else (run.origin, run.destination)


def km_of(study: Study, activity: Activity) -> float:
    if activity.kind == "trip" and activity.train in study.timetable.trip_index:
        return study.timetable.trip(activity.train).km
    way = study.track.way(activity.origin, activity.destination) if activity.moves else None
    return way.km if way else 0.0


def km_between_visits(study: Study, rotation: list[Duty]) -> list[tuple[float, Duty]]:
    """For each workshop visit of a rotation, the distance since the last one, and its duty."""
    stretches = []
    km = 0.0
    for duty in rotation:
        for activity in duty.activities:
            km += km_of(study, activity)
            if activity.kind == "maintenance":
                stretches.append((km, duty))
                km = 0.0
    if stretches:
        stretches[0] = stretches[0][0] + km, stretches[0][1]
    return stretches


def co2_kg(study: Study, plan: Plan) -> float:
    """Over the plan's period, with the study's factor on empty runs."""
    factors = {"trip": 1, "empty": study.settings.of(RotationSettings).empty_run_co2_factor}
    return sum(
        factors[train.activity.kind]
        * km_of(study, train.activity)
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
    formed = defaultdict(list)
    for duty in plan.duties:
        for run in (activity for activity in duty.activities if activity.kind == "trip"):
            formed[run.train].append((run.position, duty.unit_type, run.reversed))
    return sum(
        len(trips)
        for trips in repeated_trips(plan.timetable)
        if len({tuple(sorted(formed[trip.id])) for trip in trips}) == 1
    )


def rotation_costs(study: Study, plan: Plan) -> dict[str, float]:
    """The operating costs, and the bonus for regularity as a negative cost."""
    costs = operating_costs(study, plan)
    bonus = study.settings.of(RotationSettings).regularity_bonus
    return costs | {"regularity_bonus": -bonus * regular_trips(plan)} if bonus else costs
