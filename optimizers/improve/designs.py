"""The designs that the search tries, and its constants."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np


@dataclass(frozen=True)
class Tuning:
    """The search's constants. They were chosen on the demo line, on C5 and on BART."""

    # The share of a time limit after which `solve` settles for the plan that it has.
    solve_share: float = 1 / 3
    # Training days from which delays and outages are read, and on which a plan is run to learn.
    reference_days: int = 200
    learning_days: int = 50
    # How far prices move towards those that the best plan's own days give.
    learning_rate: float = 1 / 3
    # A late start costs about as much again in the trains behind it, and in its own next turn.
    knock_on: float = 2
    # A candidate's model is solved to this gap. The simulator cannot tell closer plans apart.
    gap: float = 0.01
    # Where the network is large, a trip is offered so many lengths of each kind of train, and empty
    # runs between two depots lie this far apart.
    narrow_from_moves: int = 20_000
    lengths_offered: int = 3
    empty_step_s: int = 1200
    # Candidates are first compared after this many days, and again each time that it doubles.
    first_heat_days: int = 50
    # One is dropped if it trails by this many standard errors, and by this share of the cost.
    # The share protects a plan whose extra spares have not yet met the rare day that they are for.
    clear_errors: float = 1.3
    clear_share: float = 0.005
    # Reserves are added to the best plan, and taken from it, in lots of this share of the fleet.
    spare_lot: float = 0.02
    most_lots: int = 4
    # While a target for punctuality is missed, each round raises the price of lateness so much.
    punctuality_step: float = 4


TUNING = Tuning()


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
