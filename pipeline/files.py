"""Writing files whole or not at all, and fingerprints of what they hold."""

import csv
import hashlib
import io
import json
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .errors import DamagedFileError, bad_input

# What a JSON file holds. Code that relies on its shape reads it into a typed class.
Json: TypeAlias = Any
TEMPORARY_SUFFIX = ".partial"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def temporary_beside(path: Path) -> Path:
    """A hidden name in the same folder, so that renaming it is atomic."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{TEMPORARY_SUFFIX}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once it is written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = temporary_beside(path)
    try:
        yield temporary
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, content: Json) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path, newest_format: int) -> dict[str, Json]:
    """A stored JSON object, refused when a later release wrote it."""
    try:
        content = json.loads(path.read_bytes())
        stored_format = int(content["format"])
    except (ValueError, KeyError, TypeError) as error:
        problem = f"{path}: the file is damaged ({error}). Restore or delete it."
        raise DamagedFileError(problem) from None
    require_known_format(path, stored_format, newest_format)
    return content


def require_known_format(path: Path, stored_format: int, newest_format: int) -> None:
    if stored_format > newest_format:
        problem = f"it has format {stored_format}, and this release reads up to {newest_format}"
        raise bad_input(path, problem, "Upgrade railhedge.")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in which no text can run as a spreadsheet formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_as_text(cell) for cell in row] for row in (header, *rows))
    write_text(path, text.getvalue())


def _as_text(cell: object) -> object:
    risky = isinstance(cell, str) and cell.lstrip("'").startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell


def without_text_mark(cell: str) -> str:
    """Undo the apostrophe that `write_csv` puts before a would-be formula."""
    marked = cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS)
    return cell[1:] if marked else cell


def path_from_folder(file: Path | str, folder: Path) -> str:
    """For a study: relative where the two may be moved together, and else absolute."""
    with suppress(ValueError):  # on another drive
        relative = Path(os.path.relpath(Path(file).resolve(), folder.resolve()))
        if relative.parts.count("..") <= 2:
            return relative.as_posix()
    return Path(file).resolve().as_posix()


def hash_path(path: Path) -> str:
    """SHA-256 of a file, or of the names and contents of a folder's files."""
    if path.is_dir():
        # File managers and spreadsheets leave files of their own beside those that they show.
        found = (file for file in path.rglob("*") if not file.name.startswith((".", "~$")))
        files = sorted(file for file in found if file.is_file() and file.name != "Thumbs.db")
        parts = "".join(f"{file.relative_to(path)}{hash_path(file)}" for file in files)
        return hashlib.sha256(parts.encode()).hexdigest()
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def fingerprint(*parts: object) -> str:
    """A short key that changes whenever one of the parts does: arrays, or values with a repr."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(repr(part.shape).encode() + np.ascontiguousarray(part).tobytes())
        else:
            digest.update(repr(part).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:16]
