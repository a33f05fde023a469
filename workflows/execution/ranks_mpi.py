"""Tasks and their results, passed between MPI ranks.

Ranks wait by polling and sleeping: a blocking call would spin on a core that Dask or the solver
needs, and could not be interrupted.
"""

import os
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from ...pipeline.errors import InputError, RailhedgeError
from ...pipeline.planning.deadline import Deadline
from ...pipeline.planning.team import Rank, Result

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

INSTALL_MPI = (
    "Install one with the extra railhedge[mpich], or load your cluster's MPI module. "
    "One rank needs none."
)
HALT = "halt"
_DISMISS = "dismiss"
_ORDER = 1
_DONE = 2
_FAILED = 3
_LONGEST_NAP_S = 0.05


class Watched(Deadline):
    """A deadline that also passes once `halted` says so."""

    def __init__(self, seconds: float, halted: Callable[[], bool]) -> None:
        super().__init__(seconds)
        self._halted = halted

    @property
    def remaining_s(self) -> float:
        return 0.0 if self._halted() else super().remaining_s


def open_world(launched: int | None) -> "Intracomm":
    """`launched` is the number of ranks, where the launcher tells it."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):
        raise InputError(f"Several ranks need an MPI library. {INSTALL_MPI}") from None
    if launched not in (None, MPI.COMM_WORLD.size):
        raise InputError(
            f"The launcher started {launched} ranks, but {library_name()} sees "
            f"{MPI.COMM_WORLD.size}: they do not match. Use the mpiexec that came with this "
            "library, or srun --mpi=pmi2."
        )
    return MPI.COMM_WORLD.Dup()


def library_name(*_: object) -> str:
    from mpi4py import MPI

    name, version = MPI.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


class MpiTeam:
    """The first rank's hold on the others. It takes its own share of each task."""

    def __init__(self, world: "Intracomm") -> None:
        self._world = world
        self.size = world.size
        self._rank = Rank(0, world.size)
        self._busy: set[int] = set()

    def run(
        self, task: Callable[..., Result], deadline: Deadline, *arguments: object
    ) -> list[Result]:
        world = self._world
        for other in range(1, self.size):
            world.send((task, deadline.remaining_s, arguments), other, _ORDER)
            self._busy.add(other)
        watched = Watched(deadline.remaining_s, lambda: deadline.passed or self._any_failed())
        try:
            first_result = task(self._rank, watched, *arguments)
        except BaseException:
            with suppress(RailhedgeError):
                self._collect(Deadline(0))
            raise
        return [first_result, *self._collect(deadline)]

    def dismiss(self) -> None:
        with suppress(RailhedgeError):
            self._collect(Deadline(0))
        for other in range(1, self.size):
            self._world.send(_DISMISS, other, _ORDER)

    def _any_failed(self) -> bool:
        return self._world.Iprobe(tag=_FAILED)

    def _collect(self, deadline: Deadline) -> list:
        world = self._world
        results = {}
        failures = []
        halted = False
        since = time.monotonic()
        while self._busy:
            for other in sorted(self._busy):
                if world.Iprobe(other, _DONE):
                    results[other] = world.recv(source=other, tag=_DONE)
                elif world.Iprobe(other, _FAILED):
                    failures.append(world.recv(source=other, tag=_FAILED))
                else:
                    continue
                self._busy.remove(other)
            if not halted and (failures or deadline.passed):
                halted = True
                for other in self._busy:
                    world.send(HALT, other, _ORDER)
            if self._busy:
                _nap(since)
        if failures:
            raise failures[0]
        return [results[other] for other in sorted(results)]


def follow(world: "Intracomm") -> None:
    """Carry out the first rank's tasks until it has no more."""
    rank = Rank(world.rank, world.size)

    def has_order() -> bool:
        return world.Iprobe(0, _ORDER)

    while True:
        since = time.monotonic()
        while not has_order():
            _nap(since)
        try:
            order = world.recv(source=0, tag=_ORDER)
            if order == _DISMISS:
                return
            if order != HALT:
                task, seconds, arguments = order
                # Only a halt can come while a task is under way.
                world.send(task(rank, Watched(seconds, has_order), *arguments), 0, _DONE)
        except Exception as error:
            world.send(failure_of(world.rank, error), 0, _FAILED)


def failure_of(rank: int, error: Exception) -> RailhedgeError:
    """An error that can be sent to another process, and shown to the user there."""
    if isinstance(error, RailhedgeError):
        return error
    if os.environ.get("RAILHEDGE_DEBUG"):
        traceback.print_exception(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return RailhedgeError(
        f"MPI rank {rank} failed: {type(error).__name__}: {error} "
        f"({os.path.basename(place.filename)}, line {place.lineno}). Finished work is kept."
    )


def _nap(waiting_since: float) -> None:
    """Short at first, so that waiting adds about 2% to the wait."""
    time.sleep(min(2e-4 + (time.monotonic() - waiting_since) / 50, _LONGEST_NAP_S))
