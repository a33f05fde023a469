"""The settings of the decompositions that a test or a benchmark varies."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DecompositionTuning:
    """They change how soon a plan and a bound are found, and never whether the bound holds."""

    # More scenarios than this share their cuts, so that the master stays the same size.
    cut_groups: int = 100
    large_cut_groups: int = 10  # for a large master, which each long cut slows
    # Whether the solver's own integer search takes over where the L-shaped method's tree stops.
    integer_master: bool = True
    # Whether hedging merges stalled bundles in pairs. Without that, a duality gap stays open.
    merges: bool = True
