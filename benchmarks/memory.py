"""The memory that `submit` asks of Slurm, against the peak that each process reaches."""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress

import psutil
from timing import print_machine, print_ratio, shared_study

import railhedge
from railhedge.workflows.execution.memory import memory_needs

FEW_DAYS = {"scenarios.train": 25, "scenarios.test": 25, "solver.gap": 0.05}
CASES = {
    "c5": FEW_DAYS | {"solver.recourse": "recovery", "scenarios.train": 100},
    "madrid": FEW_DAYS | {"evaluation.baselines": ["mean"]},
}


def peaks_mb(name: str, settings: dict[str, object], ranks: int) -> Counter[str]:
    """Of the largest process of each kind in a whole run."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "railhedge.workflows", "run", str(shared_study(name))]
        command += [f"--out={folder}", "--workers=1", f"--ranks={ranks}", "--json"]
        command += [f"--set={key}={value}" for key, value in settings.items()]
        driver = psutil.Popen(command, stdout=subprocess.DEVNULL)
        peaks = Counter()
        while driver.poll() is None:
            with suppress(psutil.Error):
                for process in (driver, *driver.children(recursive=True)):
                    words = " ".join(process.cmdline())
                    kind = "rank" if "ranks_launcher" in words else "solving_worker"
                    kind = "driver" if process is driver else kind
                    peaks[kind] = max(peaks[kind], process.memory_info().rss >> 20)
            time.sleep(0.25)
    if driver.returncode:
        raise SystemExit("The command failed.")
    return peaks


def main() -> None:
    print_machine()
    for name, settings in CASES.items():
        ranks = 2 if "solver.recourse" in settings else 1
        needs = memory_needs(railhedge.load(shared_study(name), settings), ranks)
        for kind, peak_mb in peaks_mb(name, settings, ranks).items():
            asked_mb = getattr(needs, kind)
            print_ratio(f"{name}, {kind}: {asked_mb} MB / {peak_mb} MB", asked_mb / peak_mb, 1.2)


if __name__ == "__main__":
    main()
