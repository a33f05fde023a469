"""The end of a command: the results that are current, as `summary.json` and as the report."""

from dataclasses import dataclass
from functools import partial

from ..pipeline.files import fingerprint, write_json
from ..pipeline.io.plans.writer import write_plan
from ..pipeline.model.solution import as_entries
from ..pipeline.planning.planner import Finished
from ..pipeline.results.evaluation import Comparison
from ..pipeline.results.words import Wording
from ..pipeline.warnings import warnings_for
from .execution.workspace import StageRecord
from .job import Job, refuse_warnings
from .options import Summary
from .pages.answer import compose_answer
from .pages.assumptions import assumptions
from .pages.conclusion import Conclusion, Planned
from .registry import planner_named
from .stages.context import current_plan_record
from .stages.evaluation import (
    EvaluationRecord,
    current_evaluation,
    evaluated_folder_plan,
    evaluated_results,
    precision_notes,
)
from .stages.facts import SUMMARY_FORMAT, study_facts
from .stages.outputs import RECOMMENDED, set_report_aside
from .stages.recommendation import TestedPlans
from .stages.records import PlanRecord, recorded_solution


@dataclass(frozen=True, eq=False)
class CurrentRecords:
    """The records that are current in a folder. Either may be missing."""

    plan: PlanRecord | None
    evaluation: EvaluationRecord | None

    @classmethod
    def of(cls, job: Job, prefer_evaluation: bool = False) -> "CurrentRecords":
        """Where the plan last evaluated is not the folder's, only one of the two can be shown."""
        plan = current_plan_record(job)
        evaluation = current_evaluation(job)
        if plan and evaluation and not evaluated_folder_plan(job, evaluation):
            return cls(None, evaluation) if prefer_evaluation else cls(plan, None)
        return cls(plan, evaluation)

    def planned(self, job: Job) -> Planned | None:
        """The plan's planner, with what it needs for its wording and its report."""
        record = self.plan
        if not record:
            return None
        results = evaluated_results(job, self.evaluation) if self.evaluation else {}
        figures = {name: days.figures() for name, days in results.items()}
        finished = Finished(
            study=job.study,
            solution=recorded_solution(job, record),
            folder=job.out,
            intact=frozenset(name for name in record.outputs if job.workspace.intact(record, name)),
            comparison=self.evaluation.summary if self.evaluation else None,
            day_costs={name: by_measure["cost"] for name, by_measure in figures.items()},
            day_figures=figures,
        )
        return Planned(planner_named(record.planner), finished)


def finish(
    job: Job, report: bool = False, day: int | None = None, prefer_evaluation: bool = False
) -> Summary:
    """Write the summary, and the report if asked, which draws the test day `day`."""
    records = CurrentRecords.of(job, prefer_evaluation)
    conclusion = _conclusion(job, records)
    if job.strict:
        refuse_warnings(conclusion.facts["warnings"])
    answer = compose_answer(conclusion)

    key = _report_key(records, conclusion)
    if not job.workspace.current("report", key):
        set_report_aside(job)
    _store_recommended(job, conclusion)
    if report:
        from .pages.plan_page import write_plan_page

        with job.timed("report"), job.progress.step("Writing the report"):
            answer = write_plan_page(job, key, conclusion, answer, day)

    summary = _summary(job, records, conclusion, answer)
    write_json(job.out / "summary.json", summary)
    return summary


def _conclusion(job: Job, records: CurrentRecords) -> Conclusion:
    study = job.study
    facts = study_facts(study)
    planned = records.planned(job)
    wording = planned.planner.wording(planned.finished) if planned else Wording(())
    if not records.evaluation:
        if planned:
            facts["warnings"] = warnings_for(study, planned.finished.solution.plan)
        return Conclusion(study, facts, planned, wording, tested=None, rejected=None)

    given = TestedPlans.of(job, records.evaluation)
    distinct = given.without_repeats()
    may_replace = partial(planned.planner.gives_way_to, study) if planned else lambda _: True
    best = distinct.best_name(may_replace)
    tested = distinct.led_by(best, "planner's plan" if planned else "given plan")
    rejected = None if best == given.first_name else list(tested.contenders)[1]
    tested.comparison["notes"] = [
        *precision_notes(study, given.comparison, wording.tells_cost),
        *given.comparison["notes"],
    ]
    facts["warnings"] = [*given.warnings(), *warnings_for(study, tested.first.plan)]
    return Conclusion(study, facts, planned, wording, tested, rejected)


def _store_recommended(job: Job, conclusion: Conclusion) -> None:
    """A plan that is recommended in place of the first gets a folder, and no other plan does."""
    workspace = job.workspace
    if conclusion.rejected and conclusion.plan:
        with workspace.staged():
            write_plan(conclusion.plan, workspace.staging / RECOMMENDED)
            kept = workspace.publish(RECOMMENDED, StageRecord(), [RECOMMENDED])
    else:
        kept = workspace.discard(RECOMMENDED)
    for path in kept:
        job.progress.say(f"What was there before is kept as {path}.")


def _summary(
    job: Job, records: CurrentRecords, conclusion: Conclusion, answer: list[str]
) -> Summary:
    summary: Summary = {"format": SUMMARY_FORMAT, "status": "done", **conclusion.facts}
    seconds = job.seconds_by_stage()
    if records.plan and conclusion.planned:
        summary |= records.plan.summary
        summary |= as_entries(conclusion.planned.planner.on_test_days(conclusion.planned.finished))
        summary |= _wording_entries(conclusion.wording)
        seconds = {"solve": round(records.plan.seconds, 3)} | seconds
    if records.evaluation and conclusion.tested:
        summary["evaluation"] = _shown_comparison(records.evaluation, conclusion.tested)
        summary["recommended_plan"] = conclusion.tested.first_name
    summary["answer"] = answer
    summary["in_the_model"] = list(conclusion.wording.in_the_model)
    summary["assumptions"] = assumptions(job.study)
    summary["seconds"] = seconds
    return summary


def _shown_comparison(record: EvaluationRecord, tested: TestedPlans) -> Comparison:
    """Programs find every plan in it, in the order given, whichever is recommended."""
    comparison = record.summary.copy()
    comparison["notes"] = tested.comparison["notes"]
    return comparison


def _wording_entries(wording: Wording) -> Summary:
    entries = {
        "headline": [*wording.headline, *wording.in_the_model],
        "findings": list(wording.findings),
        "advice": list(wording.advice),
        "tiles": [list(tile) for tile in wording.tiles],
    }
    if wording.table:
        entries["table"] = [list(row) for row in wording.table]
    return entries


def _report_key(records: CurrentRecords, conclusion: Conclusion) -> str:
    """What a report shows."""
    plan = records.plan and (records.plan.planner, records.plan.summary["objective"])
    comparison = records.evaluation and records.evaluation.summary
    return fingerprint(plan, comparison, conclusion.tested and conclusion.tested.first_name)
