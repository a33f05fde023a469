"""`summary.json`: the study's facts, and the results that are current."""

import platform
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from ...pipeline.doubts import warnings_for
from ...pipeline.files import fingerprint, write_json
from ...pipeline.model.demand import Flows
from ...pipeline.model.study import Study
from ..job import Job
from ..options import Summary
from .evaluation import current_evaluation, evaluated_own_plan
from .planning import current_plan_record, stored_plan

SUMMARY_FORMAT = 1
_PACKAGES = ("railhedge", "numpy", "simpy", "pyomo", "highspy", "pyarrow", "dask", "numba")


def study_facts(study: Study) -> dict[str, Any]:
    timetable, demand = study.timetable, study.demand
    facts = {
        "name": study.name,
        "date": timetable.date and timetable.date.isoformat(),
        "days": timetable.days,
        "trips": len(timetable.trips),
        "stations": len(timetable.stations),
        "routes": sorted({trip.route for trip in timetable.trips}),
        "terminals": {station: timetable.name(station) for station in timetable.terminals},
        "seed": study.settings.scenarios.seed,
        "input_hashes": dict(study.input_hashes),
        "overrides": list(study.overrides),
        "versions": versions(),
        "notes": [vars(note) for note in study.notes if note.kind != "warning"],
        "warnings": warnings_for(study),
    }
    if demand:
        by_trip = demand.journeys if isinstance(demand, Flows) else None
        matched = float(study.ridership.boardings.sum() if by_trip is None else by_trip.sum())
        facts["demand"] = {
            "counted": matched + sum(demand.unmatched.values()),
            "matched": matched,
            "unmatched": dict(demand.unmatched),
            "variability": vars(study.variability),
        }
    return facts


def versions() -> dict[str, str | None]:
    found: dict[str, str | None] = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = None
    return found


def finish(
    job: Job, report: bool = False, day: int | None = None, judging: bool = False, **extra: Any
) -> Summary:
    """Write the summary, with `extra` in it, and the report if asked.

    Where the plan last evaluated is not the folder's own, `judging` makes it the subject.
    """
    summary: Summary = {"format": SUMMARY_FORMAT, "status": "done", **study_facts(job.study)}
    seconds, record, evaluation = {}, current_plan_record(job), current_evaluation(job)
    if record and evaluation and not evaluated_own_plan(job):
        record, evaluation = (None, evaluation) if judging else (record, None)
    if record:
        summary |= record["summary"]
        seconds["solve"] = record["seconds"]
        summary["warnings"] = warnings_for(job.study, stored_plan(job.study, job.out / "plan"))
    if evaluation:
        summary["evaluation"] = evaluation["summary"]
    summary |= extra
    if report:
        from ..pages.plan_page import write_plan_page

        with job.timed("report"), job.progress.step("Writing the report"):
            write_plan_page(job, summary, day)
        job.workspace.keep("report", _subject(summary), ["report.html"])
    elif not job.workspace.current("report", _subject(summary)):
        (job.out / "report.html").unlink(missing_ok=True)
    summary["seconds"] = {
        stage: round(taken, 3) for stage, taken in (seconds | job.seconds).items()
    }
    write_json(job.out / "summary.json", summary)
    return summary


def _subject(summary: Summary) -> str:
    """What a report shows."""
    return fingerprint([summary.get(key) for key in ("planner", "objective", "evaluation")])
