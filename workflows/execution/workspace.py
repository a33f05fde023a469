"""An output folder: who may write it, and which of its results are still current."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout

from ...pipeline.errors import DamagedFileError, bad_input, some
from ...pipeline.files import (
    TEMPORARY_SUFFIX,
    hash_path,
    read_json,
    temporary_beside,
    write_json,
)
from ...pipeline.model.solution import from_entries
from .exchange import exchange

RECORD_FORMAT = 1
_RECORDS_FOLDER = ".railhedge"
_FORMER = ".former-railhedge"
_HARMLESS = {".DS_Store", "Thumbs.db"}


@dataclass(frozen=True, kw_only=True)
class StageRecord:
    """What a stage leaves behind in JSON. A subclass adds the stage's results."""

    key: str = ""  # of its inputs
    outputs: dict[str, str] = field(default_factory=dict)  # a hash of each, by name


Record = TypeVar("Record", bound=StageRecord)


@dataclass(frozen=True)
class Workspace:
    """An output folder, with the records of its stages."""

    folder: Path

    def record(self, stage: str, kind: type[Record] = StageRecord) -> Record | None:
        """Whatever was last recorded, current or not. A damaged record counts as none."""
        path = self._path(stage)
        if not path.is_file():
            return None
        try:
            return from_entries(kind, read_json(path, RECORD_FORMAT))
        except (DamagedFileError, TypeError):
            return None

    def current(self, stage: str, key: str, kind: type[Record] = StageRecord) -> Record | None:
        """The stage's record, if it has this key and its outputs are unedited."""
        record = self.record(stage, kind)
        return record if record and record.key == key and self.intact(record) else None

    def intact(self, record: StageRecord, only: str | None = None) -> bool:
        """Whether all the outputs, or `only` one, are as the stage wrote them."""
        for name in [only] if only else record.outputs:
            path = self.folder / name
            if not path.exists() or hash_path(path) != record.outputs.get(name):
                return False
        return True

    def keep(self, stage: str, record: StageRecord, outputs: Iterable[str] = ()) -> None:
        """Record a stage whose `outputs` are already in place."""
        _write_record(self._path(stage), record, self.folder, outputs)

    def discard(self, stage: str) -> list[Path]:
        """Remove a stage's outputs. Edited ones are kept under new names, which are returned."""
        record = self.record(stage)
        kept = []
        for name in self._existing(stage, ()):
            if not (record and self.intact(record, name)):
                kept.append(self._keep_copy(name))
            remove(self.folder / name)
        self.forget(stage)
        return kept

    def forget(self, stage: str) -> None:
        self._path(stage).unlink(missing_ok=True)

    @property
    def records_folder(self) -> Path:
        """Where the records and checkpoints are."""
        return self.folder / _RECORDS_FOLDER

    @property
    def staging(self) -> Path:
        """Where a stage writes its outputs, for `publish`. It exists within `staged`."""
        return self.folder / f".next{TEMPORARY_SUFFIX}"

    def is_in_use(self) -> bool:
        """Whether a command holds the folder now."""
        try:
            with FileLock(self.records_folder / "lock", timeout=0):
                return False
        except OSError:  # also where we may not write, and so cannot tell
            return True

    @contextmanager
    def staged(self) -> Iterator[None]:
        """Provide an empty `staging` folder for the length of the block."""
        self.staging.mkdir()
        try:
            yield
        finally:
            remove(self.staging)

    def publish(
        self,
        stage: str,
        record: StageRecord,
        names: Iterable[str],
        keep_old: bool = False,
        before_swap: Callable[[], None] = lambda: None,
    ) -> list[Path]:
        """Put a stage's outputs from `staging` in place of its old ones, and record them.

        Old ones that the stage did not write itself, or all with `keep_old`, are kept under new
        names, which are returned. `before_swap` is called when all is written.
        """
        names = list(names)
        old = self.record(stage)
        made = [name for name in names if (self.staging / name).exists()]
        # All that needs room on the disk comes before the first old file is touched.
        record_file = self.staging / f"{stage}.json"
        _write_record(record_file, record, self.staging, made)
        existing = self._existing(stage, names)
        kept = []
        for name in existing:
            if keep_old or not (old and self.intact(old, name)):
                kept.append(self._keep_copy(name))
        before_swap()
        for name in made:
            self._put_in_place(name)
        for name in set(existing) - set(made):
            remove(self.folder / name)
        record_file.replace(self._path(stage))
        return kept

    def _put_in_place(self, name: str) -> None:
        new = self.staging / name
        place = self.folder / name
        place.parent.mkdir(parents=True, exist_ok=True)
        if not place.exists() or (place.is_file() and new.is_file()):
            new.replace(place)
        elif not exchange(new, place):
            # If the process dies between the two steps, `claim` brings the old one back.
            former = place.rename(place.with_name(f"{place.name}{_FORMER}"))
            new.rename(place)
            former.rename(new)

    def _existing(self, stage: str, names: Iterable[str]) -> list[str]:
        """Those of these names, and of the stage's recorded outputs, that are in the folder."""
        record = self.record(stage) or StageRecord()
        existing = []
        for name in sorted({*names, *record.outputs}):
            path = self.folder / name
            if path.exists() and self.folder.resolve() in path.resolve().parents:
                existing.append(name)
        return existing

    def _keep_copy(self, name: str) -> Path:
        path = self.folder / name
        places = (path.with_stem(f"{path.stem}-kept-{number}") for number in count(1))
        kept = next(place for place in places if not place.exists())
        copy = temporary_beside(kept)
        (shutil.copytree if path.is_dir() else shutil.copy2)(path, copy)
        return copy.rename(kept)

    def _path(self, stage: str) -> Path:
        return self.folder / _RECORDS_FOLDER / f"{stage}.json"


def _write_record(path: Path, record: StageRecord, folder: Path, outputs: Iterable[str]) -> None:
    hashes = {name: hash_path(folder / name) for name in outputs}
    write_json(path, {"format": RECORD_FORMAT, **vars(replace(record, outputs=hashes))})


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def claim(folder: Path) -> Iterator[Workspace]:
    """Take a new or empty folder, or one of ours that no other run is writing."""
    records = folder / _RECORDS_FOLDER
    try:
        found = {path.name for path in folder.iterdir()} - _HARMLESS if folder.exists() else set()
        if found and _RECORDS_FOLDER not in found:
            problem = f"it holds files that railhedge did not write ({some(sorted(found), 3)})"
            raise bad_input(folder, problem, "Give --out a new or empty folder.")
        records.mkdir(parents=True, exist_ok=True)
        lock = FileLock(records / "lock")
        lock.acquire(timeout=1)  # `status` may hold it for a moment
    except Timeout:
        remedy = "Wait for it to end, or give --out another folder."
        raise bad_input(folder, "another run is writing this folder", remedy) from None
    except OSError as error:
        raise bad_input(
            folder, f"it cannot be written ({error.strerror})", "Give --out a folder."
        ) from None
    try:
        for former in list(folder.rglob(f"*{_FORMER}")):
            place = former.with_suffix("")
            if not place.exists():
                former.rename(place)
            remove(former)
        for leftover in list(folder.rglob(f".*{TEMPORARY_SUFFIX}")):
            remove(leftover)
        yield Workspace(folder.resolve())
    finally:
        lock.release()
