"""The designs that the search tries."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np


@dataclass(frozen=True)
class Design:
    """Factors on the learnt prices. Those are only estimates, so the simulator tries several."""

    crowding: float = 1
    turns: float = 1
    cover: float = 1

    def __str__(self) -> str:
        return f"crowding x{self.crowding:.2g}, turns x{self.turns:.2g}, cover x{self.cover:.2g}"

    def times(self, crowding: float, turns: float, cover: float) -> "Design":
        """The design with each factor multiplied."""
        return Design(self.crowding * crowding, self.turns * turns, self.cover * cover)


_OPENING_STEPS = ((1, 1, 1), (1.2, 2.5, 2.5), (1, 0.3, 0.3))
_LATER_STEPS = ((1, 1, 1), (1, 2.5, 1), (1.3, 1, 1), (1, 1, 2), (0.8, 1, 1), (1, 1, 0.5))


def designs_around(centre: Design, round_number: int) -> Iterator[Design]:
    """Without end: set steps from the centre in the first two rounds, and then seeded ones."""
    steps = {1: _OPENING_STEPS, 2: _LATER_STEPS}.get(round_number, _LATER_STEPS[:1])
    yield from (centre.times(*step) for step in steps)
    for number in count():
        spread = np.random.default_rng([round_number, number]).normal(0, (0.3, 0.8, 0.8))
        yield centre.times(*np.exp(spread).tolist())
