"""Putting plans through the same unseen days."""

from collections.abc import Iterable, Mapping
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
from ...pipeline.results.plan_changes import changes_between, workings
from ...pipeline.study import Study
from ...simulators import keys
from ...simulators.caveats import caveats
from ..execution.workspace import Record, remove
from ..job import Job
from .candidates import baseline_notes, slug
from .comparison import adjust_costs, compare_plans
from .context import PlanEvaluator, current_plan_record
from .outputs import set_report_aside
from .scenarios import scenario_set, scenario_stage

_FIRST_PLAN = ".railhedge/evaluated-plan"
_USELESS_REACH = 0.2  # of the cost, on either side


def judging_key(job: Job) -> str:
    """All that a day's result depends on, but for the plan and the number of days."""
    return keys.judging_key(job.study, scenario_set(job, "test").batches.key)


def judged_day(study: Study, plan: Plan) -> tuple[Study, Plan]:
    """Both, cut to the day of the timetable that is evaluated."""
    day = study.settings.evaluation.day - 1
    return study.on_day(day), plan.on_day(day)


def results_stage(
    job: Job, plans: Mapping[Path, Plan], count: int | None = None
) -> dict[Path, Results]:
    """Each plan's results on the test days, in the folder that it is listed under."""
    days = scenario_stage(job, "test", days=count)
    with job.timed("evaluate"):
        key = judging_key(job)
        results = {
            f: Results.at(f, fingerprint(key, plan.key), len(days)) for f, plan in plans.items()
        }
        missing = [
            (folder, span) for folder, each in results.items() for span in each.batches.missing()
        ]
        if missing:
            trial = _Trial(job.study, dict(plans), days, results)
            label = (
                f"Testing {len(plans)} plan{'s' * (len(plans) > 1)} on {len(days):,} unseen days"
            )
            with job.progress.step(label, sum(len(span) for _, span in missing)) as step:
                for (_, span), _ in job.workers.map(_judge_days, trial, missing):
                    step.advance(len(span))
        return results


def evaluation_stage(job: Job, plans: Mapping[str, Plan], notes: Iterable[Note] = ()) -> Comparison:
    """The summary's `evaluation`. The other plans are compared with the first."""
    folders = {name: job.out / "evaluation" / slug(name) for name in plans}
    previous = current_evaluation(job)  # first, for it clears away results of other keys
    by_folder = {folders[name]: plan for name, plan in plans.items()}
    count = previous["summary"]["days"] if previous else job.study.settings.scenarios.test
    results = results_stage(job, by_folder, count)
    with job.timed("evaluate"):
        result_keys = {name: results[folder].batches.key for name, folder in folders.items()}
        if previous and list(previous["results"].items()) == list(result_keys.items()):
            return previous["summary"]
        job.workspace.forget("evaluation")
        set_report_aside(job)
        for folder in (job.out / "evaluation").iterdir():
            if folder not in results and any(folder.glob("*-*-*-*.parquet")):
                remove(folder)
        summary = _compared(job, plans, folders, results)
        while more := _days_for_precision(job.study, summary):
            summary = _compared(job, plans, folders, results_stage(job, by_folder, more))
        summary["notes"] = [
            *_precision_notes(job.study, summary),
            *(note.text for note in notes),
            *baseline_notes(job, plans),
            *caveats(job.study),
        ]
        # The report draws the first plan, wherever it came from.
        remove(job.out / _FIRST_PLAN)
        write_plan(next(iter(plans.values())), job.out / _FIRST_PLAN)
        facts = {"summary": summary, "results": result_keys, "own_plan": _own_plan_hash(job)}
        first, *others = map(workings, plans.values())
        changes = (changes_between(other, first) for other in others)
        facts["changes"] = dict(zip(list(plans)[1:], changes, strict=True))
        return job.workspace.keep("evaluation", _summary_key(job), [_FIRST_PLAN], **facts)[
            "summary"
        ]


def _compared(
    job: Job,
    plans: Mapping[str, Plan],
    folders: Mapping[str, Path],
    results: Mapping[Path, Results],
) -> Comparison:
    by_name = {name: results[folder] for name, folder in folders.items()}
    comparison = compare_plans(job.study, plans, by_name)
    days = scenario_set(job, "test", days=comparison["days"])
    adjust_costs(comparison, job.study, days, by_name)
    return comparison


def _days_for_precision(study: Study, comparison: Comparison) -> int | None:
    """How many days to go on to, while the study's precision is not met and more are allowed."""
    rules = study.settings.evaluation
    days = comparison["days"]
    if rules.precision is None or days >= rules.most_days:
        return None
    # A few days can look precise by chance.
    if days >= BATCH_DAYS and precision_of(comparison) <= rules.precision:
        return None
    # Intervals narrow with the root of the days. That is a rough guess, so it at most doubles.
    wanted = days * min((precision_of(comparison) / rules.precision) ** 2, 2)
    return min(BATCH_DAYS * (int(max(wanted, days)) // BATCH_DAYS + 1), rules.most_days)


def _precision_notes(study: Study, comparison: Comparison) -> list[str]:
    wanted = study.settings.evaluation.precision
    reached = precision_of(comparison)
    start = f"These are too few days: {comparison['days']:,} "
    if reached == np.inf:
        return [f"{start}gives no interval. Raise scenarios.test."]
    start += f"give costs only to within {reached:.1%}"
    if wanted and reached > wanted:
        return [f"{start}, and the study asks for {wanted:.1%}. Raise evaluation.most_days."]
    if not wanted and (reached > _USELESS_REACH or (reached and comparison["days"] < BATCH_DAYS)):
        return [f"{start}, at best. Raise scenarios.test, or set evaluation.precision."]
    return []


def current_evaluation(job: Job) -> Record | None:
    """The record of the last evaluation, while its inputs and the folder's plan are the same."""
    record = job.workspace.current("evaluation", _summary_key(job))
    if not record or record["own_plan"] != _own_plan_hash(job):
        return None
    return (
        None
        if any(each.batches.missing() for each in evaluated_results(job, record).values())
        else record
    )


def evaluated_results(job: Job, record: Record) -> dict[str, Results]:
    """The stored days of each plan of an evaluation."""
    days = record["summary"]["days"]
    return {
        n: Results.at(job.out / "evaluation" / slug(n), k, days)
        for n, k in record["results"].items()
    }


def day_costs(job: Job, record: Record) -> dict[str, np.ndarray]:
    """For each plan of an evaluation, the cost of each day."""
    results = evaluated_results(job, record)
    return {name: each.figures(["cost"])["cost"] for name, each in results.items()}


def first_evaluated_plan(job: Job) -> Plan:
    """The plan with which the last evaluation compared the others."""
    return stored_plan(job.study, job.out / _FIRST_PLAN)


def evaluated_own_plan(job: Job) -> bool:
    """Whether the first plan of the last evaluation is the one in `plan/`."""
    return all(
        hash_path(job.out / _FIRST_PLAN / name) == hash_path(job.out / "plan" / name)
        for name in ("trips.csv", "stop_times.csv", "duties.csv")
    )


def _summary_key(job: Job) -> str:
    settings = job.study.settings
    return fingerprint(judging_key(job), settings.scenarios.test, settings.evaluation)


def _own_plan_hash(job: Job) -> str | None:
    folder = job.out / "plan"
    return f"{hash_path(folder)} {bool(current_plan_record(job))}" if folder.exists() else None


class _Trial:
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
        return _Trial, (self.study, self.plans, self.days, self.results)


def _judge_days(trial: _Trial, batch: tuple[Path, range]) -> None:
    folder, span = batch
    if folder not in trial.evaluators:
        trial.evaluators[folder] = PlanEvaluator(*judged_day(trial.study, trial.plans[folder]))
    trial.results[folder].write(
        span, [trial.evaluators[folder].evaluate(day) for day in trial.days.scenarios(span)]
    )
