"""Compositions and duties chosen again, for the passengers that each train of a timetable meets.

The integrated model shares an interval's passengers evenly among its trains. Simulated passengers
take the first train that comes, so its compositions are too short after every long gap.
"""

from dataclasses import dataclass, field, replace

from ...pipeline.errors import NoPlanError
from ...pipeline.io.gtfs.writer import write_gtfs
from ...pipeline.io.plans.stored import write_verified
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.planning.context import Context
from ...pipeline.planning.deadline import Deadline
from ...pipeline.study import Study
from ..circulation.least_cost import plan_collapsed
from ..solve.crowding import training_crowding
from .result import FIXED_REFITTED, FOLDERS, REFITTED, REFITTED_FOLDER, RefittedPlan

_ACCEPTABLE_GAP = 0.01
_PATIENCE_S = 10


@dataclass
class Refit:
    """What came of refitting."""

    figures: dict[str, RefittedPlan] = field(default_factory=dict)  # by plan
    notes: list[str] = field(default_factory=list)
    interrupted: bool = False


def refit(context: Context, railway: Study, new: Plan, today: Plan | None, seconds: float) -> Refit:
    """Writes `refitted/`. Today's timetable gets the same help, or the comparison would be unfair.

    `railway` has the depots that the search used. `seconds` limits each solve.
    """
    made = Refit()
    for name, plan in {REFITTED: new, FIXED_REFITTED: today}.items():
        if not plan:
            continue
        study = railway.with_timetable(plan.timetable)
        try:
            solution = _solved(context.with_study(study, own_days=True), seconds)
        except NoPlanError as error:
            made.notes.append(f"There is no {FOLDERS[name]}. {error}")
            break
        except KeyboardInterrupt:
            made.interrupted = True
            break
        refitted = replace(solution.plan, planner=plan.planner)
        write_verified(context.study, refitted, context.staging / FOLDERS[name])
        if name == REFITTED:
            write_gtfs(context.study, refitted, context.staging / REFITTED_FOLDER / "gtfs.zip")
        made.figures[name] = {
            "units": refitted.units,
            "objective": solution.objective,
            "gap": solution.gap,
            "costs": dict(solution.costs),
        }
    return made


def _solved(context: Context, seconds: float) -> Solution:
    solver = context.study.settings.solver
    crowding = training_crowding(context)
    sooner = context.study.with_solver(
        acceptable_gap=max(solver.acceptable_gap, _ACCEPTABLE_GAP),
        patience_s=min(solver.patience_s, _PATIENCE_S),
    )
    with context.progress.step("Refitting the trains to their passengers"):
        return plan_collapsed(sooner, crowding, Deadline(seconds))
