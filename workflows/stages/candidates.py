"""The plans that an evaluation compares: ours, the user's, the operator's and the baselines."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...optimizers.circulation.settings import RuleOfThumbSettings
from ...pipeline.errors import NoPlanError, bad_input
from ...pipeline.files import fingerprint
from ...pipeline.io.plans.reader import read_plan
from ...pipeline.io.plans.stored import stored_plan, write_verified
from ...pipeline.model.fleet import Composition
from ...pipeline.model.plan import EDITED, OPERATOR, Activity, Duty, Plan
from ...pipeline.model.rules import Violation
from ...pipeline.model.solution import Solution
from ...pipeline.model.timetable import Timetable, Trip
from ...pipeline.notes import Notes
from ...pipeline.study import Study
from ...pipeline.study.keys import railway_key
from ...pipeline.study.operator_plan import operator_plan
from ...pipeline.study.planner_rules import exemptions_of
from ...pipeline.verify import refuse, require_valid, violations
from ..execution.workspace import StageRecord
from ..job import Job
from ..options import PathLike
from ..registry import DEFAULT
from .context import JobContext, current_plan_record
from .outputs import WORKBOOK, workbook_is_edited
from .planning import plan_stage
from .records import PlanRecord, railway_record

BASELINE_NAMES = {
    "mean": "mean demand",
    "full-length": "full length",
    "rule-of-thumb": "rule of thumb",
}
_SEARCH_KEYS = {"name", "gap", "time_limit_s"}
_NOTED_GAP = 0.005
_CASES_NAMED = 2
_RULES_ON_TRIPS = ("names", "cover", "timetable", "composition", "platform", "seats", "one type")


@dataclass(frozen=True, kw_only=True)
class _BaselineRecord(StageRecord):
    gap: float | None = None  # where it is worth noting
    reason: str | None = None  # why there is no such plan


def given_plans(study: Study, paths: Sequence[PathLike]) -> tuple[dict[str, Plan], Notes]:
    """The plans to simulate, each under the name of its folder."""
    plans = {}
    notes = Notes()
    for path in paths:
        place = Path(path).resolve()
        wanted = place.parent.name if place.name == "plan" and len(paths) > 1 else place.stem
        taken = {slug(other) for other in (*plans, *BASELINE_NAMES.values())}
        name = wanted
        number = 1
        while slug(name) in taken:
            number += 1
            name = f"{wanted} {number}"
        plans[name] = runnable_plan(study, path, notes)
    return plans, notes


def slug(name: str) -> str:
    """A plan's name as the name of a folder."""
    return re.sub(r"\W+", "-", name.lower()).strip("-") or "plan"


def given_plan(study: Study, path: PathLike, notes: Notes, as_it_stands: bool = False) -> Plan:
    """A plan that keeps every rule. Stale duties are derived again, unless it is `as_it_stands`."""
    plan = _read_given(study, path, notes, mend_duties=not as_it_stands)
    require_valid(study, plan, f"The plan {path}")
    return plan


def runnable_plan(study: Study, path: PathLike, notes: Notes) -> Plan:
    """A plan whose trains can run, even if it misses a target."""
    plan = _read_given(study, path, notes, mend_duties=True)
    require_runnable(study, plan, f"The plan {path}")
    return plan


def require_runnable(study: Study, plan: Plan, name: str) -> list[Violation]:
    """Refuse a plan that cannot be simulated. Returns the rules that it breaks all the same."""
    broken = violations(study, plan)
    refuse(name, [violation for violation in broken if not violation.can_run])
    return broken


def broken_rule_warnings(name: str, broken: Sequence[Violation]) -> list[str]:
    """A warning for each rule that a simulated plan breaks, with the first few cases."""
    cases = defaultdict(list)
    for violation in broken:
        cases[violation.rule].append(violation.text)
    warnings = []
    for rule, texts in cases.items():
        named = "; ".join(texts[:_CASES_NAMED])
        more = f"; and {len(texts) - _CASES_NAMED:,} more" if texts[_CASES_NAMED:] else ""
        warnings.append(
            f'{name} can run, and is simulated, but it breaks the rule "{rule}": {named}{more}. '
            "`railhedge verify` lists all that it breaks."
        )
    return warnings


def _read_given(study: Study, path: PathLike, notes: Notes, mend_duties: bool) -> Plan:
    if path == OPERATOR and not Path(path).exists():
        plan = operator_plan(study, notes)
    else:
        plan = read_plan(Path(path), study, notes)
        if not plan.duties or (mend_duties and _has_stale_duties(study, plan)):
            plan = _with_derived_duties(study, plan, str(path), notes)
    if exemptions_of(study, plan).as_operated:
        notes.add("assumed", f"{path} is the operator's own, so turn_s and cyclic are waived.")
    return plan


def _has_stale_duties(study: Study, plan: Plan) -> bool:
    signs = ["units"]
    # A trip whose times were edited may no longer make its connections.
    is_edited = plan.planner == EDITED or not exemptions_of(study, plan).own_timetable
    if plan.moved_trips or (is_edited and plan.timetable.key != study.timetable.key):
        signs += ["turn", "continuity", "timetable", "closure"]
    return any(each.rule in signs and not each.can_run for each in violations(study, plan))


def for_timetable(study: Study, plan: Plan, timetable: Timetable, notes: Notes) -> Plan:
    """A plan's trains and duties under another timetable. Duties change only if they must."""
    compositions = {trip.id: _composition_for(study, plan, trip) for trip in timetable.trips}
    duties = tuple(_duty_under(timetable, duty) for duty in plan.duties)
    details = {"started_from": plan.duties_from} if plan.duties_from == OPERATOR else {}
    edited = Plan(timetable, compositions, duties, plan.cyclic, EDITED, details)
    if any(not violation.can_run for violation in violations(study, edited)):
        return _with_derived_duties(study, edited, "the edited plan", notes)
    return edited


def _composition_for(study: Study, plan: Plan, trip: Trip) -> Composition:
    """A new trip gets that of the nearest trip with the same stops."""
    if trip.id in plan.compositions:
        return plan.compositions[trip.id]
    alike = [other for other in plan.timetable.trips if other.stations == trip.stations]
    if not alike:
        return study.fleet.largest
    nearest = min(alike, key=lambda other: abs(other.departure_s - trip.departure_s))
    return plan.compositions[nearest.id]


def _duty_under(timetable: Timetable, duty: Duty) -> Duty:
    activities = []
    for activity in duty.activities:
        if activity.kind != "trip":
            activities.append(activity)
        elif activity.train in timetable.trip_index:
            trip = timetable.trip(activity.train)
            activities.append(Activity.running(trip, activity.position, activity.reversed))
    return replace(duty, activities=tuple(activities))


def _with_derived_duties(study: Study, plan: Plan, name: str, notes: Notes) -> Plan:
    from ...optimizers.circulation.baselines import duties_for
    from ...optimizers.replan.refit import refitted

    # Faults of the trips themselves are clearer than any failure to link them.
    faults = violations(study, replace(plan, duties=(), cyclic=True))
    of_trips = [fault for fault in faults if fault.rule in _RULES_ON_TRIPS]
    # In a bare table of compositions, a missing row is a slip and not another timetable.
    slips = () if plan.duties else ("cover",)
    refuse(
        f"The plan {name}", [each for each in of_trips if not each.can_run or each.rule in slips]
    )
    try:
        if not plan.duties:
            notes.add("assumed", f"{name}: it has no duties, so the cheapest duties are derived.")
            return duties_for(study, plan)
        mended, moved = refitted(study, plan)
        why = "duties.csv does not fit its trips, so the closest duties that do are derived"
        notes.add("assumed", f"{name}: {why}. {moved}")
        return mended
    except NoPlanError as error:
        raise NoPlanError(f"No duties can run the compositions of {name}. {error}") from None


def folder_plan(job: Job) -> Plan:
    """The plan in the output folder, from whichever planner; `solve` makes it if there is none."""
    record = job.workspace.record("plan", PlanRecord)
    folder = job.out / "plan"
    if workbook_is_edited(job):
        job.progress.say(f"{WORKBOOK} has been edited. To evaluate that, name it with --plan.")
    if current_plan_record(job):
        return stored_plan(job.study, folder)
    if record and folder.is_dir() and not job.workspace.intact(record, "plan"):
        job.progress.say(f"{folder} has been edited, and is evaluated as it stands.")
        return runnable_plan(job.study, folder, Notes())
    if record and record.planner != DEFAULT.name:
        planner = record.planner
        if not railway_record(job):
            remedy = f"Run {planner} again, or name the plan with --plan."
            raise bad_input(folder, f"{planner} made it for other inputs", remedy)
        job.progress.say(f"{planner} made {folder} with other keys. It is evaluated as it stands.")
        return runnable_plan(job.study, folder, Notes())
    return plan_stage(JobContext(job), DEFAULT).plan


def baseline_plans(job: Job, besides: Collection[str] = ()) -> dict[str, Plan]:
    """Those of `evaluation.baselines` that exist, but for those named in `besides`."""
    study = job.study
    workspace = job.workspace
    # Without a choice of compositions, only the rule of thumb differs in kind from any plan.
    has_choice = study.demand and study.fleet.compositions[1:]
    kinds = [
        kind
        for kind in study.settings.evaluation.baselines
        if (has_choice or kind == "rule-of-thumb") and BASELINE_NAMES[kind] not in besides
    ]
    key = fingerprint(
        railway_key(study),
        study.settings.solver.model_dump(include=_SEARCH_KEYS, exclude_unset=True),
        study.settings.of(RuleOfThumbSettings),
        *study.extensions.keys_of("constraints"),
    )
    with job.timed("baselines"):
        missing = [kind for kind in kinds if not workspace.current(f"baseline-{kind}", key)]
        if missing:
            with job.progress.step("Planning the baselines", len(missing)) as step:
                for kind, made in job.workers.map(_baseline, study, missing):
                    _store_baseline(job, kind, key, made)
                    step.advance()
        folders = {BASELINE_NAMES[kind]: job.out / "baselines" / kind for kind in kinds}
        return {
            name: stored_plan(study, folder) for name, folder in folders.items() if folder.exists()
        }


def _store_baseline(job: Job, kind: str, key: str, made: Solution | str) -> None:
    """`made` is the baseline, or the reason that there is none."""
    workspace = job.workspace
    name = f"baselines/{kind}"
    with workspace.staged():
        if isinstance(made, Solution):
            write_verified(job.study, made.plan, workspace.staging / name)
            gap = made.gap if (made.gap or 0) > _NOTED_GAP else None
            record = _BaselineRecord(key=key, gap=gap)
        else:
            record = _BaselineRecord(key=key, reason=made)
        kept = workspace.publish(f"baseline-{kind}", record, [name])
    for path in kept:
        job.progress.say(f"What was there before is kept as {path}.")


def baseline_notes(job: Job, names: Collection[str]) -> list[str]:
    """On the baselines that have no plan, and on those of `names` with a wide gap."""
    notes = []
    for kind in job.study.settings.evaluation.baselines:
        name = BASELINE_NAMES[kind]
        record = job.workspace.record(f"baseline-{kind}", _BaselineRecord) or _BaselineRecord()
        if record.reason:
            notes.append(f"There is no {name} baseline. {record.reason}")
        elif name in names and record.gap:
            notes.append(f"The {name} baseline is within {record.gap:.2%} of the best of its kind.")
    return notes


def _baseline(study: Study, kind: str) -> Solution | str:
    from ...optimizers.circulation import baselines

    makers = {
        "mean": baselines.mean_demand_plan,
        "full-length": baselines.full_length_plan,
        "rule-of-thumb": baselines.rule_of_thumb_plan,
    }
    try:
        return makers[kind](study)
    except NoPlanError as error:
        return str(error)
