"""Putting plans through the same unseen days."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...pipeline.files import fingerprint, hash_path
from ...pipeline.io.plans.stored import stored_plan
from ...pipeline.io.plans.writer import write_plan
from ...pipeline.io.stores.batches import BATCH_DAYS
from ...pipeline.io.stores.results import Results
from ...pipeline.io.stores.scenarios import ScenarioSet
from ...pipeline.model.plan import Plan
from ...pipeline.notes import Note
from ...pipeline.results.evaluation import Comparison, precision_of
from ...pipeline.results.intervals import FEWEST_DAYS
from ...pipeline.results.words import too_few_days
from ...pipeline.study import Study
from ...simulators import keys
from ...simulators.caveats import caveats
from ..execution.workspace import StageRecord, remove
from ..job import Job
from .candidates import baseline_notes, slug
from .causes import traced_causes
from .comparison import compare_plans
from .context import PlanEvaluator, current_plan_record
from .network import overload_notes
from .outputs import set_report_aside
from .scenarios import scenario_set, scenario_stage

_PLANS = ".railhedge/evaluated-plans"  # a copy of each, wherever it came from
_COMPARISON_REVISION = 4  # raise it when the same days give another comparison
_USELESS_REACH = 0.2  # of the cost, on either side


@dataclass(frozen=True, kw_only=True)
class EvaluationRecord(StageRecord):
    """The record of the last evaluation."""

    summary: Comparison
    results: dict[str, str]  # the key of each plan's stored days
    folder_plan: str | None  # the state of `plan/` at the time


def _results_key(job: Job) -> str:
    """All that a day's result depends on, but for the plan and the number of days."""
    return keys.judging_key(job.study, scenario_set(job, "test").batches.key)


def evaluated_day(study: Study, plan: Plan) -> tuple[Study, Plan]:
    """Both, cut to the day of the timetable that is evaluated."""
    day = study.settings.evaluation.day - 1
    return study.on_day(day), plan.on_day(day)


def results_stage(
    job: Job, plans: Mapping[Path, Plan], count: int | None = None
) -> dict[Path, Results]:
    """Each plan's results on the test days, in the folder that it is listed under."""
    days = scenario_stage(job, "test", days=count)
    with job.timed("evaluate"):
        key = _results_key(job)
        results = {
            f: Results.at(f, fingerprint(key, plan.key), len(days)) for f, plan in plans.items()
        }
        missing = [
            (folder, span) for folder, each in results.items() for span in each.batches.missing()
        ]
        if missing:
            work = _PlansOnDays(job.study, dict(plans), days, results)
            label = (
                f"Testing {len(plans)} plan{'s' * (len(plans) > 1)} on {len(days):,} unseen days"
            )
            with job.progress.step(label, sum(len(span) for _, span in missing)) as step:
                for (_, span), _ in job.workers.map(_simulate_batch, work, missing):
                    step.advance(len(span))
        return results


def evaluation_stage(job: Job, plans: Mapping[str, Plan], notes: Iterable[Note] = ()) -> Comparison:
    """The summary's `evaluation`. The other plans are compared with the first."""
    folders = {name: job.out / "evaluation" / slug(name) for name in plans}
    by_folder = {folders[name]: plan for name, plan in plans.items()}

    def results_on(days: int) -> dict[str, Results]:
        results = results_stage(job, by_folder, days)
        return {name: results[folder] for name, folder in folders.items()}

    previous = current_evaluation(job)  # first, for it clears away results of other keys
    results = results_on(
        previous.summary["days"] if previous else job.study.settings.scenarios.test
    )
    with job.timed("evaluate"):
        result_keys = {name: stored.batches.key for name, stored in results.items()}
        if previous and list(previous.results.items()) == list(result_keys.items()):
            return previous.summary
        _clear_outdated(job, folders.values())

        comparison = compare_plans(job.study, plans, results)
        while _needs_more_days(job.study, comparison):
            results = results_on(_days_for_precision(job.study, comparison))
            comparison = compare_plans(job.study, plans, results)
        _add_causes(job, plans, comparison)
        comparison["notes"] = [
            *(note.text for note in notes),
            *baseline_notes(job, plans),
            *overload_notes(comparison["plans"], comparison["days"]),
            *caveats(job.study),
        ]

        for name, plan in plans.items():
            write_plan(plan, job.out / _PLANS / slug(name))
        record = EvaluationRecord(
            key=_summary_key(job),
            summary=comparison,
            results=result_keys,
            folder_plan=_folder_plan_state(job),
        )
        job.workspace.keep("evaluation", record, [_PLANS])
        return comparison


def _add_causes(job: Job, plans: Mapping[str, Plan], comparison: Comparison) -> None:
    """For the plans that a report may be about."""
    tested = comparison["plans"]
    cheapest = min(tested, key=lambda name: tested[name]["measures"]["cost"]["mean"])
    days = scenario_set(job, "test", days=comparison["days"])
    for name in dict.fromkeys([next(iter(plans)), cheapest]):
        study, plan = evaluated_day(job.study, plans[name])
        tested[name]["delay_causes"] = traced_causes(job, study, plan, days)


def _clear_outdated(job: Job, wanted: Collection[Path]) -> None:
    """Remove the last evaluation, but for the days in the `wanted` folders."""
    job.workspace.forget("evaluation")
    set_report_aside(job)
    remove(job.out / _PLANS)
    for folder in (job.out / "evaluation").iterdir():
        if folder not in wanted and any(folder.glob("*-*-*-*.parquet")):
            remove(folder)


def _needs_more_days(study: Study, comparison: Comparison) -> bool:
    """Whether the study's precision is not met, and more days are allowed."""
    rules = study.settings.evaluation
    days = comparison["days"]
    if rules.precision is None or days >= rules.most_days:
        return False
    # A few days can look precise by chance.
    return days < FEWEST_DAYS or precision_of(comparison) > rules.precision


def _days_for_precision(study: Study, comparison: Comparison) -> int:
    """How many days to go on to, in whole batches."""
    rules = study.settings.evaluation
    assert rules.precision
    # Intervals narrow with the root of the days. That is a rough guess, so it at most doubles.
    growth = np.clip((precision_of(comparison) / rules.precision) ** 2, 1, 2)
    batches = int(comparison["days"] * growth) // BATCH_DAYS + 1
    return min(BATCH_DAYS * batches, rules.most_days)


def precision_notes(study: Study, comparison: Comparison, tells_cost: bool = True) -> list[str]:
    """Whether there are too few days. The precision of costs counts only if the answer tells it."""
    wanted = study.settings.evaluation.precision
    reached = precision_of(comparison)
    days = comparison["days"]
    start = f"These are too few days: {days:,}"
    if reached == np.inf:
        return [f"{start} gives no interval. Raise scenarios.test."]
    within = f"{start} give costs only to within {reached:.1%}"
    if wanted and reached > wanted:
        return [f"{within}, and the study asks for {wanted:.1%}. Raise evaluation.most_days."]
    if tells_cost and not wanted and reached > _USELESS_REACH:
        return [f"{within}, at best. Raise scenarios.test, or set evaluation.precision."]
    if reached and days < FEWEST_DAYS:
        return [too_few_days(days)]
    return []


def current_evaluation(job: Job) -> EvaluationRecord | None:
    """The record of the last evaluation, while its inputs and the folder's plan are the same."""
    record = job.workspace.current("evaluation", _summary_key(job), EvaluationRecord)
    if not record or record.folder_plan != _folder_plan_state(job):
        return None
    if any(stored.batches.missing() for stored in evaluated_results(job, record).values()):
        return None
    return record


def evaluated_results(job: Job, record: EvaluationRecord) -> dict[str, Results]:
    """The stored days of each plan of an evaluation."""
    days = record.summary["days"]
    return {
        name: Results.at(job.out / "evaluation" / slug(name), key, days)
        for name, key in record.results.items()
    }


def evaluated_plans(job: Job, record: EvaluationRecord) -> dict[str, Plan]:
    """The plans of an evaluation, by name."""
    return {name: stored_plan(job.study, job.out / _PLANS / slug(name)) for name in record.results}


def evaluated_folder_plan(job: Job, record: EvaluationRecord) -> bool:
    """Whether the first plan of an evaluation is the one in `plan/`."""
    first = job.out / _PLANS / slug(next(iter(record.results)))
    return all(
        hash_path(first / table) == hash_path(job.out / "plan" / table)
        for table in ("trips.csv", "stop_times.csv", "duties.csv")
    )


def _summary_key(job: Job) -> str:
    settings = job.study.settings
    days = settings.scenarios.test
    return fingerprint(_COMPARISON_REVISION, _results_key(job), days, settings.evaluation)


def _folder_plan_state(job: Job) -> str | None:
    folder = job.out / "plan"
    return f"{hash_path(folder)} {bool(current_plan_record(job))}" if folder.exists() else None


class _PlansOnDays:
    """Builds an evaluator for each plan where it is used, once."""

    def __init__(
        self, study: Study, plans: dict[Path, Plan], days: ScenarioSet, results: dict[Path, Results]
    ) -> None:
        self.study = study
        self.plans = plans
        self.days = days
        self.results = results
        self.evaluators: dict[Path, PlanEvaluator] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return _PlansOnDays, (self.study, self.plans, self.days, self.results)


def _simulate_batch(work: _PlansOnDays, batch: tuple[Path, range]) -> None:
    folder, span = batch
    if folder not in work.evaluators:
        work.evaluators[folder] = PlanEvaluator(*evaluated_day(work.study, work.plans[folder]))
    work.results[folder].write(
        span, [work.evaluators[folder].evaluate(day) for day in work.days.scenarios(span)]
    )
