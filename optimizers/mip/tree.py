"""The open leaves of a best-first branch and bound."""

import heapq
import math
from collections.abc import Iterable
from itertools import count
from typing import Generic, Protocol, TypeVar


class Bounded(Protocol):
    """A set of plans."""

    @property
    def bound(self) -> float:
        """None of them costs less."""
        ...


Leaf = TypeVar("Leaf", bound=Bounded)


class BestFirstTree(Generic[Leaf]):
    """The leaves hold every plan that is left, so the least of their bounds holds for all."""

    def __init__(self, leaves: Iterable[Leaf] = ()) -> None:
        self._heap: list[tuple[float, int, Leaf]] = []  # bound, order of arrival, and leaf
        self._order = count()
        self.add(leaves)

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def bound(self) -> float:
        """Infinite when no leaf is left."""
        return self.lowest.bound if self._heap else math.inf

    @property
    def lowest(self) -> Leaf:
        """The leaf of the least bound, and of several the oldest."""
        _, _, leaf = self._heap[0]
        return leaf

    def pop(self) -> Leaf:
        """Take out the lowest leaf. `bound` holds again once its children are added."""
        _, _, leaf = heapq.heappop(self._heap)
        return leaf

    def add(self, leaves: Iterable[Leaf]) -> None:
        """Open these leaves."""
        for leaf in leaves:
            heapq.heappush(self._heap, (leaf.bound, next(self._order), leaf))
