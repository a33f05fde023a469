"""The state of a search, as plain arrays in one file."""

from pathlib import Path

import numpy as np

from ...pipeline.files import fingerprint, replacing, require_known_format
from .root import Root

CHECKPOINT_FORMAT = 1


class Checkpoint:
    """A file from which a search on the same problem can go on."""

    def __init__(self, path: Path, key: str, root: Root) -> None:
        self._path = path
        # The arrays mean nothing unless the columns are the same, in the same order.
        self._key = fingerprint(key, root.matrix.costs, root.matrix.rows.indices, root.linked)

    def read(self) -> dict[str, np.ndarray]:
        """Nothing, if the file is absent, damaged or of another problem."""
        try:
            with self._path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
                arrays = dict(stored)
            stored_format = int(arrays.pop("format"))
            key = str(arrays.pop("key"))
        except Exception:  # zipfile and NumPy raise many kinds, by where the damage lies
            return {}
        require_known_format(self._path, stored_format, CHECKPOINT_FORMAT)
        return arrays if key == self._key else {}

    def write(self, arrays: dict[str, np.ndarray]) -> None:
        """Replace the file in one step."""
        with replacing(self._path) as temporary, temporary.open("wb") as stream:
            np.savez(stream, format=CHECKPOINT_FORMAT, key=self._key, **arrays)  # type: ignore[arg-type]
