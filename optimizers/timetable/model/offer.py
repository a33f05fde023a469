"""The services that a model may choose from, with their variables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...circulation.network import Network
from .problem import Problem

Terms = list[tuple[float, Any]]


class Offer:
    """The moves of a network that run a candidate."""

    def __init__(self, problem: Problem, network: Network, model: Any) -> None:
        self.moves = [move for move in network.moves if move.trip]
        self.trips = [move.trip for move in network.moves if move.trip]
        self.flows = [model.flow[i] for i, move in enumerate(network.moves) if move.trip]
        self.service = problem.numbers(self.moves)
        types = problem.study.fleet.types
        self.units = np.array(
            [[m.composition.count(t) for t in types] for m in self.moves]
        ).reshape(-1, len(types))

    def rows(self, by_candidate: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each row of a sparse matrix over the candidates, its moves and their coefficients."""
        matrix = csr_array(by_candidate[:, self.service])
        for start, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
            yield matrix.indices[start:end], matrix.data[start:end]

    def terms(self, moves: np.ndarray, factors: np.ndarray) -> Terms:
        pairs = zip(factors.tolist(), moves.tolist(), strict=True)
        return [(factor, self.flows[move]) for factor, move in pairs if factor]
