"""The constants of the search on one mixed-integer model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MipTuning:
    """They change how soon a plan and a bound are found, and never whether the bound holds."""

    # A model with more columns starts from an interior point, and is improved by windows.
    large_from_columns: int = 30_000

    # The dive rounds the largest fraction among the columns that act this soon after the first.
    dive_choice_s: int = 900
    # It fixes the columns that act this long before the first fraction.
    dive_settled_s: int = 1800
    # As a share of the objective: a rounding up that costs more is also tried downwards.
    dive_dear_share: float = 3e-5
    # The integer search that closes the night: its gap, nodes, and patience once it has a plan.
    night_gap: float = 1e-3
    night_nodes: int = 500
    night_patience_s: float = 20

    # Limits of the integer searches that only look for a plan near the relaxation.
    rounding_nodes: int = 200
    rounding_gap: float = 0.01

    # The length of a window of the day, and the gap and the time at which its search ends.
    window_s: int = 3 * 3600
    window_gap: float = 1e-4
    window_search_s: float = 10

    # The most rounds of zero-half cuts, and the share of the time that they may take.
    cut_rounds: int = 20
    cut_time_share: float = 0.2

    # The factor by which a core grows when it cannot close the gap.
    core_widening: int = 3


MIP_TUNING = MipTuning()
