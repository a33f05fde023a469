"""Rules on trips that are moved as a whole."""

from collections.abc import Iterator

from ...pipeline.clock import short_time
from ...pipeline.model.plan import Plan
from ...pipeline.model.rules import Violation
from ...pipeline.model.timetable import Trip
from ...pipeline.study import Study


def _times(trip: Trip) -> tuple[object, ...]:
    return trip.stations, trip.arrivals, trip.departures


def unchanged(study: Study, trip: Trip) -> bool:
    today = study.timetable
    return trip.id in today.trip_index and _times(today.trip(trip.id)) == _times(trip)


def shifts(study: Study, plan: Plan, most_s: int) -> Iterator[Violation]:
    """Every trip of today runs, moved as a whole by at most `most_s`."""
    for trip in plan.timetable.trips:
        if trip.id not in study.timetable.trip_index:
            yield Violation("timetable", f"trip {trip.id} is not in the study's timetable")
    for today in study.timetable.trips:
        if today.id not in plan.timetable.trip_index:
            yield Violation(
                "cover", f"trip {today.id} ({short_time(today.departure_s)}) is missing"
            )
            continue
        trip = plan.timetable.trip(today.id)
        shift_s = trip.departure_s - today.departure_s
        if _times(today.shifted(shift_s)) != _times(trip):
            yield Violation("timetable", f"trip {trip.id} has other stops or running times")
        elif abs(shift_s) > most_s:
            yield Violation("shift", f"trip {trip.id} moves by {shift_s} s, and may by {most_s} s")
