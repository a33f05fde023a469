"""The constants of the decompositions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DecompositionTuning:
    """They change how soon a plan and a bound are found, and never whether the bound holds."""

    # More scenarios than this share their cuts, so that the master stays the same size.
    cut_groups: int = 100
    large_cut_groups: int = 10  # for a large master, which each long cut slows
    # The gap of a quick plan from a master whose columns have no times to dive by.
    rounding_gap: float = 0.003
    large_rounding_gap: float = 0.03
    # Rounds of zero-half cuts at a node of the master's tree.
    zero_half_rounds: int = 4
    # A search among the columns used so far: the room above their values, and its most nodes.
    above_used: int = 2
    among_nodes: int = 200

    # Shares of the gap that is asked for, to which the L-shaped method solves its relaxation,
    # each node of its tree, and the integer master.
    relaxation_gap_share: float = 0.2
    node_gap_share: float = 0.1
    master_gap_share: float = 0.9
    # The share of the time after which it leaves the relaxation.
    relaxation_time_share: float = 0.5
    # Its tree: the most splits, the most rounds of scoring at a node, the columns that strong
    # branching tries, and the splits after which it looks for a plan.
    most_splits: int = 150
    node_rounds: int = 4
    columns_tried: int = 6
    plans_at_splits: tuple[int, ...] = (2, 6, 15, 40, 100)
    # A first stage of so few columns is small, and its tree may grow further.
    small_up_to_columns: int = 50
    most_splits_if_small: int = 2000
    # Whether the solver's own integer search takes over where that tree stops.
    integer_master: bool = True

    # Hedging: scenarios in a bundle unless the study says, and the fewest bundles.
    bundle_size: int = 10
    fewest_bundles: int = 4
    # Rounds of scoring at the master's own solution, before it finds the bundles' parity cuts.
    rounds_before_weights: int = 2
    # The first rho, as a share of a variable's worth, and the factors on it after an iteration
    # that raises the bound and after one that does not.
    rho_share: float = 0.05
    rho_growth: float = 1.1
    rho_decay: float = 0.7
    # Iterations between roundings.
    plans_every: int = 12
    # The weights have stalled when so many iterations close less than this share of what is left.
    idle_iterations: int = 6
    least_progress: float = 0.15
    # Whether stalled bundles are merged in pairs. Without that, a duality gap stays open.
    merges: bool = True
