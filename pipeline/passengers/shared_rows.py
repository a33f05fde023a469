"""A table of [leg, destination] that keeps each different row once.

Trains of one line mostly offer the same choices, so this is far smaller than the whole table.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class SharedRows:
    """Indexed by a leg, or an array of legs, it gives their rows."""

    rows: np.ndarray  # [row, destination]
    row_of: np.ndarray  # [leg]

    def __getitem__(self, legs: int | np.ndarray) -> np.ndarray:
        return self.rows[self.row_of[legs]]


class RowCollector:
    """Takes a row for each leg, in any order. A leg that gets none has the `blank` row."""

    def __init__(self, legs: int, blank: np.ndarray) -> None:
        self._dtype = blank.dtype
        self._numbers = {blank.tobytes(): 0}
        self._row_of = np.zeros(legs, np.int32)

    def __setitem__(self, leg: int, row: np.ndarray) -> None:
        self._row_of[leg] = self._numbers.setdefault(row.tobytes(), len(self._numbers))

    def table(self) -> SharedRows:
        """The rows that have been given."""
        rows = np.frombuffer(bytearray().join(self._numbers), self._dtype)
        return SharedRows(rows.reshape(len(self._numbers), -1), self._row_of)
