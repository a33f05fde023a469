"""The search on a timetable other than the study's, and the race between timetables."""

from collections.abc import Mapping
from dataclasses import replace

from ...pipeline.errors import NoPlanError
from ...pipeline.files import fingerprint
from ...pipeline.model.plan import Plan
from ...pipeline.planning.context import Context
from ...pipeline.planning.deadline import Deadline
from ...pipeline.study import Study
from ...pipeline.verify import violations
from ..circulation.least_cost import plan_collapsed
from ..racing.race import Contender
from ..racing.trials import PlanTrials
from ..solve.crowding import training_crowding
from .goal import new_trials
from .learning import first_prices
from .model.retiming import retimed
from .proposals import GAP
from .result import SOLVE
from .search import Found, search, until_stopped
from .settings import ImproveSettings

# The search on the moved timetable leaves some time for the race against the unmoved one.
_SEARCH_SHARE = 0.8


def search_timetable(
    context: Context,
    railway: Study,
    starts: Mapping[str, Plan],
    label: str,
    name: str,
    end: Deadline,
) -> Found:
    """The search for `railway`'s own timetable, with its own days and under a checkpoint `name`.

    It chooses among the plans that keep the rules of the context's study under a planner's `label`.
    Raises `NoPlanError` if the timetable has no plan.
    """
    railway_context = (
        context if railway is context.study else context.with_study(railway, own_days=True)
    )
    trials = new_trials(railway_context, name, end)
    key = fingerprint(SOLVE)
    known = trials.checkpoints.recall(key)
    fitted = known.plan if known else None
    if not fitted:
        with railway_context.progress.step("Fitting the trains to their passengers"):
            crowding = training_crowding(railway_context)
            fitted = plan_collapsed(railway, crowding, railway_context.deadline(), gap=GAP).plan
        trials.checkpoints.remember(key, fitted)
    given = {title: replace(plan, planner=SOLVE, details={}) for title, plan in starts.items()}
    found = search(trials, {SOLVE: fitted, **given}, context.study, label)
    found.best.plan = found.best.labelled(label)
    return found


def try_moving_departures(trials: PlanTrials, found: Found) -> None:
    """Search again with departures moved, and race that search's best plan against `found`'s."""
    context = trials.context
    study = trials.context.study
    most_s = study.settings.of(ImproveSettings).max_shift_s
    with until_stopped(found):
        trials.keep_time()
        plan = found.best.plan
        timetable = retimed(study, plan, first_prices(context, plan), most_s, trials.deadline)
        if not timetable or timetable.key == study.timetable.key:
            found.notes.append(f"No departure gains by moving up to {most_s} s.")
            return
        railway = study.with_timetable(timetable)
        end = trials.deadline.share(_SEARCH_SHARE)
        try:
            moved = search_timetable(context, railway, {}, "improve", "improve-moved", end)
        except NoPlanError as error:
            found.notes.append(f"With departures moved there is no plan. {error}")
            return
        if moved.ending != "finished":
            found.ending = moved.ending
        if moved.ending != "interrupted" and not violations(study, moved.best.plan):
            entrant = Contender(f"departures moved, {moved.best.name}", moved.best.plan)
            found.race.run("Moved departures", [entrant])
