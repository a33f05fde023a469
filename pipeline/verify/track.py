"""Rules on track: that no train is in another's way."""

from collections.abc import Iterator
from itertools import pairwise

from ..infrastructure.conflicts import Conflict
from ..model.plan import FROZEN_UNTIL, Activity, Plan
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
        if not _is_over(plan, empty_runs, conflict):
            yield Violation(conflict.kind, conflict.text, can_run=True)


def _is_over(plan: Plan, empty_runs: list[Activity], conflict: Conflict) -> bool:
    """Whether a conflict is one of empty runs that had set out before the plan was made."""
    until_s = plan.details.get(FROZEN_UNTIL)
    trips = len(plan.timetable.trips)
    numbers = [train % (trips + len(empty_runs)) - trips for train in conflict.trains]
    starts_s = [empty_runs[number].start_s for number in numbers if number >= 0]
    return isinstance(until_s, int) and bool(starts_s) and max(starts_s) < until_s
