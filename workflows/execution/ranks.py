"""Who does a command's work under `mpiexec` or `srun`, and where its ranks come from."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ...pipeline.errors import InputError, RailhedgeError
from ...pipeline.planning.team import Solo, Team
from ..options import Summary

# A batch script has SLURM_NTASKS too, but only a task of `srun` has the size of its step.
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_IDENTITY = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "MPI_LOCAL", "SLURM_STEP_NUM_TASKS")


@dataclass
class _Process:
    world: Any = None  # the communicator, once a launcher has been found
    team: Team | None = None  # while this rank leads a command


_process = _Process()


def lead_or_follow(work: Callable[[], Summary]) -> Summary:
    """Under a launcher only the first rank does the work. The others serve it, and return {}."""
    if _process.team or (world := join_world()) is None:
        return work()
    from .ranks_mpi import MpiTeam, follow

    if world.rank:
        # Launchers pass Ctrl-C to every rank, and the first decides what it means.
        before = signal.signal(signal.SIGINT, signal.SIG_IGN)
        follow(world)
        signal.signal(signal.SIGINT, before)
        return {}
    _process.team = team = MpiTeam(world)
    try:
        return work()
    finally:
        _process.team = None
        team.dismiss()


def join_world() -> Any:
    """The communicator if a launcher started several ranks; otherwise None, with MPI untouched."""
    if _process.world is not None:
        return _process.world
    size = next((int(os.environ[n]) for n in _SIZES if os.environ.get(n, "").isdigit()), None)
    try:
        if size == 1 or (size is None and "PMIX_RANK" not in os.environ):
            return None
        from .ranks_mpi import open_world

        _process.world = open_world(size)
        return _process.world
    finally:
        # A child process that kept these would take itself for this rank.
        for name in [name for name in os.environ if name.startswith(_IDENTITY)]:
            del os.environ[name]


@contextmanager
def team_of(ranks: int) -> Iterator[Team]:
    """The ranks that a launcher started, or else `ranks` new ones."""
    if team := _process.team:
        if ranks not in (1, team.size):
            raise InputError(
                f"--ranks {ranks} differs from the {team.size} ranks that the launcher started. "
                "Leave --ranks out."
            )
        yield team
    elif ranks == 1:
        yield Solo()
    else:
        from .ranks_launcher import launched

        with launched(ranks) as team:
            yield team


def mpi_health() -> tuple[bool, str]:
    """Whether two ranks start and answer as one job, and what was found."""
    from ...pipeline.planning.deadline import Deadline
    from .ranks_mpi import library_name

    try:
        with team_of(_process.team.size if _process.team else 2) as team:
            names = team.run(library_name, Deadline())
    except RailhedgeError as error:
        return False, str(error)
    return True, f"{len(names)} ranks answered, on {names[0]}"
