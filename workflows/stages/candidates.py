"""The plans that an evaluation compares: ours, the user's, the operator's and the baselines."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from ...optimizers.solve.planner import solve_stage
from ...pipeline.errors import NoPlanError, bad_input
from ...pipeline.files import fingerprint
from ...pipeline.io.plans.reader import read_plan
from ...pipeline.model.operator_plan import operator_plan
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.model.study import Study
from ...pipeline.notes import Notes
from ...pipeline.verify import refuse, require_valid, violations
from ..job import Job
from ..options import PathLike
from .planning import current_plan_record, railway_key, stored_plan, write_verified

BASELINE_NAMES = {"mean": "mean demand", "full-length": "full length"}
_BASELINE_GAP = 0.03
_SEARCH_KEYS = {"name", "gap", "time_limit_s", "acceptable_gap", "patience_s"}
_RULES_ON_TRIPS = ("names", "cover", "timetable", "composition", "platform", "seats", "one type")


def given_plans(study: Study, paths: Sequence[PathLike]) -> tuple[dict[str, Plan], Notes]:
    """Each under the name of its folder."""
    plans, notes = {}, Notes()
    for path in paths:
        place = Path(path).resolve()
        name = wanted = place.parent.name if place.name == "plan" and len(paths) > 1 else place.stem
        taken = {slug(other) for other in (*plans, *BASELINE_NAMES.values())}
        number = 1
        while slug(name) in taken:
            number += 1
            name = f"{wanted} {number}"
        plans[name] = given_plan(study, path, notes)
    return plans, notes


def slug(name: str) -> str:
    return re.sub(r"\W+", "-", name.lower()).strip("-") or "plan"


def given_plan(study: Study, path: PathLike, notes: Notes, strict: bool = False) -> Plan:
    """A valid plan. Its duties are derived if it has none or, unless `strict`, if stale."""
    if path == "operator" and not Path(path).exists():
        plan = operator_plan(study, notes)
    else:
        plan = read_plan(Path(path), study, notes)
        stale = not strict and any(v.rule == "units" for v in violations(study, plan))
        if not plan.duties or stale:
            why = "duties.csv does not fit its compositions" if plan.duties else "it has no duties"
            plan = _with_derived_duties(study, plan, str(path))
            notes.add("assumed", f"{path}: {why}, so the cheapest duties are derived.")
    if plan.duties_from == "operator":
        notes.add("assumed", f"{path} is the operator's own, so turn_s and cyclic are waived.")
    require_valid(study, plan, f"The plan {path}")
    return plan


def _with_derived_duties(study: Study, plan: Plan, name: str) -> Plan:
    from ...optimizers.circulation.baselines import duties_for

    # Faults of the trips themselves are clearer than any failure to link them.
    faults = violations(study, replace(plan, duties=(), cyclic=True))
    refuse(f"The plan {name}", [fault for fault in faults if fault.rule in _RULES_ON_TRIPS])
    try:
        return duties_for(study, plan)
    except NoPlanError as error:
        raise NoPlanError(f"No duties can run the compositions of {name}. {error}") from None


def own_plan(job: Job) -> Plan:
    """The plan in the output folder, from whichever planner; `solve` makes it if there is none."""
    record, folder = job.workspace.record("plan"), job.out / "plan"
    if current_plan_record(job):
        return stored_plan(job.study, folder)
    if record and folder.is_dir() and not job.workspace.intact(record, "plan"):
        job.progress.say(f"{folder} has been edited, and is evaluated as it stands.")
        return given_plan(job.study, folder, Notes())
    if record and (planner := record["summary"]["planner"]) != "solve":
        if not current_plan_record(job, any_settings=True):
            remedy = f"Run {planner} again, or name the plan with --plan."
            raise bad_input(folder, f"{planner} made it for other inputs", remedy)
        job.progress.say(f"{planner} made {folder} with other keys. It is evaluated as it stands.")
        return given_plan(job.study, folder, Notes())
    return solve_stage(job)


def baseline_plans(job: Job) -> dict[str, Plan]:
    """Those of `evaluation.baselines` that exist and differ in kind from any plan."""
    study, workspace = job.study, job.workspace
    kinds = (
        study.settings.evaluation.baselines if study.demand and study.fleet.compositions[1:] else ()
    )
    key = fingerprint(
        railway_key(study),
        study.settings.solver.model_dump(include=_SEARCH_KEYS, exclude_unset=True),
    )
    with job.timed("baselines"):
        if missing := [kind for kind in kinds if not workspace.current(f"baseline-{kind}", key)]:
            with job.progress.step("Planning the baselines", len(missing)) as step:
                for kind, made in job.workers.map(_baseline, study, missing):
                    folder = job.out / "baselines" / kind
                    for kept in workspace.clear(f"baseline-{kind}", [f"baselines/{kind}"]):
                        job.progress.say(f"What was there before is kept as {kept}.")
                    if isinstance(made, Solution):
                        write_verified(study, made.plan, folder)
                        gap = made.gap if made.status == "feasible" else None
                        workspace.keep(f"baseline-{kind}", key, [f"baselines/{kind}"], gap=gap)
                    else:
                        workspace.keep(f"baseline-{kind}", key, reason=made)
                    step.advance()
        folders = {BASELINE_NAMES[kind]: job.out / "baselines" / kind for kind in kinds}
        return {
            name: stored_plan(study, folder) for name, folder in folders.items() if folder.exists()
        }


def baseline_notes(job: Job, names: Collection[str]) -> list[str]:
    """On the baselines that have no plan, and on those of `names` whose search stopped early."""
    notes = []
    for kind in job.study.settings.evaluation.baselines:
        name, record = BASELINE_NAMES[kind], job.workspace.record(f"baseline-{kind}") or {}
        if "reason" in record:
            notes.append(f"There is no {name} baseline. {record['reason']}")
        elif name in names and (gap := record.get("gap")):
            notes.append(f"The {name} baseline is within {gap:.2%} of the best of its kind.")
    return notes


def _baseline(study: Study, kind: str) -> Solution | str:
    from ...optimizers.circulation.baselines import full_length_plan, mean_demand_plan

    # A yardstick is not worth a long search.
    solver = study.settings.solver
    sooner = solver.model_copy(update={"acceptable_gap": max(solver.acceptable_gap, _BASELINE_GAP)})
    study = replace(study, settings=study.settings.model_copy(update={"solver": sooner}))
    try:
        return (mean_demand_plan if kind == "mean" else full_length_plan)(study)
    except NoPlanError as error:
        return str(error)
