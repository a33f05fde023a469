"""The services that a model may choose from, with their variables."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csc_array, csr_array

from ....pipeline.pyomo_types import Block
from ...circulation.network import Network
from ...mip.linear import Terms
from .problem import TimetableProblem


class Offer:
    """The moves of a network that run a candidate."""

    def __init__(self, problem: TimetableProblem, network: Network, model: Block) -> None:
        self.moves = [move for move in network.moves if move.trip]
        self.trips = [move.trip for move in network.moves if move.trip]
        self.flows = [model.flow[i] for i, move in enumerate(network.moves) if move.trip]
        self.service = problem.numbers(self.moves)
        types = problem.study.fleet.types
        self.units = np.array(
            [[m.composition.count(t) for t in types] for m in self.moves]
        ).reshape(-1, len(types))

    def rows(self, by_candidate: csr_array | csc_array) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each row of a sparse matrix over the candidates, its moves and their coefficients."""
        matrix = csr_array(by_candidate[:, self.service])
        for start, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
            yield matrix.indices[start:end], matrix.data[start:end]

    def terms(self, moves: np.ndarray, factors: np.ndarray) -> Terms:
        """The flows of these moves, each with its factor unless that is 0."""
        pairs = zip(factors.tolist(), moves.tolist(), strict=True)
        return [(factor, self.flows[move]) for factor, move in pairs if factor]
