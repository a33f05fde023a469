"""The plan that `sync` starts from."""

from collections.abc import Mapping

from ...pipeline.clock import DAY_S, short_time
from ...pipeline.errors import InputError, bad_input
from ...pipeline.model.plan import OPERATOR, Plan
from ...pipeline.planning.context import Context
from ...pipeline.study import Study
from ...pipeline.study.planner_rules import exemptions_of
from ...pipeline.verify import require_valid
from ..solve.planner import SolvePlanner
from .retimed import is_retimed, unsynchronised
from .settings import SyncSettings


def check_start(study: Study, starts: Mapping[str, Plan]) -> None:
    """Refuse a plan that cannot be retimed, and a window in which nothing sets out."""
    timetable = study.timetable
    for path, plan in starts.items():
        if exemptions_of(study, plan).part_of_day:
            problem = f"a plan from {plan.planner} has the peak's trains alone, without those"
            raise bad_input(path, f"{problem} around them", "Give a plan for the whole day.")
        earlier = unsynchronised(study, plan)
        require_valid(study, earlier, f"At its earlier times, the plan {path}")
        timetable = earlier.timetable
    window = study.settings.of(SyncSettings).window
    if not window:
        return
    starts_s = [trip.departure_s - trip.day * DAY_S for trip in timetable.trips]
    if not any(window[0] <= start_s < window[1] for start_s in starts_s):
        raise InputError(
            f"{study.provenance.path}: "
            f"no trip sets out in sync.window, {'-'.join(map(short_time, window))}. "
            f"Trips leave from {short_time(min(starts_s))} to {short_time(max(starts_s))}; write "
            "times after midnight as 24:30."
        )


def own_start(context: Context) -> Plan | None:
    """The plan that was given, or one in the folder that `solve` would not make again."""
    study = context.study
    for path, plan in context.starts.items():
        if is_retimed(plan):
            context.notes.add(
                "assumed", f"{path} is synchronised, so its earlier times are the start."
            )
        return unsynchronised(study, plan)
    previous = context.previous()
    if not previous:
        return None
    plan = previous.solution.plan
    if plan.duties_from in (SolvePlanner.name, OPERATOR) or exemptions_of(study, plan).part_of_day:
        return None
    left = f"plan that {plan.duties_from} left"
    context.notes.add("assumed", f"The start is the {left} in the folder.")
    start = unsynchronised(study, plan)
    require_valid(study, start, f"The {left} in {context.out}")
    return start
