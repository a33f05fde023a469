"""Peak-hour sizing: how building and solving grow from 200 trains to 2,000."""

import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from timing import print_machine, print_ratio, timed

from railhedge.optimizers.size.loads import normal_loads, peak_trains
from railhedge.optimizers.size.search.problem import PeakProblem
from railhedge.optimizers.size.search.sizing import Sizing, size_fleet
from railhedge.pipeline.clock import format_time
from railhedge.pipeline.files import write_csv
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.study import Study
from railhedge.workflows.registry import load_study

STUDY = """
timetable.trips = "trains.csv"
demand.loads = "trains.csv"
units.OC = { seats = 620, length_m = 100, cost_per_year = 260_000 }
units.OH = { seats = 420, length_m = 70, cost_per_year = 210_000 }
operations = { max_units = 4, mixed_types = true }
peak = { max_imbalance = 0.25, train_percentile = 0.5 }
"""
CASES = {
    "mean demand": [],
    "seated share 0.9": ["peak.seated_share=0.9"],
    "seated share 0.95": ["peak.seated_share=0.95"],
    "seated share 0.9 with reuse": ["peak.seated_share=0.9", "peak.reuse=any"],
}
SEEDS = range(5)


def write_study(folder: Path, trains: int, seed: int) -> Path:
    """Lines of 20 trains each, over two hours, with the unit types of Baus et al."""
    rng = np.random.default_rng(seed)
    rows = []
    for train in range(trains):
        line, turn = divmod(train, 20)
        ends = [f"{line}-A", f"{line}-B"][:: 1 if turn % 2 else -1]
        leaves_s = 7 * 3600 + 360 * turn
        platform_m = 200 if line % 10 < 3 else 300
        arrives_s = leaves_s + 1500 + 300 * (line % 10)
        mean = rng.integers(250, 5 * platform_m)
        run = ends[0], format_time(leaves_s), ends[1], format_time(arrives_s)
        rows.append([f"T{train}", *run, mean, round(mean * rng.uniform(0.1, 0.25)), platform_m])
    header = ["trip_id", "origin", "departure", "destination", "arrival", "mean", "sd"]
    write_csv(folder / "trains.csv", [*header, "platform_m"], rows)
    (folder / "study.toml").write_text(f"format = 1{STUDY}")
    return folder / "study.toml"


def build_and_solve(study: Study) -> Sizing:
    trains = peak_trains(study)
    return size_fleet(PeakProblem.of(study, trains, normal_loads(study, trains)), Deadline())


def seconds(folder: Path, trains: int, seed: int, overrides: list[str]) -> float:
    study = load_study(write_study(folder, trains, seed), overrides)
    taken_s, sizing = timed(lambda: build_and_solve(study))
    if not sizing.proven or sizing.objective - (sizing.bound or 0) > 1:
        raise SystemExit(f"{trains} trains with seed {seed} were not solved to optimality.")
    return taken_s


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds(folder, 20, 0, [])  # Pyomo loads its writers on first use
        for case, overrides in CASES.items():
            pairs = [[seconds(folder, n, seed, overrides) for n in (200, 2000)] for seed in SEEDS]
            small, large = zip(*pairs, strict=True)
            print(
                f"{case}: 200 trains {median(small):.2f} s (at worst {max(small):.2f}), "
                f"2,000 trains {median(large):.2f} s (at worst {max(large):.2f})"
            )
            print_ratio("  2,000 against 200 trains", median(large) / median(small), at_most=15)


if __name__ == "__main__":
    main()
