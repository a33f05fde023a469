"""Zero-half cuts: a relaxation may couple half a train, and a plan may not.

They are the {0, 1/2}-Chvátal-Gomory cuts of Caprara and Fischetti (Mathematical Programming 74,
1996), here from equations only. Violated ones are sought by Gaussian elimination modulo 2, as by
Koster, Zymolka and Kutschka (Algorithmica 55, 2009). The elimination is a heuristic, but every cut
that it gives is valid.
"""

from itertools import pairwise

import highspy
import numpy as np
from scipy import sparse

from .highs import HighsModel
from .matrix import Matrix
from .outcome import TOLERANCE

_VIOLATED_BELOW = 0.9  # a cut that is nearer to its limit of 1 is not worth its row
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
        odd_sides = (self._sides + self._odd @ nearer) % 2
        sums = _odd_sums(self._odd, odd_sides, distances)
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
            self._rows = np.append(self._rows, added)
            self.limits = np.append(self.limits, limits)
            self.cuts = sparse.csr_array(sparse.vstack([self.cuts, rows], "csr"))
        return len(limits) > 0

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
        # The later rows move up.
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
    whole_factors = fractions.sum(axis=1) == 0
    exact = (limits == matrix.row_upper) & (limits == limits.round()) & whole_factors
    unknowns = (rows != 0) @ (~matrix.integer).astype(int)  # of each row, not known to be integer
    waiting = np.flatnonzero(exact & (unknowns == 1)).tolist()
    while waiting:
        row = waiting.pop()
        entries = slice(rows.indptr[row], rows.indptr[row + 1])
        terms = zip(rows.indices[entries].tolist(), rows.data[entries].tolist(), strict=True)
        for column, factor in terms:
            if not integer[column] and abs(factor) == 1:
                integer[column] = True
                its_rows = columns.indices[columns.indptr[column] : columns.indptr[column + 1]]
                unknowns[its_rows] -= 1
                waiting += its_rows[exact[its_rows] & (unknowns[its_rows] == 1)].tolist()
    return np.flatnonzero(exact & (unknowns == 0))


def _odd_sums(odd: sparse.csr_array, sides: np.ndarray, distances: np.ndarray) -> sparse.csr_array:
    """[sum, row]: sums of rows that have an odd side, and no variable far from its bound.

    A sum is held in the bits of one integer, so that adding two modulo 2 is an exclusive or. From
    the lowest, there is a bit for each row that it was made of, one for its side, and one for each
    variable that is off its bound. The most distant are highest, and are eliminated first.
    """
    count = len(sides)
    side_bit = 1 << count
    off_bound = np.flatnonzero(distances > TOLERANCE)
    off_bound = off_bound[np.argsort(distances[off_bound], kind="stable")]
    terms = odd[:, off_bound]
    positions = (terms.indices + count + 1).tolist()
    pivots: dict[int, int] = {}  # by their length in bits
    found = []
    for row, (start, end) in enumerate(pairwise(terms.indptr)):
        bits = sum(1 << position for position in positions[start:end]) | (1 << row)
        if sides[row]:
            bits |= side_bit
        while bits.bit_length() in pivots:
            bits ^= pivots[bits.bit_length()]
        if bits >= 2 * side_bit:  # a variable is left
            pivots[bits.bit_length()] = bits
        elif bits & side_bit:
            found.append(bits)
    # A sum with a few variables that are near their bounds may still be violated.
    longest = count + 1 + int((distances[off_bound] < _VIOLATED_BELOW).sum())
    found += [bits for bits in _back_substituted(pivots, longest) if bits & side_bit]
    size = (longest + 7) // 8
    packed = np.frombuffer(b"".join(bits.to_bytes(size, "little") for bits in found), np.uint8)
    made_of = np.unpackbits(packed.reshape(-1, size), axis=1, count=count, bitorder="little")
    return sparse.csr_array(made_of, dtype=float)


def _back_substituted(pivots: dict[int, int], longest: int) -> list[int]:
    """The pivots of at most `longest` bits, each without the leading variables of the others."""
    reduced: dict[int, int] = {}
    for length in sorted(pivots):
        if length > longest:
            break
        bits = pivots[length]
        for shorter, other in reduced.items():
            if (bits >> (shorter - 1)) & 1:
                bits ^= other
        reduced[length] = bits
    return list(reduced.values())
