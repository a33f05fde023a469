"""The files for people in an output folder, and what becomes of them when they are out of date."""

import html
import re
import shutil
from pathlib import Path

from ...pipeline.files import replacing, write_text
from ..execution.workspace import StageRecord
from ..job import Job

REPORT = "report.html"
EARLIER_REPORT = "report-before.html"
DUTY_SHEETS = "duties.html"
WORKBOOK = "plan.xlsx"


RECOMMENDED = "recommended"  # the folder of a plan that is recommended in place of the first
RECOMMENDED_WORKBOOK = "recommended.xlsx"  # its workbook, while the user is editing the other

_FILE_LINKS = re.compile(r'<nav class="files">.*?</nav>')
_LINK = re.compile(r'<a href="([^"]*)">(.*?)</a>')
_OUT_OF_DATE = '<p class="warning"><b>This report is out of date.</b> Its files are copies.</p>'


def set_report_aside(job: Job) -> None:
    """Keep it under another name, and say so. What was made from it goes, unless it was edited."""
    if (job.out / REPORT).exists():
        _keep_as_earlier_report(job)
        job.progress.say(f"The last report is out of date, and is kept as {EARLIER_REPORT}.")
    (job.out / DUTY_SHEETS).unlink(missing_ok=True)
    record = job.workspace.record("workbook")
    for name in (WORKBOOK, RECOMMENDED_WORKBOOK):
        if record and job.workspace.intact(record, name):
            (job.out / name).unlink()


def _keep_as_earlier_report(job: Job) -> None:
    """The files that it links to are about to be replaced, so it gets copies of them."""
    for path in job.workspace.discard("earlier-files"):
        job.progress.say(f"The file that you edited is kept as {path}.")
    copies = []

    def link_to_copy(link: re.Match[str]) -> str:
        file = job.out / Path(html.unescape(link[1])).name
        if file.name == EARLIER_REPORT or not file.is_file():
            return ""
        copy = file.with_stem(f"{file.stem}-before")
        with replacing(copy) as temporary:
            shutil.copyfile(file, temporary)
        copies.append(copy.name)
        return f'<a href="{html.escape(copy.name)}">{link[2]}</a>'

    page = (job.out / REPORT).read_text("utf-8", errors="replace")
    page = _FILE_LINKS.sub(lambda links: _LINK.sub(link_to_copy, links[0]), page)
    write_text(job.out / EARLIER_REPORT, page.replace("<header>", f"<header>{_OUT_OF_DATE}", 1))
    job.workspace.keep("earlier-files", StageRecord(), copies)
    (job.out / REPORT).unlink()


def workbook_is_edited(job: Job) -> bool:
    """Whether somebody has saved the workbook since it was written."""
    record = job.workspace.record("workbook")
    return bool(
        record and (job.out / WORKBOOK).exists() and not job.workspace.intact(record, WORKBOOK)
    )
