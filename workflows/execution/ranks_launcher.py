"""`--ranks N`: ranks under an `mpiexec` of our own.

The calling process stays outside MPI, so that it outlives a rank that dies and can launch again.
It passes tasks to the first rank through a socket in a folder that only its user can open.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import Client, Connection
from pathlib import Path
from typing import Any

import psutil

from ...optimizers.mip.outcome import OutOfTime
from ...pipeline.errors import InputError, RailhedgeError
from ...pipeline.planning import stopping
from ...pipeline.planning.deadline import Deadline
from ...pipeline.planning.team import Result
from .ranks_mpi import HALT, INSTALL_MPI, MpiTeam, Watched, failure_of, follow
from .ranks_world import join_world

_START_S = 120
_END_S = 5
_POLL_S = 0.1
_LONGEST_TMPDIR = 40  # a socket's path has about 100 bytes, and launchers make sockets too
_MISMATCH = (
    "This mpiexec does not match the MPI library: its ranks do not see each other. "
    "Put the mpiexec that came with the library first on PATH, or name it in RAILHEDGE_MPIEXEC."
)


class _Launched:
    def __init__(self, size: int, job: subprocess.Popen, door: socket.socket, log: Path) -> None:
        self.size = size
        self._job = job
        self._door = door
        self._log = log
        self._line: Connection | None = None
        self._busy = True

    def run(
        self, task: Callable[..., Result], deadline: Deadline, *arguments: object
    ) -> list[Result]:
        try:
            line = self._line or self._connect()
            self._busy = True
            halted = False
            line.send((task, deadline.remaining_s, arguments))
            while not line.poll(_POLL_S):
                if deadline.passed and not halted:
                    halted = True
                    line.send(HALT)
            reply = self._receive(line)
        except (EOFError, ConnectionError):
            if stopping.interrupted():  # the signal has reached mpiexec too, which ends its ranks
                raise OutOfTime from None
            raise self._died() from None
        self._busy = False
        return reply

    def close(self) -> None:
        if self._line:
            self._line.close()
        if self._busy:
            self._kill_ranks()
        for end in (None, self._job.terminate, self._job.kill):
            if end:
                end()
            with suppress(subprocess.TimeoutExpired):
                self._job.wait(_END_S)
                return

    def _kill_ranks(self) -> None:
        """They ignore the SIGTERM that their launcher would send."""
        with suppress(psutil.Error):
            for process in psutil.Process(self._job.pid).children(recursive=True):
                process.kill()
        self._job.terminate()

    def _connect(self) -> Connection:
        give_up = time.monotonic() + _START_S
        while self._job.poll() is None and time.monotonic() < give_up:
            if stopping.interrupted():
                raise OutOfTime
            with suppress(TimeoutError):
                accepted = self._door.accept()[0]
                accepted.setblocking(True)
                self._line = Connection(accepted.detach())
                if self._receive(self._line) != self.size:
                    raise InputError(_MISMATCH)
                return self._line
        raise self._died()

    def _receive(self, line: Connection) -> Any:
        reply = line.recv()
        if isinstance(reply, RailhedgeError):
            raise reply
        return reply

    def _died(self) -> RailhedgeError:
        with suppress(subprocess.TimeoutExpired):
            self._job.wait(_END_S)
        lines = (line.strip("=- ") for line in self._log.read_text(errors="replace").splitlines())
        said = "\n".join([line for line in lines if line][-12:]) or "nothing"
        what = "An MPI rank died" if self._line else "The MPI ranks did not start"
        return RailhedgeError(f"{what}. Finished work is kept. {self._job.args[0]} said:\n{said}")  # type: ignore[index]


@contextmanager
def launched(ranks: int) -> Iterator[_Launched]:
    """The ranks start in the background; the first task waits for them."""
    if not hasattr(socket, "AF_UNIX"):
        raise InputError("--ranks does not work on this system. Leave it out, to use one rank.")
    launcher = _launcher()
    scratch = tempfile.gettempdir()
    if len(os.fsencode(scratch)) > _LONGEST_TMPDIR:
        scratch = "/tmp"
    with tempfile.TemporaryDirectory(dir=scratch) as folder, socket.socket(socket.AF_UNIX) as door:
        address = os.path.join(folder, "ranks")
        log = Path(folder, "log")
        door.bind(address)
        door.listen(ranks)
        door.settimeout(_POLL_S)
        # Open MPI would refuse more ranks than cores.
        sharing = {
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
            "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
            "OPENBLAS_NUM_THREADS": "1",
        }
        with log.open("wb") as output:
            job = subprocess.Popen(
                [launcher, "-n", str(ranks), sys.executable, "-P", "-m", __name__, address],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=sharing | dict(os.environ) | {"TMPDIR": scratch},
                start_new_session=True,  # Ctrl-C is for this process alone
            )
        with closing(_Launched(ranks, job, door, log)) as team:
            yield team


def _launcher() -> str:
    """The one beside this Python comes first, as it belongs to a library installed with pip."""
    named = os.environ.get("RAILHEDGE_MPIEXEC")
    if named:
        found = shutil.which(named)
        if found:
            return found
        raise InputError(
            f"RAILHEDGE_MPIEXEC is {named}, which is not a program. Correct or unset it."
        )
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", "")])
    found = shutil.which("mpiexec", path=path)
    if found:
        return found
    raise InputError(f"Several ranks need an MPI library and its mpiexec. {INSTALL_MPI}")


def _serve(address: str) -> None:
    """What each launched rank runs."""
    try:
        world = join_world()
        greeting = 1
    except RailhedgeError as error:
        world = None
        greeting = error
    if world is not None:
        # Loaded while the calling process builds the first stage, not after.
        import_module("...optimizers.solve.recovery.problem", __package__)
    if world is not None and world.rank:
        follow(world)
        return
    team = None if world is None else MpiTeam(world)
    with suppress(EOFError, ConnectionError), Client(address) as line:
        line.send(team.size if team else greeting)
        while team:
            order = line.recv()
            if order != HALT:
                task, seconds, arguments = order
                try:
                    reply = team.run(task, Watched(seconds, line.poll), *arguments)
                except Exception as error:
                    reply = failure_of(0, error)
                line.send(reply)
    if team:
        team.dismiss()


if __name__ == "__main__":
    with stopping.leaving_signals_to_others():
        _serve(sys.argv[1])
