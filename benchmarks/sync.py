"""The search against the paper's MIP, and the energy saved on whole days.

python benchmarks/sync.py [night] [line1] [noisy] [hyderabad]
"""

import sys
import tempfile
from pathlib import Path

from timing import print_machine, print_ratio, shared_study, timed

from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.optimizers.sync.retimed import synchronised
from railhedge.optimizers.sync.search.retiming import Railway, synchronise
from railhedge.optimizers.sync.wording import in_points
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.results.words import amount, with_interval
from railhedge.pipeline.verify import require_valid
from railhedge.workflows import sync
from railhedge.workflows.registry import load_study

MIP_S = 60
SEARCH_S = 3
TEST_DAYS = 25
ALL_DAY = 'sync.window="00:00-48:00"'
# The unit, the sections and the limits are assumed, as they are for line 1.
HYDERABAD = [
    "units.train.mass_t=125",
    "operations.headway_s=90",
    "energy.stations_per_section=6",
    "sync.dwell_change_s=[-5,30]",
    "sync.run_change_s=[-5,5]",
]


def night() -> None:
    """Overlap is weighted, and of the pairs that the window's trips can change."""
    path = shared_study("metro-line1")
    plan = mean_demand_plan(load_study(path)).plan

    def overlap_s(method: str, limit_s: float, *overrides: str) -> tuple[float, float]:
        rules = [
            f"sync.method={method}",
            "sync.objective=overlap",
            f"solver.time_limit_s={limit_s}",
        ]
        study = load_study(path, [*rules, *overrides])
        railway = Railway(study, plan)
        seconds, found = timed(lambda: synchronise(railway, Deadline(limit_s)))
        require_valid(study, synchronised(study, plan, found.shifts))
        goal = railway.overlap_goal()
        reached_s = goal.value(found.shifts)
        start_s = goal.value(railway.unshifted)
        unchangeable_s = railway.weighted_overlap_s(railway.unshifted) - start_s
        bound = "" if found.bound is None else f", bound {found.bound - unchangeable_s:,.0f} s"
        print(
            f"{method} {' '.join(overrides)}: {start_s:,.0f} to {reached_s:,.0f} s of overlap "
            f"({len(goal.pairs):,} close pairs) in {seconds:.1f} s{bound}",
            flush=True,
        )
        return reached_s, seconds

    overlap_s("search", MIP_S, "sync.sweeps=1")  # loads Numba's code and Pyomo
    mip, mip_s = overlap_s("mip", MIP_S)
    searches = [overlap_s("search", SEARCH_S, f"scenarios.seed={seed}") for seed in range(3)]
    print_ratio("overlap, worst search / MIP", min(s[0] for s in searches) / mip, at_least=1.15)
    print_ratio("time, MIP / slowest search", mip_s / max(s[1] for s in searches), at_least=20)


def line1() -> None:
    _whole_day(shared_study("metro-line1"), None, [ALL_DAY])


def noisy() -> None:
    _whole_day(shared_study("metro-line1"), None, [ALL_DAY, "incidents.dwell_noise_s=10"])


def hyderabad() -> None:
    _whole_day(shared_study("fewest-units"), "operator", HYDERABAD)


def _whole_day(study: Path, plan: str | None, overrides: list[str]) -> None:
    """The objectives share a folder, so the test days and the starting plan run once."""
    with tempfile.TemporaryDirectory() as out:
        for objective in ("energy", "robust"):
            rules = [*overrides, f"sync.objective={objective}", f"scenarios.test={TEST_DAYS}"]
            summary = sync(study, out, plan, overrides=rules, workers=0)
            unseen = summary["unseen"]
            supplied_kwh = summary["energy"]["before"]["supplied_kwh"]
            stages = ", ".join(f"{stage} {s:.0f} s" for stage, s in summary["seconds"].items())
            print(
                f"{summary['trips']:,} trips, {objective}: of {amount(supplied_kwh)} kWh, saves "
                f"{amount(summary['saved_kwh'])} on paper and {with_interval(unseen['saved_kwh'])} "
                f"under delays, where reuse grows by {amount(unseen['reused_gain_kwh']['mean'])}; "
                f"beyond slower runs {with_interval(unseen['synchronising_kwh'])}, which save "
                f"{amount(summary['slower_runs_kwh'])} on paper; "
                f"punctuality {in_points(unseen['punctuality_change'])} points; {stages}",
                flush=True,
            )


if __name__ == "__main__":
    print_machine()
    for part in (night, line1, hyderabad, noisy):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(part.__name__)
            part()
