"""What Dask's client and scheduler spend on each task, and so how many workers they keep busy.

With a local cluster both run in this process, so its CPU time is theirs. To leave out what they
spend while idle, each kind of task is sent again 2,000 times, with its real arguments and
results, to a function that returns at once.
"""

import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import psutil
from timing import print_machine, print_ratio, shared_study

from railhedge import workflows
from railhedge.workflows.execution.workers import Workers

REPEATS = 2000


@dataclass
class Spent:
    """In CPU seconds."""

    items: int = 0
    driver_s: float = 0
    workers_s: float = 0


def workers_cpu_s() -> float:
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def spent_by(command: Callable[[str], object]) -> dict[str, Spent]:
    """By kind of task."""
    by_kind: dict[str, Spent] = defaultdict(Spent)
    plain_map = Workers.map

    def watched_map(self: Workers, task: Callable, shared: object, items: Sequence) -> Iterator:
        if not items:
            return
        if not by_kind:  # starting the cluster and its kernels is no cost of a task
            list(plain_map(self, max, 0, [0]))
        workers_s = workers_cpu_s()
        done = list(plain_map(self, task, shared, items))
        spent = by_kind[task.__name__.strip("_")]
        spent.items += len(items)
        spent.workers_s += workers_cpu_s() - workers_s
        driver_s = time.process_time()
        (item, result) = done[0]
        list(plain_map(self, lambda held, _: held[1], (shared, result), [item] * REPEATS))
        spent.driver_s += (time.process_time() - driver_s) * len(items) / REPEATS
        yield from done

    Workers.map = watched_map
    try:
        with tempfile.TemporaryDirectory() as folder:
            command(folder)
    finally:
        Workers.map = plain_map
    return by_kind


def report(name: str, by_kind: dict[str, Spent]) -> None:
    for kind, spent in by_kind.items():
        here_ms, there_ms = (1000 * s / spent.items for s in (spent.driver_s, spent.workers_s))
        print(f"  {spent.items} of {kind}: {here_ms:.1f} ms here and {there_ms:.0f} ms there")
    there_s = sum(spent.workers_s for spent in by_kind.values())
    here_s = sum(spent.driver_s for spent in by_kind.values())
    print_ratio(f"{name}: workers kept busy", there_s / here_s, at_least=500)


def main() -> None:
    print_machine()
    c5 = shared_study("c5")
    days = {"workers": 1, "overrides": ["scenarios.train=500", "scenarios.test=1"]}
    report("scenarios", spent_by(lambda out: workflows.scenarios(c5, out, **days)))
    few = ["scenarios.train=50", "scenarios.test=1", "improve.rounds=1"]
    report("improve", spent_by(lambda out: workflows.improve(c5, out, workers=1, overrides=few)))


if __name__ == "__main__":
    main()
