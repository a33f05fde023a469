"""Taking over an output folder that a release with other models or another simulator wrote."""

import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...pipeline.errors import DamagedFileError
from ...pipeline.files import fingerprint, read_json, temporary_beside, write_json
from ...pipeline.study.keys import MODEL_REVISION
from ...simulators.keys import SIMULATOR_REVISION
from .workspace import RECORD_FORMAT, StageRecord, Workspace

_FIRST = [1, 1]  # release 1 recorded no revisions
_KEPT = "earlier-release"


@dataclass(frozen=True, kw_only=True)
class _RevisionsRecord(StageRecord):
    revisions: list[int]  # of the models and of the simulator


def made_for(input_hashes: Mapping[str, str], overrides: Iterable[str]) -> str:
    """A fingerprint of a study's files and `--set`, which means the same in every release."""
    return fingerprint(sorted(input_hashes.items()), list(overrides))


def upgrade(workspace: Workspace) -> Path | None:
    """Keep a copy of an earlier release's results, since they can never be made again.

    Returns the copy's folder, if one was needed. The plan stays current for the very same study.
    """
    ours = [MODEL_REVISION, SIMULATOR_REVISION]
    kept = None
    record = workspace.record("revisions", _RevisionsRecord)
    theirs = record.revisions if record else _FIRST
    if theirs != ours and (workspace.record("plan") or any(workspace.folder.rglob("*.parquet"))):
        kept = _keep_copy(workspace.folder, "-".join(map(str, [_KEPT, *theirs])))
        _note_study(workspace)
    if not record or theirs != ours:
        workspace.keep("revisions", _RevisionsRecord(revisions=ours))
    return kept


def _keep_copy(folder: Path, name: str) -> Path:
    kept = folder / name
    if not kept.exists():
        copy = temporary_beside(kept)
        left_out = shutil.ignore_patterns(f"{_KEPT}-*", copy.name, "lock")
        shutil.copytree(folder, copy, ignore=left_out, copy_function=_link_or_copy)
        copy.rename(kept)
    return kept


def _link_or_copy(source: str, target: str) -> None:
    """Stored days are large and are never edited in place, so a second name for them will do."""
    if source.endswith(".parquet"):
        with suppress(OSError):
            os.link(source, target)
            return
    shutil.copy2(source, target)


def _note_study(workspace: Workspace) -> None:
    """Add to the plan's record which study its summary was for. Both are the old release's JSON."""
    file = workspace.records_folder / "plan.json"
    with suppress(DamagedFileError, FileNotFoundError):
        record = read_json(file, RECORD_FORMAT)
        summary = read_json(workspace.folder / "summary.json", RECORD_FORMAT)
        if summary.get("objective") == record["summary"]["objective"]:
            record["made_for"] = made_for(summary["input_hashes"], summary["overrides"])
            write_json(file, record)
