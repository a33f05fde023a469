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
        self._heap: list[tuple[float, int, Leaf]] = []
        self._order = count()
        self.add(leaves)

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def bound(self) -> float:
        """Infinite when no leaf is left."""
        return self._heap[0][0] if self._heap else math.inf

    @property
    def lowest(self) -> Leaf:
        """The leaf of the least bound, and of several the oldest."""
        return self._heap[0][2]

    def pop(self) -> Leaf:
        """Take out the lowest leaf. `bound` holds again once its children are added."""
        return heapq.heappop(self._heap)[2]

    def add(self, leaves: Iterable[Leaf]) -> None:
        """Open these leaves."""
        for leaf in leaves:
            heapq.heappush(self._heap, (leaf.bound, next(self._order), leaf))
