"""Compositions and duties chosen again, for the passengers that each train of a timetable meets.

The integrated model shares an interval's passengers evenly among its trains. Simulated passengers
take the first train that comes, so its compositions are too short after every long gap.
"""

from dataclasses import dataclass, field, replace

from ...pipeline.errors import NoPlanError
from ...pipeline.files import temporary_beside
from ...pipeline.io.gtfs.writer import write_gtfs
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.model.study import Study
from ...workflows.execution.workspace import remove
from ...workflows.job import Job
from ...workflows.stages.planning import write_verified
from ...workflows.stages.scenarios import scenario_stage
from ..solve.planner import training_crowding
from .wording import FIXED_REFITTED, FOLDERS, REFITTED, REFITTED_FOLDER

_ACCEPTABLE_GAP, _PATIENCE_S = 0.01, 10


@dataclass
class Refit:
    figures: dict[str, dict[str, object]] = field(default_factory=dict)  # by plan
    notes: list[str] = field(default_factory=list)
    interrupted: bool = False


def refit(job: Job, railway: Study, new: Plan, today: Plan | None, seconds: float) -> Refit:
    """Writes `refitted/`. Today's timetable gets the same help, or the comparison would be unfair.

    `railway` has the depots that the search used. `seconds` limits each solve.
    """
    made, days = Refit(), temporary_beside(job.out / "scenarios")
    for name, plan in {REFITTED: new, FIXED_REFITTED: today}.items():
        if not plan:
            continue
        study = railway.with_timetable(plan.timetable)
        try:
            solution = _solved(replace(job, study=study, shared_scenarios=days), seconds)
        except NoPlanError as error:
            made.notes.append(f"There is no {FOLDERS[name]}. {error}")
            break
        except KeyboardInterrupt:
            made.interrupted = True
            break
        finally:
            remove(days)
        refitted = replace(solution.plan, planner=plan.planner)
        write_verified(job.study, refitted, job.out / FOLDERS[name])
        if name == REFITTED:
            write_gtfs(job.study, refitted, job.out / REFITTED_FOLDER / "gtfs.zip")
        made.figures[name] = {
            "units": refitted.units,
            "objective": solution.objective,
            "gap": solution.gap,
            "costs": dict(solution.costs),
        }
    return made


def _solved(job: Job, seconds: float) -> Solution:
    from ...pipeline.planning.deadline import Deadline
    from ..circulation.planner import plan_collapsed

    scenario_stage(job, "train")
    study, solver = job.study, job.study.settings.solver
    sooner = {
        "acceptable_gap": max(solver.acceptable_gap, _ACCEPTABLE_GAP),
        "patience_s": min(solver.patience_s, _PATIENCE_S),
    }
    settings = study.settings.model_copy(update={"solver": solver.model_copy(update=sooner)})
    with job.progress.step("Refitting the trains to their passengers"):
        crowding = training_crowding(job)
        return plan_collapsed(replace(study, settings=settings), crowding, Deadline(seconds))
