"""Format 2: both timetables are improved with the same effort, and the simulator picks one."""

from dataclasses import dataclass, field

from ...pipeline.errors import NoPlanError
from ...pipeline.io.plans.stored import write_verified
from ...pipeline.model.plan import Plan
from ...pipeline.planning.context import Context
from ...pipeline.planning.deadline import Deadline
from ...pipeline.study import Study
from ...pipeline.verify import violations
from ..improve.goal import new_trials, race_goal
from ..improve.result import SearchRecord
from ..improve.search import Found, until_stopped
from ..improve.settings import ImproveSettings
from ..improve.stage import search_record
from ..improve.timetables import search_timetable
from ..racing.race import Contender, Race
from .result import FIXED_IMPROVED, FOLDERS, IMPROVED

_FINAL_SHARE = 0.1  # of improve.time_limit_s, kept for the race between the two timetables


@dataclass
class Improved:
    """What came of improving. Without a `plan`, the model's own stands."""

    plan: Plan | None = None
    chosen: str | None = None
    searches: dict[str, SearchRecord] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    interrupted: bool = False


def improve_both(context: Context, railway: Study, new: Plan, today: Plan | None) -> Improved:
    """Stages the plan that loses beside the one that it returns.

    `railway` has the depots that the timetable's search used.
    """
    made = Improved()
    limit_s = context.study.settings.of(ImproveSettings).time_limit_s
    # Today's comes first, so that it wins a tie.
    starts = {FIXED_IMPROVED: today} if today else {}
    if not today or today.timetable.key != new.timetable.key:
        starts[IMPROVED] = new
    each_s = limit_s and limit_s * (1 - _FINAL_SHARE) / len(starts)
    finalists = []
    for name, plan in starts.items():
        with_its_trips = railway.with_timetable(plan.timetable)
        folder = FOLDERS[name].replace("/", "-")
        try:
            found = search_timetable(
                context,
                with_its_trips,
                {"the model's plan": plan},
                plan.planner,
                folder,
                Deadline(each_s),
            )
        except NoPlanError as error:
            made.notes.append(f"There is no {FOLDERS[name]}. {error}")
            continue
        except KeyboardInterrupt:
            return Improved(interrupted=True)
        if found.ending == "interrupted":
            return Improved(interrupted=True)
        made.searches[name] = search_record(found, {})
        if not violations(context.study, found.best.plan):
            finalists.append(Contender(name, found.best.plan))
    if finalists:
        _choose(context, finalists, new.planner, made, Deadline(limit_s and limit_s * _FINAL_SHARE))
    return made


def _choose(
    context: Context, finalists: list[Contender], label: str, made: Improved, end: Deadline
) -> None:
    """Race on the study's own validation days. Today's may break the limits set for a new one."""
    allowed = [c for c in finalists if not violations(context.study, c.labelled(label))]
    if not allowed:
        return
    race = Race(new_trials(context, "timetable-final", end), race_goal(context.study))
    found = Found(allowed[0], race)
    if len(allowed) > 1:
        with until_stopped(found):
            race.run("Today's timetable or the new one", allowed)
    if found.ending == "time limit":
        made.notes.append("Time ran out in the race between the timetables.")
    made.plan = found.best.labelled(label)
    made.chosen = found.best.name
    made.interrupted = found.ending == "interrupted"
    for other in finalists:
        if other is not found.best:
            write_verified(context.study, other.plan, context.staging / FOLDERS[other.name])
