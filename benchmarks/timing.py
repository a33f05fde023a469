"""What the benchmarks share."""

import os
import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

SHARED = Path(__file__).parents[2] / "shared"


def shared_study(name: str) -> Path:
    path = SHARED / "studies" / f"{name}.toml"
    if not path.is_file():
        raise SystemExit(f"This benchmark needs the real data, and {path} is absent.")
    return path


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def print_machine() -> None:
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")


def print_ratio(
    name: str, ratio: float, at_least: float | None = None, at_most: float | None = None
) -> None:
    met = ratio >= at_least if at_least is not None else at_most is not None and ratio <= at_most
    target = f"at least {at_least:g}" if at_least is not None else f"at most {at_most:g}"
    print(f"{name}: {ratio:.2f} (target {target}: {'met' if met else 'MISSED'})", flush=True)
