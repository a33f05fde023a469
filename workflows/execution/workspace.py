"""An output folder: who may write it, and which of its results are still current."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from ...pipeline.errors import DamagedFileError, bad_input, some
from ...pipeline.files import (
    TEMPORARY_SUFFIX,
    Json,
    hash_path,
    read_json,
    temporary_beside,
    write_json,
)
from .exchange import exchange

RECORD_FORMAT = 1
_OWN_FOLDER = ".railhedge"
_FORMER = ".former-railhedge"
_HARMLESS = {".DS_Store", "Thumbs.db"}

Record = dict[str, Json]


@dataclass(frozen=True)
class Workspace:
    """A stage's record holds the key of its inputs, a hash of each output, and its results."""

    folder: Path

    def record(self, stage: str) -> Record | None:
        """Whatever was last recorded, current or not."""
        path = self._path(stage)
        try:
            return read_json(path, RECORD_FORMAT) if path.is_file() else None
        except DamagedFileError:
            return None

    def current(self, stage: str, key: str) -> Record | None:
        """The stage's record, if it has this key and its outputs are unedited."""
        record = self.record(stage)
        return record if record and record["key"] == key and self.intact(record) else None

    def intact(self, record: Record, only: str | None = None) -> bool:
        """Whether the outputs are as the stage wrote them."""
        outputs = {
            name: digest for name, digest in record["outputs"].items() if only in (None, name)
        }
        return bool(outputs or not only) and all(
            (self.folder / name).exists() and hash_path(self.folder / name) == digest
            for name, digest in outputs.items()
        )

    def keep(self, stage: str, key: str, outputs: Iterable[str] = (), **results: Json) -> Record:
        """Record a stage whose outputs are already in place."""
        write_json(self._path(stage), _record(self.folder, key, outputs, results))
        return read_json(self._path(stage), RECORD_FORMAT)

    def forget(self, stage: str) -> None:
        self._path(stage).unlink(missing_ok=True)

    @property
    def own_folder(self) -> Path:
        """Where the records and checkpoints are."""
        return self.folder / _OWN_FOLDER

    @property
    def staging(self) -> Path:
        """Where a stage writes its outputs, for `publish`. It exists within `staged`."""
        return self.folder / f".next{TEMPORARY_SUFFIX}"

    def is_in_use(self) -> bool:
        """Whether a command holds the folder now."""
        try:
            with FileLock(self.own_folder / "lock", timeout=0):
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
        key: str,
        names: Iterable[str],
        keep_old: bool = False,
        before_swap: Callable[[], None] = lambda: None,
        **results: Json,
    ) -> list[Path]:
        """Put a stage's outputs from `staging` in place of its old ones, and record them.

        Old ones that the stage did not write itself, or all with `keep_old`, are kept under new
        names, which are returned. `before_swap` is called when all is written.
        """
        names = list(names)
        old = self.record(stage)
        made = [name for name in names if (self.staging / name).exists()]
        # All that needs room on the disk comes before the first old file is touched.
        record = self.staging / f"{stage}.json"
        write_json(record, _record(self.staging, key, made, results))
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
        record.replace(self._path(stage))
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
        recorded = (self.record(stage) or {}).get("outputs", ())
        folder = self.folder.resolve()
        paths = {name: self.folder / name for name in sorted({*names, *recorded})}
        return [
            n for n, path in paths.items() if path.exists() and folder in path.resolve().parents
        ]

    def _keep_copy(self, name: str) -> Path:
        path = self.folder / name
        number = 1
        while (kept := path.with_stem(f"{path.stem}-kept-{number}")).exists():
            number += 1
        copy = temporary_beside(kept)
        (shutil.copytree if path.is_dir() else shutil.copy2)(path, copy)
        return copy.rename(kept)

    def _path(self, stage: str) -> Path:
        return self.folder / _OWN_FOLDER / f"{stage}.json"


def _record(folder: Path, key: str, outputs: Iterable[str], results: Record) -> Record:
    hashes = {name: hash_path(folder / name) for name in outputs}
    return {"format": RECORD_FORMAT, "key": key, "outputs": hashes, **results}


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def claim(folder: Path) -> Iterator[Workspace]:
    """Take a new or empty folder, or one of ours that no other run is writing."""
    own = folder / _OWN_FOLDER
    try:
        found = {path.name for path in folder.iterdir()} - _HARMLESS if folder.exists() else set()
        if found and _OWN_FOLDER not in found:
            problem = f"it holds files that railhedge did not write ({some(sorted(found), 3)})"
            raise bad_input(folder, problem, "Give --out a new or empty folder.")
        own.mkdir(parents=True, exist_ok=True)
        lock = FileLock(own / "lock")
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
