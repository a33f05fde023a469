"""Rules on through trains: that units stay aboard from one trip to the next."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from ..clock import short_time
from ..model.plan import Activity, Plan
from ..model.rules import Violation
from ..study import Study
from ..study.planner_rules import exemptions_of


def check(study: Study, plan: Plan) -> Iterator[Violation]:
    through = plan.timetable.through
    if not through or exemptions_of(study, plan).as_operated:
        return
    carried = set()
    for unit, arrival, between, departure in _stops(plan):
        if arrival.runs_on_as(departure, through):
            carried.add((arrival.train, departure.train))
            if any(activity.kind == "maintenance" for activity in between):
                problem = f"unit {unit} visits a workshop while trip {arrival.train} runs on"
                yield Violation("through train", problem)
    for first, seconds in through.after.items():
        for second in (trip for trip in seconds if (first, trip.id) not in carried):
            where = f"{plan.timetable.name(second.origin)}, {short_time(second.departure_s)}"
            problem = f"trip {first} runs on as {second.id} at {where}, and none of its units does"
            yield Violation("through train", problem)


def timetabled_shunting(study: Study, plan: Plan) -> dict[tuple[str, str], int]:
    """The shunting that only divides or joins trains as the timetable says, by kind and label.

    The timetable shows that it can be done there. Each has the time that the timetable leaves it.
    """
    through = study.timetable.through
    units = Counter()
    allowed_s = {}
    for _, arrival, between, departure in _stops(plan) if through else ():
        for activity in between if arrival.runs_on_as(departure, through) else ():
            run = departure if activity.kind == "couple" else arrival
            key = (activity.kind, activity.train)
            trip = study.timetable.trip(run.train)
            if through.at(trip, activity.kind)[1:]:
                units[key] += 1
                allowed_s[key] = through.allowed_s(trip, activity.kind)
    return {key: allowed_s[key] for key in units if units[key] == len(plan.trains[key].duties)}


def _stops(plan: Plan) -> Iterator[tuple[str, Activity, tuple[Activity, ...], Activity]]:
    """Each unit's arrivals, with what it does until its next departure in the same duty."""
    for duty in plan.duties:
        runs = [place for place, activity in enumerate(duty.activities) if activity.moves]
        for came, left in pairwise(runs):
            between = duty.activities[came + 1 : left]
            yield duty.unit, duty.activities[came], between, duty.activities[left]
