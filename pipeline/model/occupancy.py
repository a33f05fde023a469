"""How many units stand at each station through a plan's period."""

from collections import Counter, defaultdict
from itertools import accumulate

from .plan import Plan


def standing_units(plan: Plan) -> dict[str, list[tuple[int, int]]]:
    """For each station, (time, units from then on), starting at time 0.

    A cyclic plan repeats, so what happens after the end of its period shows at the start.
    """
    period_s = plan.timetable.period_s
    changes: dict[str, Counter[int]] = defaultdict(Counter)
    for duty in plan.duties:
        changes[duty.start_station][0] += 1
        for run in (activity for activity in duty.activities if activity.moves):
            for station, time_s, step in (
                (run.origin, run.start_s, -1),
                (run.destination, run.end_s, 1),
            ):
                periods, time_s = divmod(time_s, period_s) if plan.cyclic else (0, time_s)
                changes[station][time_s] += step
                changes[station][0] -= step * periods
    return {
        station: list(zip(times := sorted(steps), accumulate(steps[t] for t in times), strict=True))
        for station, steps in sorted(changes.items())
    }
