"""On C5: two Dask workers against one, and peak memory at 10,000 days against 1,000.

With a folder as argument, the 10,000 days are kept there, for `solving.py` to use.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import psutil
from timing import print_machine, print_ratio, shared_study


def simulate(days: int, workers: int, keep_in: str | None = None) -> tuple[float, float]:
    """Seconds of the whole command, and the peak megabytes of all its processes together."""
    with nullcontext(keep_in) if keep_in else tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "railhedge.workflows",
            "scenarios",
            str(shared_study("c5")),
        ]
        command += [f"--out={folder}", f"--workers={workers}", "--json"]
        command += [f"--set=scenarios.train={days - 1}", "--set=scenarios.test=1"]
        start = time.perf_counter()
        peak = 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.25)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise SystemExit("The command failed.")
        stored = sum(file.stat().st_size for file in Path(folder).rglob("*.parquet"))
    used = f"{seconds:.1f} s, {peak / 1e6:.0f} MB, {stored / days / 1000:.1f} kB a day on disk"
    print(f"{days:,} days, {workers} workers: {used}", flush=True)
    return seconds, peak / 1e6


def main() -> None:
    print_machine()
    print_ratio(
        "one worker / two, 2,000 days", simulate(2000, 1)[0] / simulate(2000, 2)[0], at_least=1.7
    )
    many = simulate(10_000, 2, *sys.argv[1:2])[1]
    few = simulate(1000, 2)[1]
    print_ratio("memory, 10,000 days / 1,000", many / few, at_most=1.5)


if __name__ == "__main__":
    main()
