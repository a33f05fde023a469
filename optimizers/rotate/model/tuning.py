"""The sizes at which the search for rotations changes its method."""

from dataclasses import dataclass

from ...mip.tuning import MipTuning

# In a week, one day's rounding is a smaller share of the whole cost, and a neighbourhood has to
# span more days. The figures were chosen with `benchmarks/rotations.py week`.
WEEK_DIVE = MipTuning(
    most_dear_share=1e-4, dive_batch=24, neighbourhood_size=2500, fruitless_neighbourhoods=12
)


@dataclass(frozen=True)
class RotationTuning:
    """They change how soon a plan and a bound are found, and never whether the bound holds."""

    # The first core: its fewest moves, and its moves for each that the relaxation uses.
    smallest_core: int = 3000
    core_per_used_move: float = 1.1


ROTATION_TUNING = RotationTuning()
