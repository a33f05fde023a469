"""Dask workers in Slurm jobs of their own, which are replaced when their time is up."""

import shlex
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import SpecCluster

from ...pipeline.errors import InputError
from ...pipeline.settings.cluster import ClusterSettings
from .sbatch_options import directives, variables_to_unset
from .slurm import job_states

# Slurm asks not to be polled in a tight loop.
_CHECK_EVERY_S = 30
# A job that failed or was cancelled is left so, for its successor would fare no better.
_REPLACED = ("TIMEOUT", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "COMPLETED")


@contextmanager
def worker_jobs(
    settings: ClusterSettings, out: Path, job_mb: int | None, scheduler_options: dict[str, object]
) -> Iterator[SpecCluster]:
    """A scheduler in this process, and `cluster.jobs` jobs of workers for as long as it runs."""
    cluster = _submitted(settings, out, job_mb, scheduler_options)
    with cluster:
        done = threading.Event()
        keeper = threading.Thread(target=_keep_staffed, args=(cluster, done), daemon=True)
        keeper.start()
        try:
            yield cluster
        finally:
            done.set()
            keeper.join()


def _submitted(
    settings: ClusterSettings, out: Path, job_mb: int | None, scheduler_options: dict[str, object]
) -> SpecCluster:
    try:
        from dask_jobqueue.slurm import SLURMCluster, SLURMJob
    except ImportError:
        raise InputError(
            "Slurm workers need dask-jobqueue: install railhedge with its extra [slurm]."
        ) from None

    class WorkerJob(SLURMJob):
        submit_command = shlex.join(
            ["env", *(f"-u{name}" for name in variables_to_unset(settings)), "sbatch"]
        )

    (out / "slurm").mkdir(exist_ok=True)
    job_mb = job_mb or round(1024 * settings.memory_gb)
    resources = {"ntasks": 1, "cpus-per-task": settings.cores, "mem": f"{job_mb}M"}
    return SLURMCluster(
        n_workers=max(settings.jobs, 1) * settings.cores,
        job_cls=WorkerJob,  # type: ignore[arg-type]
        cores=settings.cores,
        processes=settings.cores,
        memory=f"{job_mb}MiB",
        interface=settings.interface,
        python=shlex.quote(sys.executable),
        job_directives_skip=["#SBATCH"],  # all of dask-jobqueue's own
        job_extra_directives=directives(settings, "worker", out, resources),
        job_script_prologue=list(settings.setup),
        shebang="#!/bin/bash",
        scheduler_options=scheduler_options,
        # Slurm holds the job to its memory. An equal share each would stop a worker that solves.
        worker_extra_args=["--no-dashboard", "--memory-limit=0"],
    )


def _keep_staffed(cluster: SpecCluster, done: threading.Event) -> None:
    """Dask submits a job for each entry of its `worker_spec` that is not among its `workers`."""
    left_ended = set()
    while not done.wait(_CHECK_EVERY_S):
        names = {job.job_id: name for name, job in list(cluster.workers.items())}
        states = job_states([job for job in names if job and job not in left_ended])
        for job, name in names.items():
            if not job or job in left_ended:
                continue
            if job not in states or states[job].code in _REPLACED:
                cluster.workers.pop(name, None)
            elif states[job].word in ("failed", "cancelled"):
                left_ended.add(job)
        cluster.scale(jobs=len(cluster.worker_spec))  # type: ignore[call-arg]
