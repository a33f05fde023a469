"""What every planner means by a large model."""

LARGE_ABOVE = 30_000


def is_large(variables: int) -> bool:
    """Whether a model is the size of a whole network's, and not of one line's.

    Give its number of columns, or its number of moves if it is not built yet. On a large model the
    simplex method and a solver's own tree take too long, so searches rely on interior points,
    rounding and small neighbourhoods.
    """
    return variables > LARGE_ABOVE
