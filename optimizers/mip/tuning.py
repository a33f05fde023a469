"""The constants of the search on one mixed-integer model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MipTuning:
    """They change how soon a plan and a bound are found, and never whether the bound holds.

    Only `stalled_after_s` is a time, and it counts only in a search that has a clock anyway.
    """

    # The relaxation comes from an interior point if the model is large, or if the simplex has not
    # solved it in this many iterations for each row.
    simplex_iterations_a_row: float = 1.5

    # Whether to dive at all, and the integer columns that a dive sees for each that is in use.
    dives: bool = True
    dive_core: int = 4
    least_dive_core: int = 5000
    # A plan with a wider gap is poor: it is improved before the cuts, and gets a second dive.
    far_gap: float = 0.005
    # With this many columns for shunting and empty runs, it rounds all compositions before them.
    choices_first_from: int = 2500
    # It rounds up to so many of the largest fractions that act this soon after the first.
    dive_batch: int = 12
    dive_choice_s: int = 1800
    # It fixes the columns that act this long before the first fraction.
    dive_settled_s: int = 1800
    # As a share of the objective: a rounding up that costs more is also tried downwards.
    # It grows with the gap that is asked for, up to the second share.
    dive_dear_share: float = 5e-5
    most_dear_share: float = 1e-3
    # Dead ends that it repairs; the columns that a repair releases, at each try; their stretch,
    # and the gap of its search. With this few fractions left, one repair settles them all.
    most_repairs: int = 8
    repair_sizes: tuple[int, ...] = (600, 1800, 5400)
    repair_stretch: float = 10
    repair_gap: float = 2e-3
    few_fractions: int = 60

    # Limits of the integer searches that only look for a plan.
    rounding_nodes: int = 200
    rounding_gap: float = 0.01
    # The share of the time in which a partial start has to be completed.
    completion_share: float = 0.2

    # Neighbourhoods of a plan: the integer columns in the first, its growth after one that gains
    # nothing, the stretches that take turns, and so many failures in a row as end them.
    neighbourhood_size: int = 500
    neighbourhood_growth: float = 1.3
    stretches: tuple[float, ...] = (20, 3)
    fruitless_neighbourhoods: int = 6
    neighbourhood_nodes: int = 50

    # The most rounds of zero-half cuts, and the share of the time that they may take.
    cut_rounds: int = 20
    cut_time_share: float = 0.2

    # The factor by which a core grows when it cannot close the gap. 0 leaves out the cores.
    core_widening: int = 3
    # After so long in the cores, the plain search joins in on a second core.
    stalled_after_s: float = 10


MIP_TUNING = MipTuning()
