"""How one plan differs from another: in its trains, and in how they follow each other."""

from collections import defaultdict
from itertools import pairwise
from typing import TypedDict

from ..clock import short_time
from ..model.fleet import composition_name
from ..model.plan import Plan


class Working(TypedDict):
    """How a plan runs one trip."""

    departure: str
    train: str  # its composition
    then: list[str]  # the trips that its units run next


class Change(TypedDict):
    """A trip that two plans run differently. One that a plan does not run has None there."""

    trip_id: str
    before: Working | None
    after: Working | None


def workings(plan: Plan) -> dict[str, Working]:
    """By trip. Units' names play no part, since they are arbitrary."""
    following: dict[str, set[str]] = defaultdict(set)
    for duty in plan.duties:
        for trip, next_trip in pairwise(a.train for a in duty.activities if a.kind == "trip"):
            following[trip].add(next_trip)
    return {
        trip.id: Working(
            departure=short_time(trip.departure_s),
            train=composition_name(plan.compositions[trip.id]),
            then=sorted(following[trip.id]),
        )
        for trip in plan.timetable.trips
    }


def changes_between(before: dict[str, Working], after: dict[str, Working]) -> list[Change]:
    """The trips whose time, train or next trips differ, from two results of `workings`."""
    return [
        Change(trip_id=trip, before=before.get(trip), after=after.get(trip))
        for trip in after | before
        if before.get(trip) != after.get(trip)
    ]
