"""Finding out whether an MPI launcher started this process."""

import os
from typing import TYPE_CHECKING

import psutil

from .ranks_mpi import open_world

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# A batch script has SLURM_NTASKS too, but only a task of `srun` has the size of its step.
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_OF_MPIEXEC = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")
_IDENTITY = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "MPI_LOCAL", "SLURM_STEP_NUM_TASKS")

_joined: "list[Intracomm]" = []


def leave_world() -> None:
    """End MPI before an exit that skips Python's clean-up, or Open MPI fails the job."""
    if _joined:
        from mpi4py import MPI

        MPI.Finalize()


def _in_interactive_shell() -> bool:
    """Whether the step's variables are those of `srun --pty bash`, in which we run alone."""
    if "SLURM_PTY_PORT" not in os.environ or any(name in os.environ for name in _OF_MPIEXEC):
        return False
    # An srun started from that shell passes the port on, but its tasks have no terminal.
    try:
        task = psutil.Process(int(os.environ.get("SLURM_TASK_PID", "")))
        by_srun = task.pid == os.getpid() or "slurmstepd" in task.parents()[0].name()
        return not by_srun or (task.pid != os.getpid() and task.terminal() is not None)
    except (ValueError, IndexError, psutil.Error):
        return True


def join_world() -> "Intracomm | None":
    """The communicator if a launcher started several ranks; otherwise None, with MPI untouched."""
    if _joined:
        return _joined[0]
    size = next((int(os.environ[n]) for n in _SIZES if os.environ.get(n, "").isdigit()), None)
    try:
        if _in_interactive_shell() or size == 1 or (size is None and "PMIX_RANK" not in os.environ):
            return None
        _joined.append(open_world(size))
        return _joined[0]
    finally:
        # A child process that kept these would take itself for this rank.
        for name in [name for name in os.environ if name.startswith(_IDENTITY)]:
            del os.environ[name]
