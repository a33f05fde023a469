"""Recovery recourse on C5: python benchmarks/recovery.py [PART ...] [--out DIR]

The parts are gaps, ranks, rivals, extensive, scaling and simulation. Times include building the
blocks, and leave out the simulation of the training days.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil
from timing import print_machine, print_ratio, shared_study

from railhedge import workflows
from railhedge.pipeline.results.words import with_interval

LIMIT_S = 240
USUAL = ["scenarios.test=1", "solver.recourse=recovery", "recovery.value_days=0"]


@dataclass(frozen=True)
class Run:
    seconds: float
    memory_mb: float


def _watched(command: list[str]) -> tuple[str, float, float]:
    """The output, the peak memory of the command with its ranks, and the cores busy elsewhere."""
    before_s, start = _others_cpu_s(), time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        process, peak = psutil.Popen(command, stdout=output), 0
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.5)
        output.seek(0)
        elsewhere = (_others_cpu_s() - before_s) / (time.perf_counter() - start)
        return output.read(), peak / 1e6, elsewhere


def _others_cpu_s() -> float:
    machine = psutil.cpu_times()
    return machine.user + machine.nice + machine.system - sum(os.times()[:4])


@cache
def ours(out: Path, method: str, gap: float, ranks: int, days: int) -> Run:
    folder, keys = out / f"{days}-days", [*USUAL, f"scenarios.train={days}"]
    # Made first, so that the ranks do not start up unseen meanwhile.
    workflows.scenarios(shared_study("c5"), folder, overrides=keys)
    for record in ("plan.json", "search.npz"):
        (folder / ".railhedge" / record).unlink(missing_ok=True)
    keys += [f"solver.method={method}", f"solver.gap={gap}", f"solver.time_limit_s={LIMIT_S}"]
    command = [sys.executable, "-m", "railhedge.workflows", "solve", str(shared_study("c5"))]
    command += ["--out", str(folder), "--json", "--ranks", str(ranks)]
    output, memory_mb, elsewhere = _watched(command + [f"--set={key}" for key in keys])
    summary = json.loads(output or "{}")
    reached = summary.get("status") == "optimal"
    seconds = summary["seconds"]["solve"] if summary else math.nan
    found = f"cost {summary['objective']:,.0f}, gap {summary['gap']:.3%}" if summary else "no plan"
    print(
        f"{method}, {days} days, ranks {ranks}, to {gap:.1%}: {seconds:.1f} s"
        f"{'' if reached else ' (NOT REACHED)'}, {memory_mb:,.0f} MB, {found}; "
        f"other work took {max(elsewhere, 0):.2f} cores",
        flush=True,
    )
    return Run(seconds if reached else math.inf, memory_mb)


def gaps(out: Path) -> None:
    print_ratio(
        "l-shaped to 0.1%, minutes", ours(out, "l-shaped", 0.001, 2, 100).seconds / 60, at_most=1
    )
    print_ratio(
        "hedging to 1%, minutes", ours(out, "hedging", 0.01, 2, 100).seconds / 60, at_most=3
    )


def ranks(out: Path) -> None:
    for method, days in (("hedging", 100), ("auto", 100), ("auto", 1000)):
        one, two = (ours(out, method, 0.01, count, days).seconds for count in (1, 2))
        print_ratio(f"{method}, {days} days: two ranks against one", one / two, at_least=1.7)


def rivals(out: Path) -> None:
    hedging, auto = ours(out, "hedging", 0.01, 2, 100), ours(out, "auto", 0.01, 2, 100)
    before_s = _others_cpu_s()
    seconds, reached = _mpi_sppy(out / "100-days")
    elsewhere = max(_others_cpu_s() - before_s, 0) / seconds
    if not reached:
        print("mpi-sppy did not reach 1%, so these ratios are lower bounds.")
    print(f"mpi-sppy, on the relaxation: {seconds:.1f} s; other work took {elsewhere:.2f} cores")
    print_ratio("mpi-sppy against hedging", seconds / hedging.seconds, at_least=3)
    print_ratio("mpi-sppy against auto", seconds / auto.seconds, at_least=10)


def _mpi_sppy(folder: Path) -> tuple[float, bool]:
    """From when it has the study to its word that the gap is closed, or else to the limit."""
    launcher, script = Path(sys.executable).with_name("mpiexec"), "recovery_mpisppy.py"
    command = [launcher, "-n", "3", sys.executable, Path(__file__).resolve().with_name(script)]
    # It writes its logs where it runs.
    with subprocess.Popen(
        [*command, ".", "100"], cwd=folder, stdout=subprocess.PIPE, text=True
    ) as job:
        # Its own time limit is looked at only between iterations.
        limit, start = threading.Timer(LIMIT_S, job.terminate), math.nan
        try:
            for line in job.stdout or ():
                print("  " + line.rstrip(), flush=True)
                if "Using cylinders" in line:
                    start = time.perf_counter()
                    limit.start()
                if "Terminating based on inter-cylinder relative gap" in line:
                    return time.perf_counter() - start, True
        finally:
            limit.cancel()
            job.terminate()
    if not time.perf_counter() - start >= LIMIT_S:
        raise SystemExit("mpi-sppy ended early. Is railhedge[benchmarks] installed?")
    return LIMIT_S, False


def extensive(out: Path) -> None:
    ours(out, "extensive", 0.01, 1, 100)


def scaling(out: Path) -> None:
    few, many = ours(out, "auto", 0.01, 2, 100), ours(out, "auto", 0.01, 2, 1000)
    print_ratio("time, 1,000 days against 100", many.seconds / few.seconds, at_most=12)
    print_ratio("memory, 1,000 days against 100", many.memory_mb / few.memory_mb, at_most=12)


def simulation(out: Path) -> None:
    study, keys = shared_study("c5"), ["scenarios.train=100", "evaluation.baselines=[]"]
    plans = [out / recourse / "plan" for recourse in ("crowding", "recovery")]
    for plan in plans:
        own = [*keys, f"solver.recourse={plan.parent.name}"]
        summary = workflows.solve(study, plan.parent, overrides=own, workers=0)
        shown = ("units", "reserves", "objective", "gap", "vss", "evpi", "seconds")
        print(plan.parent.name, {name: summary.get(name) for name in shown}, flush=True)
    keys.append("scenarios.test=400")
    evaluation = workflows.evaluate(study, out / "both", plans, overrides=keys, workers=0)[
        "evaluation"
    ]
    for name in ("cost", "cost_units", "cost_crowding", "cost_delay", "cancellations", "swaps"):
        means = [f"{plan['measures'][name]['mean']:,.2f}" for plan in evaluation["plans"].values()]
        difference = with_interval(evaluation["differences"]["recovery"][name])
        print(f"{name}: {' against '.join(means[::-1])}, paired difference {difference}")


def main() -> None:
    parts = {p.__name__: p for p in (gaps, ranks, rivals, extensive, scaling, simulation)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--out", type=Path, help="keep the scenarios here between runs")
    arguments = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts:
            parts[name](arguments.out or Path(scratch))


if __name__ == "__main__":
    main()
