"""`status`: what is finished, running or failed in an output folder, and why."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...pipeline.errors import bad_input, some
from ...pipeline.plurals import counted
from ...pipeline.results.words import amount, fleet_in_words
from ..execution.run_log import RUN, RunRecord
from ..execution.slurm import SUBMISSION, JobState, SubmissionRecord, job_states, last_log_line
from ..execution.workspace import Workspace
from ..options import PathLike, Summary
from ..stages.facts import SUMMARY_FORMAT
from ..stages.records import PlanRecord

_WAITING = {
    "suspended": "Slurm has suspended the job. It goes on when it is resumed.",
    "queued": "A Slurm job is still to do its work.",
}


class _Row(NamedTuple):
    """A piece of work."""

    name: str
    state: str
    text: str  # what more there is to say


def status(out: PathLike) -> Summary:
    """Look at an output folder without changing it. `state` is that of its work as a whole."""
    workspace = Workspace(Path(out))
    if not workspace.records_folder.is_dir():
        raise bad_input(out, "railhedge has written nothing there", "Give a run's --out folder.")
    state, sentence = _last_command(workspace)
    jobs = list(_slurm_jobs(workspace))
    in_slurm = {job.state for job in jobs}
    if "suspended" in in_slurm:
        state = "suspended"
    elif state != "running" and in_slurm & {"queued", "running"}:
        state = "queued"
    sentence = _WAITING.get(state, sentence)
    rows = [*jobs, *_stored_days(workspace.folder), *_results(workspace)]
    return {
        "format": SUMMARY_FORMAT,
        "status": "done",
        "state": state,
        "work": [row._asdict() for row in rows],
        "headline": [sentence],
        "table": [["Work", "State", ""], *map(list, rows)] if rows else [],
    }


def kept_in_words(out: Path) -> str:
    """What a command that was stopped has left in its folder."""
    workspace = Workspace(out)
    kept = [f"{name} ({days})" for name, _, days in _stored_days(out) if days != counted(0, "day")]
    kept += [f"{name}/" for name, _, _ in _plan("plan", workspace)]
    if not kept:
        return "Nothing was finished yet."
    return f"Finished work is kept in {out}: {some(kept)}. The same command goes on from there."


def _last_command(workspace: Workspace) -> tuple[str, str]:
    run = workspace.record(RUN, RunRecord)
    if not run:
        return "unknown", "No command has recorded its progress in this folder yet."
    where = f"on {run.host}"
    if run.slurm_job:
        where += f" in Slurm job {run.slurm_job}"
    if run.state != "running":
        verb = "was interrupted" if run.state == "interrupted" else run.state
        ended = f"The last command {verb} at {run.ended}, {where}. {run.reason or ''}"
        return run.state, ended.strip()
    if workspace.is_in_use():
        return "running", f"A command has been running since {run.started}, {where}."
    return "failed", (
        f"The command that started at {run.started}, {where}, was killed, most often for want "
        "of memory or time. Finished work is kept, and the same command goes on from there."
    )


def _slurm_jobs(workspace: Workspace) -> Iterator[_Row]:
    submission = workspace.record(SUBMISSION, SubmissionRecord)
    jobs = submission.jobs if submission else {}
    states = job_states(jobs.values())
    for name, job in jobs.items():
        state = states.get(job, JobState("", "ended", ""))
        remark = state.remark
        if state.word not in ("queued", "finished"):
            remark = f"{remark} {last_log_line(workspace.folder, job)}".strip()
        yield _Row(f"Slurm job {job} ({name})", state.word, remark)


def _stored_days(folder: Path) -> Iterator[_Row]:
    for kind in ("scenarios", "evaluation", "points/scenarios"):
        for days in sorted(folder.glob(f"{kind}/*")):
            spans = [file.name.split("-")[:2] for file in days.glob("[0-9]*-*-*-*.parquet")]
            stored = counted(sum(int(end) - int(first) for first, end in spans), "day")
            yield _Row(f"{kind}/{days.name}", "stored", stored)


def _results(workspace: Workspace) -> Iterator[_Row]:
    yield from _plan("plan", workspace)
    for records in sorted(workspace.folder.glob(f"points/*/{workspace.records_folder.name}")):
        point = Workspace(records.parent)
        name = f"points/{point.folder.name}"
        state, sentence = _last_command(point)
        yield from _plan(name, point) if state == "finished" else [_Row(name, state, sentence)]
    for name in ("summary.json", "report.html"):
        if (workspace.folder / name).exists():
            yield _Row(name, "finished", "")


def _plan(name: str, workspace: Workspace) -> Iterator[_Row]:
    record = workspace.record("plan", PlanRecord)
    if not record:
        return
    if not workspace.intact(record, "plan"):
        yield _Row(name, "edited", f"It is no longer as {record.planner} wrote it.")
        return
    plan = record.summary
    state = "interrupted" if plan["status"] == "interrupted" else "finished"
    fleet = fleet_in_words(plan["units"])
    yield _Row(
        name, state, f"From {record.planner}: {fleet}, objective {amount(plan['objective'])}."
    )
