"""Whether a plan's fleet is in keeping with its timetable."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..errors import some
from ..model.plan import Plan
from ..study import Study

# A fleet above this many times the busiest moment's units, and these few more, is doubtful.
_FACTOR = 2
_FEW = 2


def fleet_warnings(study: Study, plan: Plan) -> Iterator[str]:
    """Warns where far more units run trips than are ever under way at once."""
    working = [duty for duty in plan.duties if any(a.kind == "trip" for a in duty.activities)]
    trips = plan.timetable.trips
    units = np.array([len(plan.compositions.get(trip.id, ())) for trip in trips])
    starts = [trip.departure_s for trip in trips]
    ends = [trip.arrival_s + study.rules.turn_s(trip.destination) for trip in trips]
    order = np.argsort([*ends, *starts], kind="stable")
    peak = int(np.cumsum(np.concatenate([-units, units])[order]).max(initial=0))
    if len(working) > _FACTOR * peak + _FEW:
        starting = Counter(duty.start_station for duty in working).most_common(3)
        stations = some(f"{count:,} at {plan.timetable.name(s)}" for s, count in starting)
        yield (
            f"The plan runs {len(working):,} units, but at most {peak:,} are under way or turning "
            f"at once. Of them, these start the day together: {stations}. Check that trains can "
            "turn round: platforms of one station may need timetable.stations, and the trips back "
            "may be on other routes or days, or need operations.empty_runs."
        )
