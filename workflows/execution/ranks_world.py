"""Finding out whether an MPI launcher started this process."""

import os
from typing import TYPE_CHECKING

from .ranks_mpi import open_world

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# A batch script has SLURM_NTASKS too, but only a task of `srun` has the size of its step.
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_IDENTITY = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "MPI_LOCAL", "SLURM_STEP_NUM_TASKS")

_joined: "list[Intracomm]" = []


def join_world() -> "Intracomm | None":
    """The communicator if a launcher started several ranks; otherwise None, with MPI untouched."""
    if _joined:
        return _joined[0]
    size = next((int(os.environ[n]) for n in _SIZES if os.environ.get(n, "").isdigit()), None)
    try:
        if size == 1 or (size is None and "PMIX_RANK" not in os.environ):
            return None
        _joined.append(open_world(size))
        return _joined[0]
    finally:
        # A child process that kept these would take itself for this rank.
        for name in [name for name in os.environ if name.startswith(_IDENTITY)]:
            del os.environ[name]
