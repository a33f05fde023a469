"""What Dask's client and scheduler spend on each task, and so how many workers they keep busy.

With a local cluster both run in this process, so its CPU time is theirs. Each stage is run at two
sizes, and the difference leaves out what does not grow with the tasks.
"""

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass

import psutil
from timing import print_machine, print_ratio, shared_study

from railhedge import workflows
from railhedge.workflows.execution.workers import Workers


@dataclass
class Spent:
    """Within `Workers.map`, in CPU seconds."""

    tasks: int = 0
    driver_s: float = 0
    workers_s: float = 0


def workers_cpu_s() -> float:
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def spent_by(command: Callable[[str], object]) -> Spent:
    spent, plain_map = Spent(), Workers.map

    def watched_map(self: Workers, task: Callable, shared: object, items: list):  # noqa: ANN202
        self.on_each(int)  # starting the cluster is no cost of a task
        driver_s, workers_s = time.process_time(), workers_cpu_s()
        yield from plain_map(self, task, shared, items)
        spent.tasks += len(items)
        spent.driver_s += time.process_time() - driver_s
        spent.workers_s += workers_cpu_s() - workers_s

    Workers.map = watched_map
    try:
        with tempfile.TemporaryDirectory() as folder:
            command(folder)
    finally:
        Workers.map = plain_map
    return spent


def report(name: str, spent: Spent) -> None:
    driver_ms, worker_ms = (1000 * s / spent.tasks for s in (spent.driver_s, spent.workers_s))
    print(f"{name}: {spent.tasks} tasks, each {driver_ms:.1f} ms here and {worker_ms:.0f} ms there")
    print_ratio(f"{name}: workers kept busy", worker_ms / driver_ms, at_least=500)


def main() -> None:
    print_machine()
    c5, days = shared_study("c5"), ["scenarios.train=1000", "scenarios.test=1"]
    report("scenarios", spent_by(lambda out: workflows.scenarios(c5, out, overrides=days)))


if __name__ == "__main__":
    main()
