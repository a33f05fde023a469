"""What a search has worked out so far, on disk. A killed search goes on by replaying it."""

import hashlib
import json
import shutil
from pathlib import Path
from typing import NamedTuple

from ...pipeline.errors import DamagedFileError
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
        """What `remember` was given under this key. None if that is missing or damaged."""
        try:
            record = read_json(self._folder / f"{key}.json", CHECKPOINT_FORMAT)
            has_plan = record["has_plan"]
            facts = record["facts"]
        except (OSError, KeyError, DamagedFileError):
            return None
        if record.get("digest") != self._digest(key, facts):
            return None
        plan = stored_plan(self._study, self._plan_folder(key)) if has_plan else None
        return Remembered(plan, facts)

    def remember(self, key: str, plan: Plan | None, facts: Json = None) -> None:
        """Verify and keep a plan, or keep the fact that there is none."""
        shutil.rmtree(self._plan_folder(key), ignore_errors=True)
        if plan:
            write_verified(self._study, plan, self._plan_folder(key))
        record = {
            "format": CHECKPOINT_FORMAT,
            "has_plan": plan is not None,
            "facts": facts,
            "digest": self._digest(key, facts),
        }
        write_json(self._folder / f"{key}.json", record)

    def _plan_folder(self, key: str) -> Path:
        return self._folder / f"plan-{key}"

    def _digest(self, key: str, facts: Json) -> str:
        """It shows damage that leaves the files readable."""
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
        for file in sorted(self._plan_folder(key).glob("*")):
            digest.update(file.read_bytes())
        return digest.hexdigest()
