"""Recovery recourse: python benchmarks/recovery.py [PART ...] [--out DIR]

The parts are ranks, rivals, sslp, networks, extensive, scaling and simulation. All but sslp and
networks are on C5. Times include building the blocks, and leave out simulating the training days.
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
from sslp import OPTIMA, ServerLocation
from timing import SHARED, print_machine, print_ratio, shared_study

from railhedge import workflows
from railhedge.optimizers.mip.target import Target
from railhedge.optimizers.stochastic.methods import solve_two_stage
from railhedge.optimizers.stochastic.search import Controls
from railhedge.pipeline.results.words import with_interval

LIMIT_S = 300
SSLP_LIMIT_S = 60
MPIEXEC = Path(sys.executable).with_name("mpiexec")
USUAL = ["scenarios.test=1", "solver.recourse=recovery", "recovery.value_days=0"]


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_s: float  # of the whole command
    memory_mb: float


def _watched(command: list[str]) -> tuple[str, float, float]:
    """The output, the peak memory of the command with its ranks, and the cores busy elsewhere."""
    before_s = _others_cpu_s()
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(command, stdout=output)
        peak = 0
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
def ours(out: Path, method: str, gap: float, ranks: int, days: int, study: str = "c5") -> Run:
    folder = out / f"{study}-{days}-days"
    keys = [*USUAL, f"scenarios.train={days}"]
    # Made first, so that the ranks do not start up unseen meanwhile.
    workflows.scenarios(shared_study(study), folder, overrides=keys)
    for record in ("plan.json", "search.npz"):
        (folder / ".railhedge" / record).unlink(missing_ok=True)
    keys += [f"solver.method={method}", f"solver.gap={gap}", f"solver.time_limit_s={LIMIT_S}"]
    command = [sys.executable, "-m", "railhedge.workflows", "solve", str(shared_study(study))]
    command += ["--out", str(folder), "--json"]
    if ranks > 1:  # as on a cluster, where no third process shares the cores
        command = [str(MPIEXEC), "-n", str(ranks), *command]
    before_s = sum(os.times()[2:4])
    output, memory_mb, elsewhere = _watched(command + [f"--set={key}" for key in keys])
    cpu_s = sum(os.times()[2:4]) - before_s
    summary = json.loads(output or "{}")
    reached = summary.get("status") == "optimal"
    seconds = summary["seconds"]["solve"] if summary else math.nan
    found = f"cost {summary['objective']:,.0f}, gap {summary['gap']:.3%}" if summary else "no plan"
    print(
        f"{study}, {method}, {days} days, ranks {ranks}, to {gap:.1%}: {seconds:.1f} s"
        f"{'' if reached else ' (NOT REACHED)'}, {memory_mb:,.0f} MB, {found}; "
        f"other work took {max(elsewhere, 0):.2f} cores",
        flush=True,
    )
    return Run(seconds if reached else math.inf, cpu_s, memory_mb)


def ranks(out: Path) -> None:
    for method, gap in (("hedging", 0.002), ("auto", 0.01)):
        one, two = (ours(out, method, gap, count, 100).seconds for count in (1, 2))
        print_ratio(f"{method} to {gap:.1%}: two ranks against one", one / two, at_least=1.6)
    one, two = (ours(out, "auto", 0.01, count, 1000).seconds for count in (1, 2))
    print_ratio("auto, 1,000 days: two ranks against one", one / two, at_least=1.6)


def rivals(out: Path) -> None:
    """In CPU seconds, since mpi-sppy's three ranks may outnumber the cores."""
    hedging = ours(out, "hedging", 0.002, 1, 100)
    print(f"hedging: {hedging.cpu_s:.1f} CPU s for the whole command")
    theirs_s = _mpi_sppy("c5", (out / "c5-100-days").resolve(), 0.002, LIMIT_S)
    print_ratio("mpi-sppy against hedging, CPU s", theirs_s / hedging.cpu_s, at_least=5)


def sslp(_: Path) -> None:
    for name, optimum in OPTIMA.items():
        folder = SHARED / "data" / "sslp" / name
        start_s = time.process_time()
        found = solve_two_stage(ServerLocation(folder), "hedging", Controls(Target(1e-4)))
        ours_s = time.process_time() - start_s
        print(f"{name}: {found.objective:.2f} (known: {optimum:.2f}) in {ours_s:.1f} CPU s")
        theirs_s = _mpi_sppy("sslp", folder.resolve(), 1e-4, SSLP_LIMIT_S)
        print_ratio(f"{name}: mpi-sppy against hedging, CPU s", theirs_s / ours_s, at_least=1)


def _mpi_sppy(kind: str, folder: Path, gap: float, limit_s: float) -> float:
    """The CPU seconds of its ranks, from when it has the data to its proof or the limit."""
    script = Path(__file__).resolve().with_name("recovery_mpisppy.py")
    command = [MPIEXEC, "-n", "3", sys.executable, script, kind, folder, str(gap)]
    with (
        tempfile.TemporaryDirectory() as logs,  # it writes them where it runs
        psutil.Popen(command, cwd=logs, stdout=subprocess.PIPE, text=True) as job,
    ):
        marks = list[float]()

        def mark() -> None:
            marks.append(sum(sum(each.cpu_times()[:2]) for each in job.children(recursive=True)))

        def give_up() -> None:
            mark()
            print("mpi-sppy did not close the gap in time, so the ratio is a lower bound.")
            job.terminate()

        # Its own time limit is looked at only between iterations.
        limit = threading.Timer(limit_s, give_up)
        try:
            for line in job.stdout:
                print("  " + line.rstrip(), flush=True)
                if "Using cylinders" in line:
                    mark()
                    limit.start()
                if "Terminating based on inter-cylinder relative gap" in line:
                    mark()
                    break
        finally:
            limit.cancel()
            job.terminate()
    if len(marks) < 2:
        raise SystemExit("mpi-sppy ended early. Is railhedge[benchmarks] installed?")
    print(f"mpi-sppy: {marks[1] - marks[0]:.1f} CPU s")
    return marks[1] - marks[0]


def networks(out: Path) -> None:
    for study in ("madrid", "bart"):
        minutes = ours(out, "auto", 0.01, 2, 200, study).seconds / 60
        print_ratio(f"{study}, 200 days, to 1%, minutes", minutes, at_most=5)


def extensive(out: Path) -> None:
    ours(out, "extensive", 0.01, 1, 100)


def scaling(out: Path) -> None:
    few = ours(out, "auto", 0.01, 2, 100)
    many = ours(out, "auto", 0.01, 2, 1000)
    print_ratio("time, 1,000 days against 100", many.seconds / few.seconds, at_most=12)
    print_ratio("memory, 1,000 days against 100", many.memory_mb / few.memory_mb, at_most=12)


def simulation(out: Path) -> None:
    study = shared_study("c5")
    keys = ["scenarios.train=100", "evaluation.baselines=[]"]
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
    parts = {p.__name__: p for p in (ranks, rivals, sslp, networks, extensive, scaling, simulation)}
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
