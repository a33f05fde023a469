"""Who does a command's work under `mpiexec` or `srun`, and where its ranks come from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ...pipeline.errors import InputError, RailhedgeError
from ...pipeline.planning import stopping
from ...pipeline.planning.team import Solo, Team
from ..options import Summary
from .ranks_world import join_world


@dataclass
class _Process:
    team: Team | None = None  # while this rank leads a command


_process = _Process()


def lead_or_follow(work: Callable[[], Summary]) -> Summary:
    """Under a launcher only the first rank does the work. The others serve it, and return {}."""
    world = None if _process.team else join_world()
    if world is None:
        return work()
    from .ranks_mpi import MpiTeam, follow

    if world.rank:
        with stopping.leaving_signals_to_others():
            follow(world)
        return {}
    _process.team = team = MpiTeam(world)
    try:
        return work()
    finally:
        _process.team = None
        team.dismiss()


def has_ranks(ranks: int) -> bool:
    """Whether `team_of` would give several."""
    return ranks > 1 or _process.team is not None


@contextmanager
def team_of(ranks: int) -> Iterator[Team]:
    """The ranks that a launcher started, or else `ranks` new ones."""
    team = _process.team
    if team:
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
