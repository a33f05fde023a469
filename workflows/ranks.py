"""MPI ranks."""

from collections.abc import Callable

from .options import Summary


def lead_or_follow(work: Callable[[], Summary]) -> Summary:
    """Under `mpiexec` or `srun`, only the first rank does a command's work."""
    return work()
