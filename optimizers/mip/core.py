"""Solving an integer model on its cheapest columns, with a bound that holds for all of them.

By LP duality, a plan that raises a column from its lower bound costs at least the relaxation plus
that column's reduced cost. A plan that raises only columns of the core costs at least the core's
own bound. So for every plan,

    cost >= min(the core's bound, relaxation + the least reduced cost outside the core)

and the core widens until that closes the gap. This is reduced-cost fixing (Nemhauser and Wolsey,
Integer and Combinatorial Optimization, 1988), used before a plan is known that would justify it.
"""

import math
from collections.abc import Callable

import numpy as np

from .incumbent import Found, Incumbent
from .outcome import Outcome

# Each core is this many times as wide as the one before.
_WIDENING = 3


def widen_core(
    best: Incumbent[Found],
    relaxation: float,
    reduced_costs: np.ndarray,
    size: int,
    choose: Callable[[int], np.ndarray],
    solve: Callable[[np.ndarray, float], Outcome],
) -> None:
    """Solve wider and wider cores, until `best` is done or the core is the whole model.

    `choose(size)` marks a core of about that many columns, in the order of `reduced_costs`.
    `solve(core, outside_bound)` solves the model on those columns and offers its plan to `best`.
    It may stop early by `outside_bound`, below which no plan with another column lies.
    """
    while not best.done:
        core = choose(size)
        outside_bound = relaxation + float(reduced_costs[~core].min(initial=math.inf))
        outcome = solve(core, outside_bound)
        inside_bound = math.inf if outcome.status == "infeasible" else outcome.bound
        best.prove(min(inside_bound, outside_bound))
        if core.all():
            return
        size = _WIDENING * max(size, int(core.sum()))
