"""Starting or joining a Dask cluster."""

import logging
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from pathlib import Path

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Scheduler, SpecCluster

from ...pipeline.errors import InputError, RailhedgeError
from ...pipeline.settings.cluster import ClusterSettings
from .slurm import STEP_SCHEDULER, scheduler_file
from .slurm_workers import worker_jobs

_LOOPBACK = "127.0.0.1"
_NO_DASHBOARD: dict[str, object] = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
_QUIET = {
    "distributed.worker.profile.enabled": False,
    # A solver holds a worker for minutes, which is no sign of trouble.
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.worker-ttl": None,
}


def connect(
    resources: ExitStack,
    count: int | None,
    scheduler: str | None,
    settings: ClusterSettings,
    out: Path | None,
    job_mb: int | None,
) -> Client:
    """`resources` closes whatever is started."""
    if scheduler == "slurm":
        jobs = worker_jobs(settings, out or Path(), job_mb, dict(_NO_DASHBOARD))
        address = resources.enter_context(jobs)
    elif scheduler == STEP_SCHEDULER:
        address = resources.enter_context(_scheduler_for_step(settings, out or Path()))
    else:
        address = scheduler or _local_cluster(resources, count or CPU_COUNT)
    try:
        # With a tls:// address, the client takes its certificates from Dask's configuration.
        client = Client(address, timeout=settings.connect_s, set_as_default=False)
    except (OSError, TimeoutError) as error:
        raise RailhedgeError(
            f"No Dask scheduler answered at {scheduler} within {settings.connect_s:g} s "
            f"({error.__cause__ or error}). Check the address, and that it is running."
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {scheduler} cannot be used ({error}). Give an address such as "
            "tcp://HOST:8786; for tls://, set distributed.comm.tls in Dask's configuration."
        ) from None
    resources.callback(client.close)
    return client


def _local_cluster(resources: ExitStack, count: int) -> LocalCluster:
    resources.enter_context(_main_left_alone())
    resources.enter_context(dask.config.set(_QUIET))
    cluster = LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        local_directory=resources.enter_context(
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        ),
    )
    resources.enter_context(cluster)
    return cluster


@contextmanager
def _main_left_alone() -> Iterator[None]:
    """Keep workers from running the caller's script again, so that it needs no main guard."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def _scheduler_for_step(settings: ClusterSettings, out: Path) -> SpecCluster:
    """A scheduler alone. The job's script starts workers when it sees the scheduler's file."""
    file = scheduler_file(out)
    file.parent.mkdir(exist_ok=True)
    options = _NO_DASHBOARD | {"interface": settings.interface, "scheduler_file": str(file)}
    with dask.config.set(_QUIET):
        return SpecCluster(scheduler={"cls": Scheduler, "options": options})
