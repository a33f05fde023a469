"""Rules on track: that no train is in another's way."""

from collections.abc import Iterator
from itertools import pairwise

from ..model.plan import Plan
from ..model.rules import Violation
from ..study import Study
from ..study.planner_rules import exemptions_of
from ..study.track import empty_runs_of, track_conflicts


def check_ways(study: Study, plan: Plan) -> Iterator[Violation]:
    """Each trip must have track under it before anything else can be said of its path."""
    infrastructure = study.infrastructure
    for stations, trip in {trip.stations: trip for trip in plan.timetable.trips}.items():
        for ends in pairwise(stations):
            if not infrastructure.stations_on(*ends):
                between = " and ".join(map(infrastructure.name, ends))
                yield Violation("track", f"trip {trip.id} runs between {between}, with no track")


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    """Trains that conflict can still run, but late."""
    # The operator's blocks do not say when their empty runs are made.
    empty_runs = [] if exemptions_of(study, plan).as_operated else empty_runs_of(study, plan)
    empty_runs = [run for run in empty_runs if run.end_s >= run.start_s]
    for conflict in track_conflicts(study, plan.timetable, empty_runs, plan.cyclic):
        yield Violation(conflict.kind, conflict.text, can_run=True)
