"""Rules on trips that are moved as a whole."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from ...pipeline.clock import DAY_S, short_time
from ...pipeline.model.passings import Passings, Segment
from ...pipeline.model.plan import Plan
from ...pipeline.model.rules import Violation
from ...pipeline.model.timetable import Timetable, Trip
from ...pipeline.study import Study


def times_of(trip: Trip) -> tuple[object, ...]:
    return trip.stations, trip.arrivals, trip.departures


def unchanged(study: Study, trip: Trip) -> bool:
    today = study.timetable
    return trip.id in today.trip_index and times_of(today.trip(trip.id)) == times_of(trip)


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
        if times_of(today.shifted(shift_s)) != times_of(trip):
            yield Violation("timetable", f"trip {trip.id} has other stops or running times")
        elif abs(shift_s) > most_s:
            yield Violation("shift", f"trip {trip.id} moves by {shift_s} s, and may by {most_s} s")


def trains_on_track(
    passings: Passings, timetable: Timetable
) -> dict[Segment, list[tuple[int, int, str]]]:
    """For each piece of track, when each trip enters and leaves it, in order."""
    passes = defaultdict(list)
    for trip in timetable.trips:
        for piece, enter_s, leave_s in passings.of(trip):
            passes[piece].append((enter_s, leave_s, trip.id))
    return {piece: sorted(trains) for piece, trains in passes.items()}


def headways(study: Study, plan: Plan) -> Iterator[Violation]:
    """Each pair of trips is named once. A pair that runs as it does today is taken as possible."""
    passings = Passings(study.timetable)
    headway_s = study.settings.operations.headway_s
    with_passing_track = {
        piece
        for piece, trains in trains_on_track(passings, study.timetable).items()
        if any(behind[1] < ahead[1] for ahead, behind in pairwise(trains))
    }
    same = {trip.id for trip in plan.timetable.trips if unchanged(study, trip)}
    named = set()
    for piece, trains in trains_on_track(passings, plan.timetable).items():
        if plan.cyclic:
            trains = sorted(trains + [(a + DAY_S, b + DAY_S, trip) for a, b, trip in trains])
        for index, (enter_s, leave_s, ahead) in enumerate(trains):
            for next_enter_s, next_leave_s, behind in trains[index + 1 :]:
                if next_enter_s >= leave_s + headway_s:
                    break
                pair = frozenset((ahead, behind))
                if pair in named or pair <= same:
                    continue
                apart_s = min(next_enter_s - enter_s, abs(next_leave_s - leave_s))
                if apart_s < headway_s:
                    problem = (
                        f"trips {ahead} and {behind} run {apart_s} s apart, under {headway_s} s,"
                    )
                elif next_leave_s < leave_s and piece not in with_passing_track:
                    problem = f"trip {behind} overtakes trip {ahead}"
                else:
                    continue
                named.add(pair)
                yield Violation(
                    "headway", f"{problem} {where(study, piece)} at {short_time(enter_s)}"
                )


def where(study: Study, segment: Segment) -> str:
    return f"from {study.timetable.name(segment[0])} to {study.timetable.name(segment[1])}"
