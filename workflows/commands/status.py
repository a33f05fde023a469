"""`status`: what is finished, running or failed in an output folder, and why."""

from collections.abc import Iterator
from pathlib import Path

from ...pipeline.errors import bad_input, some
from ...pipeline.plurals import counted
from ...pipeline.results.words import amount, fleet_in_words
from ..execution.run_log import RUN
from ..execution.slurm import SUBMISSION, job_states, last_log_line
from ..execution.workspace import Workspace
from ..options import PathLike, Summary
from ..stages.facts import SUMMARY_FORMAT

Row = tuple[str, str, str]  # a piece of work, its state, and what more there is to say


def status(out: PathLike) -> Summary:
    """Look at an output folder without changing it. `state` is that of its work as a whole."""
    workspace = Workspace(Path(out))
    if not workspace.own_folder.is_dir():
        raise bad_input(out, "railhedge has written nothing there", "Give a run's --out folder.")
    state, sentence = _last_command(workspace)
    jobs = list(_slurm_jobs(workspace))
    if state != "running" and {row[1] for row in jobs} & {"queued", "running"}:
        state = "queued"
    rows = [*jobs, *_stored_days(workspace.folder), *_results(workspace)]
    return {
        "format": SUMMARY_FORMAT,
        "status": "done",
        "state": state,
        "work": [dict(zip(("name", "state", "text"), row, strict=True)) for row in rows],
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
    run = workspace.record(RUN)
    if not run:
        return "unknown", "No command has recorded its progress in this folder yet."
    where = f"on {run['host']}"
    if run["slurm_job"]:
        where += f" in Slurm job {run['slurm_job']}"
    if run["state"] != "running":
        verb = "was interrupted" if run["state"] == "interrupted" else run["state"]
        ended = f"The last command {verb} at {run['ended']}, {where}. {run['reason'] or ''}"
        return run["state"], ended.strip()
    if workspace.is_in_use():
        return "running", f"A command has been running since {run['started']}, {where}."
    return "failed", (
        f"The command that started at {run['started']}, {where}, was killed, most often for want "
        "of memory or time. Finished work is kept, and the same command goes on from there."
    )


def _slurm_jobs(workspace: Workspace) -> Iterator[Row]:
    jobs = (workspace.record(SUBMISSION) or {}).get("jobs", {})
    states = job_states(list(jobs.values()))
    for name, job in jobs.items():
        state, reason = states.get(job, ("ended", ""))
        if state not in ("queued", "finished"):
            reason = f"{reason} {last_log_line(workspace.folder, job)}".strip()
        yield f"Slurm job {job} ({name})", state, reason


def _stored_days(folder: Path) -> Iterator[Row]:
    for kind in ("scenarios", "evaluation", "points/scenarios"):
        for days in sorted(folder.glob(f"{kind}/*")):
            spans = [file.name.split("-")[:2] for file in days.glob("[0-9]*-*-*-*.parquet")]
            stored = counted(sum(int(end) - int(first) for first, end in spans), "day")
            yield f"{kind}/{days.name}", "stored", stored


def _results(workspace: Workspace) -> Iterator[Row]:
    yield from _plan("plan", workspace)
    for own_folder in sorted(workspace.folder.glob(f"points/*/{workspace.own_folder.name}")):
        point = Workspace(own_folder.parent)
        name = f"points/{own_folder.parent.name}"
        state, sentence = _last_command(point)
        yield from _plan(name, point) if state == "finished" else [(name, state, sentence)]
    for name in ("summary.json", "report.html"):
        if (workspace.folder / name).exists():
            yield name, "finished", ""


def _plan(name: str, workspace: Workspace) -> Iterator[Row]:
    record = workspace.record("plan")
    if not record:
        return
    plan = record["summary"]
    text = f"From {plan['planner']}: {fleet_in_words(plan['units'])}"
    if not workspace.intact(record, "plan"):
        yield name, "edited", f"It is no longer as {plan['planner']} wrote it."
    else:
        state = "interrupted" if plan["status"] == "interrupted" else "finished"
        yield name, state, f"{text}, objective {amount(plan['objective'])}."
