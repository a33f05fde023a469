"""How many units stand at each station through a plan's period."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import accumulate

from .plan import Duty, Plan
from .timetable import ThroughTrains


def standing_units(
    plan: Plan, size: Callable[[str], int] = lambda _: 1
) -> dict[str, list[tuple[int, int]]]:
    """For each station, (time, units from then on), starting at time 0.

    `size` gives what a unit of each type counts for. A cyclic plan repeats, so what happens after
    the end of its period shows at the start. Units that stay on a through train do not count.
    """
    period_s = plan.timetable.period_s
    changes: dict[str, Counter[int]] = defaultdict(Counter)
    for duty in plan.duties:
        units = size(duty.unit_type)
        changes[duty.start_station][0] += units
        for station, time_s, sign in _comings_and_goings(duty, plan.timetable.through):
            periods, time_s = divmod(time_s, period_s) if plan.cyclic else (0, time_s)
            changes[station][time_s] += sign * units
            changes[station][0] -= sign * units * periods
    return {
        station: list(zip(times := sorted(steps), accumulate(steps[t] for t in times), strict=True))
        for station, steps in sorted(changes.items())
    }


def _comings_and_goings(duty: Duty, through: ThroughTrains) -> Iterator[tuple[str, int, int]]:
    last = None
    for run in (activity for activity in duty.activities if activity.moves):
        if not (last and last.runs_on_as(run, through)):
            if last:
                yield last.destination, last.end_s, 1
            yield run.origin, run.start_s, -1
        last = run
    if last:
        yield last.destination, last.end_s, 1
