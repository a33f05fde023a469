"""`summary.json`: the study's facts, and the results that are current."""

from dataclasses import dataclass

from ..pipeline.files import fingerprint, write_json
from ..pipeline.model.solution import as_entries
from ..pipeline.planning.planner import Finished, Planner
from ..pipeline.results.words import Wording
from ..pipeline.warnings import warnings_for
from .execution.workspace import Record
from .job import Job, refuse_warnings
from .options import Summary
from .pages.answer import compose_answer
from .pages.assumptions import assumptions
from .registry import planner_named
from .stages.context import current_plan_record
from .stages.evaluation import current_evaluation, day_costs, evaluated_own_plan
from .stages.facts import SUMMARY_FORMAT, study_facts
from .stages.outputs import set_report_aside
from .stages.records import recorded_solution


@dataclass(frozen=True, eq=False)
class Subject:
    """The records that are current in a folder. Either may be missing."""

    plan: Record | None
    evaluation: Record | None

    @classmethod
    def of(cls, job: Job, judging: bool = False) -> "Subject":
        """Where the plan last evaluated is not the folder's own, `judging` makes it the subject."""
        plan = current_plan_record(job)
        evaluation = current_evaluation(job)
        if plan and evaluation and not evaluated_own_plan(job):
            return cls(None, evaluation) if judging else cls(plan, None)
        return cls(plan, evaluation)

    def planned(self, job: Job) -> tuple[Planner, Finished] | None:
        """The plan's planner, with what it needs for its wording and its report."""
        record = self.plan
        if not record:
            return None
        finished = Finished(
            job.study,
            recorded_solution(job, record),
            job.out,
            frozenset(name for name in record["outputs"] if job.workspace.intact(record, name)),
            self.evaluation["summary"] if self.evaluation else None,
            day_costs(job, self.evaluation) if self.evaluation else {},
        )
        return planner_named(record["summary"]["planner"]), finished


def finish(
    job: Job, report: bool = False, day: int | None = None, judging: bool = False
) -> Summary:
    """Write the summary, and the report if asked. `judging` is as for `Subject.of`."""
    summary: Summary = {"format": SUMMARY_FORMAT, "status": "done", **study_facts(job.study)}
    subject = Subject.of(job, judging)
    wording = Wording(())
    seconds = {}
    planned = subject.planned(job)
    if planned and subject.plan:
        planner, finished = planned
        wording = planner.wording(finished)
        seconds["solve"] = subject.plan["seconds"]
        summary |= subject.plan["summary"] | as_entries(planner.on_test_days(finished))
        summary |= _wording_entries(wording)
        summary["warnings"] = warnings_for(job.study, finished.solution.plan)
    if subject.evaluation:
        summary["evaluation"] = subject.evaluation["summary"]
    if job.strict:
        refuse_warnings(summary["warnings"])
    summary["answer"] = compose_answer(job.study, wording, summary.get("evaluation"))
    summary["in_the_model"] = list(wording.in_the_model)
    summary["assumptions"] = assumptions(job.study)
    key = _report_key(summary)
    if not job.workspace.current("report", key):
        set_report_aside(job)
    if report:
        from .pages.plan_page import write_plan_page

        with job.timed("report"), job.progress.step("Writing the report"):
            write_plan_page(job, key, summary, planned, subject.evaluation, day)
    summary["seconds"] = {
        stage: round(taken, 3) for stage, taken in (seconds | job.seconds).items()
    }
    write_json(job.out / "summary.json", summary)
    return summary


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


def _report_key(summary: Summary) -> str:
    """What a report shows."""
    return fingerprint([summary.get(key) for key in ("planner", "objective", "evaluation")])
