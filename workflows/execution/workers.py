"""Where tasks run: a local Dask cluster, a running one, Slurm jobs, or this process."""

import os
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ...pipeline.errors import RailhedgeError
from ...pipeline.settings.cluster import ClusterSettings

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_WAIT_FOR_WORKERS_S, _WAIT_FOR_SLURM_S = 60, 3600
_TASKS_AT_ONCE_ON_A_CLUSTER = 16


class Workers:
    """Dask starts with the first task, so a run with nothing to do costs nothing."""

    def __init__(
        self,
        count: int | None,
        scheduler: str | None,
        settings: ClusterSettings,
        out: Path | None = None,
    ) -> None:
        self._out = out
        self._count, self._scheduler, self._settings = count, scheduler, settings
        self._resources = ExitStack()
        self._client: Any = None

    @property
    def tasks_at_once(self) -> int:
        """About how many tasks run at the same time."""
        if self._scheduler:
            return _TASKS_AT_ONCE_ON_A_CLUSTER
        return (os.cpu_count() or 1) if self._count is None else max(self._count, 1)

    def close(self) -> None:
        self._resources.close()
        self._client = None

    def map(
        self, task: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
    ) -> Iterator[tuple[Item, Result]]:
        """Each item with its result, as they finish. `shared` is sent to a worker only once."""
        if not items or (self._count == 0 and not self._scheduler):
            yield from ((item, task(shared, item)) for item in items)
            return
        if self._client is None:
            from .dask_clusters import connect

            self._client = connect(
                self._resources, self._count, self._scheduler, self._settings, self._out
            )
        name = f"{getattr(task, '__name__', 'task').strip('_')}-{uuid.uuid4().hex}"
        # As a task, unlike scattered data, it is made again when its worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            held = self._client.submit(pickle.loads, pickle.dumps(shared), key=f"shared-{name}")
        wrapped = [pickle.dumps(item) for item in items]  # Dask would look inside them
        futures = self._client.map(_call, wrapped, task=task, shared=held, key=name, pure=False)
        try:
            for number in self._completed(futures):
                yield items[number], self._result(futures[number])
        finally:
            if self._client and self._client.status == "running":
                self._client.cancel([future for future in futures if not future.done()])

    def _completed(self, futures: list[Any]) -> Iterator[int]:
        finished: SimpleQueue[int] = SimpleQueue()
        for number, future in enumerate(futures):
            future.add_done_callback(lambda _, number=number: finished.put(number))
        usual_s = _WAIT_FOR_SLURM_S if self._scheduler == "slurm" else _WAIT_FOR_WORKERS_S
        patience_s, staffed = self._settings.wait_for_workers_s or usual_s, time.monotonic()
        left = len(futures)
        while left:
            try:
                yield finished.get(timeout=1)
                left, staffed = left - 1, time.monotonic()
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
            return self._client.status == "running" and bool(self._client.nthreads())
        except OSError:
            return False

    def _result(self, future: Any) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            problem = "One task killed several Dask workers in turn. Give them more memory"
        except CancelledError:
            problem = "The connection to the Dask scheduler was lost. Run the command again"
        except ModuleNotFoundError as error:
            problem = f"A Dask worker lacks {error.name}. Install this railhedge there too"
        raise RailhedgeError(f"{problem}. Finished work is kept.")


def _call(item: bytes, task: Callable[[Any, Any], Any], shared: Any) -> Any:
    return task(shared, pickle.loads(item))
