"""The settings of the search on one mixed-integer model that a planner or a benchmark varies."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MipTuning:
    """They change how soon a plan and a bound are found, and never whether the bound holds.

    `benchmarks/tight_fleets.py --without` measures what each step of the search is worth.
    """

    # Whether to round the relaxation through the day.
    dives: bool = True
    # The most fractions that a dive rounds up at once.
    dive_batch: int = 12
    # A rounding up is dear, and is also tried downwards, if it costs more than a share of the
    # objective. That share grows with the gap that is asked for, up to this.
    most_dear_share: float = 1e-3
    # The dead ends that a dive repairs before it gives up.
    most_repairs: int = 8
    # The integer columns in a plan's first neighbourhood.
    neighbourhood_size: int = 500
    # So many neighbourhoods in a row that gain nothing end that step.
    fruitless_neighbourhoods: int = 6
    # The most rounds of zero-half cuts.
    cut_rounds: int = 20
    # Whether widening cores close the last of the gap, in place of the solver's plain search.
    cores: bool = True


MIP_TUNING = MipTuning()
