"""An output folder: who may write it, and which of its results are still current."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...pipeline.errors import DamagedFileError, bad_input, some
from ...pipeline.files import TEMPORARY_SUFFIX, hash_path, read_json, temporary_beside, write_json

RECORD_FORMAT = 1
_OWN_FOLDER = ".railhedge"
_HARMLESS = {".DS_Store", "Thumbs.db"}

Record = dict[str, Any]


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

    def keep(self, stage: str, key: str, outputs: Iterable[str] = (), **results: Any) -> Record:
        hashes = {name: hash_path(self.folder / name) for name in outputs}
        write_json(
            self._path(stage), {"format": RECORD_FORMAT, "key": key, "outputs": hashes, **results}
        )
        return read_json(self._path(stage), RECORD_FORMAT)

    def forget(self, stage: str) -> None:
        self._path(stage).unlink(missing_ok=True)

    def clear(self, stage: str, names: Iterable[str] = ()) -> list[Path]:
        """Make way for a stage's outputs. What it did not write itself is moved aside, not lost."""
        record, moved = self.record(stage), []
        for name in self._existing(stage, names):
            if record and self.intact(record, name):
                remove(self.folder / name)
            else:
                moved.append(self.set_aside(name))
        self.forget(stage)
        return moved

    @contextmanager
    def undoing_failure(self, stage: str, names: Iterable[str]) -> Iterator[list[Path]]:
        """If the block fails, the stage's outputs are put back, and the yielded copies removed."""
        names = {*names, f"{_OWN_FOLDER}/{stage}.json"}
        saved = {
            name: temporary_beside(self.folder / name) for name in self._existing(stage, names)
        }
        for name, copy in saved.items():
            (shutil.copytree if (self.folder / name).is_dir() else shutil.copy2)(
                self.folder / name, copy
            )
        set_aside: list[Path] = []
        try:
            yield set_aside
        except BaseException:
            for name in {*self._existing(stage, names), *saved}:
                remove(self.folder / name)
            for name, copy in saved.items():
                copy.rename(self.folder / name)
            for path in set_aside:
                remove(path)
            raise
        finally:
            for copy in saved.values():
                remove(copy)

    def _existing(self, stage: str, names: Iterable[str]) -> list[str]:
        """Those of these names, and of the stage's recorded outputs, that are in the folder."""
        recorded, folder = (self.record(stage) or {}).get("outputs", ()), self.folder.resolve()
        paths = {name: self.folder / name for name in sorted({*names, *recorded})}
        return [
            n for n, path in paths.items() if path.exists() and folder in path.resolve().parents
        ]

    def set_aside(self, name: str) -> Path:
        path, number = self.folder / name, 1
        while (kept := path.with_stem(f"{path.stem}-kept-{number}")).exists():
            number += 1
        return path.rename(kept)

    def _path(self, stage: str) -> Path:
        return self.folder / _OWN_FOLDER / f"{stage}.json"


def remove(path: Path) -> None:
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
        lock.acquire(timeout=0)
    except Timeout:
        remedy = "Wait for it to end, or give --out another folder."
        raise bad_input(folder, "another run is writing this folder", remedy) from None
    except OSError as error:
        raise bad_input(
            folder, f"it cannot be written ({error.strerror})", "Give --out a folder."
        ) from None
    try:
        for leftover in list(folder.rglob(f".*{TEMPORARY_SUFFIX}")):
            remove(leftover)
        yield Workspace(folder.resolve())
    finally:
        lock.release()
