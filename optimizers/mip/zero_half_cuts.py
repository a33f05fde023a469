"""Zero-half cuts: a relaxation may couple half a train, and a plan may not.

They are the {0, 1/2}-Chvátal-Gomory cuts of Caprara and Fischetti (Mathematical Programming 74,
1996), here from equations only. Violated ones are sought by Gaussian elimination modulo 2, as by
Koster, Zymolka and Kutschka (Algorithmica 55, 2009). The elimination is a heuristic, but every cut
that it gives is valid.
"""

import highspy
import numpy as np
from scipy import sparse

from .highs import HighsModel
from .matrix import Matrix
from .outcome import TOLERANCE

_VIOLATED_BELOW = 0.9
_MOST_ROWS = 30_000  # the elimination's memory grows with their square


class Parity:
    """Finds zero-half cuts from the equations whose coefficients and variables are integer.

    Add up some of them, counting each variable from its nearer bound. The terms with an even
    coefficient add up to an even number. So if the right-hand side is odd, some variable with an
    odd coefficient is off its bound:

    sum of the distances of the variables with an odd coefficient >= 1
    """

    def __init__(self, matrix: Matrix) -> None:
        self._lower = np.ceil(matrix.lower - TOLERANCE)
        self._upper = np.floor(matrix.upper + TOLERANCE)
        rows = _integer_equations(matrix)[:_MOST_ROWS]
        self._odd = sparse.csr_array(matrix.rows)[rows]
        self._odd.data %= 2
        self._odd.eliminate_zeros()
        self._sides = matrix.row_lower[rows]

    def cuts(self, values: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """Rows and their lower limits, each of which cuts off the solution `values`."""
        values = values[: len(self._lower)]
        from_upper = self._upper - values < values - self._lower
        nearer = np.where(from_upper, self._upper, self._lower)
        distances = np.abs(values - nearer)
        nearer = np.where(np.isfinite(nearer), nearer, 0)
        sums = _odd_sums(self._odd, (self._sides + self._odd @ nearer) % 2, distances)
        odd = sums @ self._odd
        odd.data %= 2
        odd.eliminate_zeros()
        rows = odd[np.flatnonzero(odd @ distances < _VIOLATED_BELOW)]
        rows.data = np.where(from_upper[rows.indices], -1.0, 1.0)
        return rows, 1 + rows @ nearer


class ParityRows:
    """The cuts that a model holds for now. Its first columns are those of `matrix`."""

    def __init__(self, model: HighsModel, matrix: Matrix) -> None:
        self._model = model
        self._parity = Parity(matrix)
        self._rows = np.zeros(0, np.int32)
        self.cuts = sparse.csr_array((0, len(matrix.costs)))
        self.limits = np.zeros(0)

    def cut_off(self, values: np.ndarray) -> bool:
        """Add cuts that `values` violates, and say whether there were any."""
        rows, limits = self._parity.cuts(values)
        if len(limits):
            added = self._model.add_rows(rows, np.arange(len(values)), limits)
            self._rows, self.limits = np.append(self._rows, added), np.append(self.limits, limits)
            self.cuts = sparse.csr_array(sparse.vstack([self.cuts, rows], "csr"))
        return bool(len(limits))

    def drop_idle(self) -> None:
        """Remove the cuts that are slack, since they are long and slow every solve."""
        statuses = self._model.highs.getBasis().row_status
        self._drop([statuses[row] == highspy.HighsBasisStatus.kBasic for row in self._rows])

    def drop_all(self) -> None:
        """Leave the model with its own rows."""
        self._drop([True] * len(self._rows))

    def _drop(self, which: list[bool]) -> None:
        dropped = np.array(which, bool)
        self._model.highs.deleteRows(int(dropped.sum()), self._rows[dropped])
        self._rows = (self._rows - np.cumsum(dropped))[~dropped].astype(np.int32)
        self.cuts = self.cuts[np.flatnonzero(~dropped)]
        self.limits = self.limits[~dropped]


def _integer_equations(matrix: Matrix) -> np.ndarray:
    """The equations in integers. The last unknown of such a row, times 1, is an integer too."""
    rows = sparse.csr_array(matrix.rows)
    integer = matrix.integer.tolist()
    columns = sparse.csc_array(matrix.rows)
    limits = matrix.row_lower
    fractions = sparse.csr_array((rows.data % 1, rows.indices, rows.indptr), rows.shape)
    exact = (limits == matrix.row_upper) & (limits == limits.round()) & (fractions.sum(axis=1) == 0)
    unknowns = (rows != 0) @ (~matrix.integer).astype(int)
    waiting = np.flatnonzero(exact & (unknowns == 1)).tolist()
    while waiting:
        own = slice(*rows.indptr[waiting.pop() :][:2])
        for column, factor in zip(rows.indices[own].tolist(), rows.data[own].tolist(), strict=True):
            if not integer[column] and abs(factor) == 1:
                integer[column] = True
                met = columns.indices[slice(*columns.indptr[column:][:2])]
                unknowns[met] -= 1
                waiting += met[exact[met] & (unknowns[met] == 1)].tolist()
    return np.flatnonzero(exact & (unknowns == 0))


def _odd_sums(odd: sparse.csr_array, sides: np.ndarray, distances: np.ndarray) -> sparse.csr_array:
    """[sum, row]: elimination modulo 2, which rids the sums of the most distant variables first.

    A sum is held in the bits of one integer: its variables, its side, and the rows that made it.
    """
    count = len(sides)
    away = np.flatnonzero(distances > TOLERANCE)
    away = away[np.argsort(distances[away], kind="stable")]
    seen = odd[:, away]
    pivots = {}
    found = []
    places = (seen.indices + count + 1).tolist()
    for row, (first, end) in enumerate(zip(seen.indptr[:-1], seen.indptr[1:], strict=True)):
        bits = sum(1 << place for place in places[first:end]) | int(sides[row]) << count | 1 << row
        while (top := bits.bit_length()) in pivots:
            bits ^= pivots[top]
        if top > count + 1:
            pivots[top] = bits
        elif top == count + 1:
            found.append(bits)
    near = count + 1 + int((distances[away] < _VIOLATED_BELOW).sum())
    reduced = {}
    for top in sorted(top for top in pivots if top <= near):
        bits = pivots[top]
        for lower_top, other in reduced.items():
            if bits >> lower_top - 1 & 1:
                bits ^= other
        reduced[top] = bits
    found += [bits for bits in reduced.values() if bits >> count & 1]
    size = (near + 7) // 8
    packed = np.frombuffer(b"".join(bits.to_bytes(size, "little") for bits in found), np.uint8)
    made = np.unpackbits(packed.reshape(-1, size), axis=1, count=count, bitorder="little")
    return sparse.csr_array(made, dtype=float)
