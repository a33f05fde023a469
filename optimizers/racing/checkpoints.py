"""What a search has worked out so far, on disk. A killed search goes on by replaying it."""

import shutil
from pathlib import Path
from typing import NamedTuple

from ...pipeline.files import Json, read_json, write_json
from ...pipeline.io.plans.stored import stored_plan, write_verified
from ...pipeline.model.plan import Plan
from ...pipeline.study import Study

CHECKPOINT_FORMAT = 1


class Remembered(NamedTuple):
    """A plan, if the step gave one, and whatever else the step found."""

    plan: Plan | None
    facts: Json


class Checkpoints:
    """The results of a search's steps, each under a fingerprint of what it depends on."""

    def __init__(self, study: Study, folder: Path) -> None:
        self._study = study
        self._folder = folder

    def recall(self, key: str) -> Remembered | None:
        """What `remember` was given under this key, if anything."""
        file = self._folder / f"{key}.json"
        if not file.exists():
            return None
        record = read_json(file, CHECKPOINT_FORMAT)
        if not record["has_plan"]:
            return Remembered(None, record["facts"])
        folder = self._folder / f"plan-{key}"
        if not folder.is_dir():
            return None
        return Remembered(stored_plan(self._study, folder), record["facts"])

    def remember(self, key: str, plan: Plan | None, facts: Json = None) -> None:
        """Verify and keep a plan, or keep the fact that there is none."""
        if plan:
            folder = self._folder / f"plan-{key}"
            shutil.rmtree(folder, ignore_errors=True)
            write_verified(self._study, plan, folder)
        record = {"format": CHECKPOINT_FORMAT, "has_plan": plan is not None, "facts": facts}
        write_json(self._folder / f"{key}.json", record)
