"""The files for people in an output folder, and what becomes of them when they are out of date."""

from ..job import Job

REPORT = "report.html"
EARLIER_REPORT = "report-before.html"
DUTY_SHEETS = "duties.html"
WORKBOOK = "plan.xlsx"


def set_report_aside(job: Job) -> None:
    """Keep it under another name, and say so. What was made from it goes, unless it was edited."""
    (job.out / DUTY_SHEETS).unlink(missing_ok=True)
    record = job.workspace.record("workbook")
    if record and job.workspace.intact(record):
        (job.out / WORKBOOK).unlink()
    if (job.out / REPORT).exists():
        (job.out / REPORT).replace(job.out / EARLIER_REPORT)
        job.progress.say(f"The last report is out of date, and is kept as {EARLIER_REPORT}.")


def workbook_is_edited(job: Job) -> bool:
    """Whether somebody has saved the workbook since it was written."""
    record = job.workspace.record("workbook")
    return bool(record and (job.out / WORKBOOK).exists() and not job.workspace.intact(record))
