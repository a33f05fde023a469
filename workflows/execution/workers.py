"""Where tasks run: a local Dask cluster, a running one, Slurm jobs, or this process."""

import os
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, cast

from ...pipeline.errors import RailhedgeError
from ...pipeline.files import temporary_beside
from ...pipeline.planning.context import Item, Returned, Shared
from ...pipeline.planning.stopping import stop_if_interrupted
from ...pipeline.settings.cluster import ClusterSettings
from ...pipeline.study import Study
from .memory import worker_job_mb
from .slurm import STEP_SCHEDULER
from .worker_setup import Expectation, check_worker, compile_kernels_once, essential_versions

if TYPE_CHECKING:
    from distributed import Client, Future

_WAIT_FOR_WORKERS_S = 60
_WAIT_FOR_SLURM_S = 3600
_GROUPED_FROM = 256
_MOST_IN_GROUP = 4


class Workers:
    """Dask starts with the first task, so a run with nothing to do costs nothing."""

    def __init__(
        self,
        count: int | None,
        scheduler: str | None,
        settings: ClusterSettings,
        out: Path | None = None,
        job_mb: int | None = None,
    ) -> None:
        """Workers must share `out`. `job_mb` is the memory of each Slurm job of workers."""
        self._out = out and out.resolve()
        self._job_mb = job_mb
        self._count = count
        self._scheduler = scheduler
        self._settings = settings
        self._resources = ExitStack()
        self._starting = threading.Lock()
        self._client: Client | None = None
        self._expected = Expectation((), None)

    @classmethod
    def of(cls, study: Study, count: int | None, scheduler: str | None, out: Path) -> "Workers":
        """The workers for a study. Too little memory for Slurm's is refused here."""
        job_mb = worker_job_mb(study) if scheduler == "slurm" else None
        return cls(count, scheduler, study.settings.cluster, out, job_mb)

    @property
    def in_this_process(self) -> bool:
        """Whether there is no Dask cluster."""
        return self._count == 0 and not self._scheduler

    @property
    def tasks_at_once(self) -> int:
        """About how many tasks run at the same time."""
        if self._scheduler == "slurm":
            return max(self._settings.jobs, 1) * self._settings.cores
        if self._scheduler and self._scheduler != STEP_SCHEDULER:
            return max(sum(_threads(self._connected()).values()), 1)
        return (os.cpu_count() or 1) if self._count is None else max(self._count, 1)

    def close(self) -> None:
        """End whatever was started."""
        self._resources.close()
        self._client = None

    def map(
        self, task: Callable[[Shared, Item], Returned], shared: Shared, items: Sequence[Item]
    ) -> Iterator[tuple[Item, Returned]]:
        """Each item with its result, as they finish. `shared` is sent to a worker only once.

        Raises `KeyboardInterrupt` once the command has been asked to stop.
        """
        if not items or self.in_this_process:
            for item in items:
                stop_if_interrupted()
                result = task(shared, item)
                stop_if_interrupted()  # its result may be that of a search cut short
                yield item, result
            return
        stop_if_interrupted()
        client = self._connected()
        name = f"{getattr(task, '__name__', 'task').strip('_')}-{uuid.uuid4().hex}"
        # As a task, unlike scattered data, it is made again when its worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            packed = self._expected, pickle.dumps(shared)
            held = client.submit(_unpack, pickle.dumps(packed), key=f"shared-{name}")
        size = items_per_task(len(items), self.tasks_at_once)
        groups = [items[start : start + size] for start in range(0, len(items), size)]
        wrapped = [pickle.dumps(group) for group in groups]  # Dask would look inside them
        futures = client.map(_call, wrapped, task=task, held=held, key=name, pure=False)
        try:
            for number in self._completed(futures):
                yield from zip(groups[number], self._result(futures[number]), strict=True)
        finally:
            if client.status == "running":
                client.cancel([future for future in futures if not future.done()])

    def on_each(self, task: Callable[[], Returned]) -> list[Returned]:
        """Wait for a worker, and then check every one that is there and run the task on it."""
        client = self._connected()
        for _ in self._completed([client.submit(int, pure=False)]):
            pass
        checked = partial(_checked, self._expected, task)
        futures = [client.submit(checked, workers=[w], pure=False) for w in _threads(client)]
        return [self._result(futures[number]) for number in self._completed(futures)]

    def _connected(self) -> "Client":
        from .dask_clusters import connect

        with self._starting:
            if self._client is None:
                self._client = connect(
                    self._resources,
                    self._count,
                    self._scheduler,
                    self._settings,
                    self._out,
                    self._job_mb,
                )
                self._expected = Expectation(essential_versions(), self._probe())
            return self._client

    def _probe(self) -> Path | None:
        """A new file, which only a worker that shares the folder can see."""
        if not (self._out and self._scheduler):
            return None
        probe = temporary_beside(self._out / "probe")
        probe.touch()
        self._resources.callback(probe.unlink, missing_ok=True)
        return probe

    def _completed(self, futures: "list[Future]") -> Iterator[int]:
        finished: SimpleQueue[int] = SimpleQueue()
        for number, future in enumerate(futures):
            future.add_done_callback(lambda _, number=number: finished.put(number))
        usual_s = (
            _WAIT_FOR_SLURM_S
            if self._scheduler in ("slurm", STEP_SCHEDULER)
            else _WAIT_FOR_WORKERS_S
        )
        patience_s = self._settings.wait_for_workers_s or usual_s
        staffed = time.monotonic()
        left = len(futures)
        while left:
            stop_if_interrupted()
            try:
                yield finished.get(timeout=1)
                left = left - 1
                staffed = time.monotonic()
            except Empty:
                if self._has_workers():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > patience_s:
                    raise RailhedgeError(
                        f"The Dask cluster has had no workers for {patience_s:g} s. Start some, "
                        "or raise cluster.wait_for_workers_s. Finished work is kept."
                    ) from None

    def _has_workers(self) -> bool:
        try:
            client = self._client
            return bool(client and client.status == "running" and client.nthreads())
        except OSError:
            return False

    def _result(self, future: "Future[Returned]") -> Returned:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            stop_if_interrupted()
            problem = "One task killed several Dask workers in turn. Give them more memory"
        except CancelledError:
            problem = "The Dask scheduler stopped, or the network to it failed. Check its log"
        except ModuleNotFoundError as error:
            problem = f"A Dask worker lacks {error.name}. Install this railhedge there too"
        raise RailhedgeError(f"{problem}. Finished work is kept.")


def items_per_task(items: int, workers: int) -> int:
    """Very many items go several to a task, so that the scheduler can keep more workers busy."""
    if items < _GROUPED_FROM:
        return 1
    return max(min(items // (2 * workers), _MOST_IN_GROUP), 1)


def _threads(client: "Client") -> dict[str, int]:
    """By worker. The client is never asynchronous."""
    return cast(dict[str, int], client.nthreads())


def _unpack(packed: bytes) -> tuple[Expectation, object]:
    """The worker is checked first, because one with other versions may be unable to unpack."""
    expected, shared = pickle.loads(packed)
    check_worker(expected)
    return expected, pickle.loads(shared)


def _checked(expected: Expectation, task: Callable[[], Returned]) -> Returned:
    check_worker(expected)
    return task()


def _call(
    items: bytes, task: Callable[..., Returned], held: tuple[Expectation, object]
) -> list[Returned]:
    expected, shared = held
    check_worker(expected)  # each worker checks itself, so those that join later do too
    compile_kernels_once()
    return [task(shared, item) for item in pickle.loads(items)]
