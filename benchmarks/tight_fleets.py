"""Seeded main lines with a tight fleet: our search, plain HiGHS, and ours less each device.

    python benchmarks/tight_fleets.py [--seeds 20] [--seconds 10] [--without dive cuts ...]

Each instance has seven unit types, no empty runs, and terminals that do not balance. Its fleet lies
from 30% to 2% above the least for which the relaxation has a solution. Every search gets the same
arrays and one core, and is timed and stopped by CPU seconds.
"""

import argparse
import csv
import math
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from timing import print_machine, print_ratio

import railhedge
from railhedge.optimizers.circulation.model import add_circulation, add_cover, timed_flows
from railhedge.optimizers.circulation.network import build_network
from railhedge.optimizers.mip.highs import HighsModel
from railhedge.optimizers.mip.linear import pyo
from railhedge.optimizers.mip.lp_first import solve_lp_first, solve_plainly
from railhedge.optimizers.mip.matrix import Matrix
from railhedge.optimizers.mip.target import Target
from railhedge.optimizers.mip.tuning import MIP_TUNING
from railhedge.pipeline.clock import format_time
from railhedge.pipeline.planning.deadline import Deadline

GAP = 0.01
WITHOUT = {
    "dive": {"dives": False},
    "repairs": {"most_repairs": 0},
    "neighbourhoods": {"fruitless_neighbourhoods": 0},
    "cuts": {"cut_rounds": 0},
    "core": {"cores": False},
}
# Seats, cost a km, length, and share of the fleet. Lengths stand for which types may run where.
UNITS = {
    "diesel3": (150, 30, 100, 25),
    "electric4": (230, 20, 2500, 30),
    "deck4": (430, 15, 10000, 8),
    "deck5": (550, 17, 10000, 8),
    "diesel4": (200, 50, 250, 24),
    "diesel3b": (150, 31, 125, 4),
    "hauled": (520, 15, 10000, 6),
}
STUDY = """format = 1
timetable.trips = "trips.csv"
demand = { loads = "trips.csv", seat_everyone = true, spread = 0 }
costs.composition_change = 0
[operations]
turn_s = 0
coupling_s = 0
headway_s = 0
max_units = 5
platform_m = 10000
empty_runs = false
"""


class CpuDeadline(Deadline):
    """Passes after CPU seconds, so that a busy machine does not change the result."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._cpu_end = time.process_time() + seconds

    @property
    def remaining_s(self) -> float:
        return math.inf if time.process_time() < self._cpu_end else 0


def main_line(rng: np.random.Generator) -> list[tuple[object, ...]]:
    """Hourly trains on a tree of four to seven sections, a few of which do not run."""
    trips = []
    for section in range(1, int(rng.integers(5, 9))):
        ends = [f"S{rng.integers(section)}", f"S{section}"]
        minutes = int(rng.integers(35, 95))
        riders = rng.uniform(130, 260)
        platform_m = 500 if section % 3 == 1 else 10000
        for (origin, destination), peak_h in ((ends, 17), (ends[::-1], 8)):
            first_s = 5 * 3600 + 60 * int(rng.integers(30, 90))
            for start_s in range(first_s, first_s + 18 * 3600, 3600):
                rush = 1.6 * math.exp(-(((start_s / 3600 - peak_h) / 1.3) ** 2))
                rush += 0.6 * math.exp(-(((start_s / 3600 - 25 + peak_h) / 1.3) ** 2))
                load = min(round(riders * (0.8 + rush) * rng.lognormal(0, 0.2)), 740)
                leaves = format_time(start_s)
                arrives = format_time(start_s + 60 * minutes)
                if rng.random() > 0.025:
                    trip = origin, leaves, destination, arrives, 1.5 * minutes, platform_m, load
                    trips.append((f"t{len(trips)}", *trip))
    return trips


def instance(seed: int, slack: float) -> tuple[Matrix, np.ndarray, int]:
    """The model, its columns' times, and the number of trips."""
    trips = main_line(np.random.default_rng(seed))
    with tempfile.TemporaryDirectory() as name:
        with (Path(name) / "trips.csv").open("w", newline="") as file:
            heading = [
                "trip_id",
                "origin",
                "departure",
                "destination",
                "arrival",
                "km",
                "platform_m",
                "on_board",
            ]
            csv.writer(file).writerows([heading, *trips])
        units = (
            f"[units.{unit}]\nseats = {seats}\ncost_per_km = {cost}\nlength_m = {length}\n"
            for unit, (seats, cost, length, _) in UNITS.items()
        )
        (Path(name) / "study.toml").write_text(STUDY + "".join(units))
        study = railhedge.load(name)
    network = build_network(study)
    model = pyo.ConcreteModel()
    add_circulation(model, study, network)
    add_cover(model, network)
    model.cost = pyo.Objective(expr=model.operating_cost)
    loaded = HighsModel(model)
    matrix = loaded.matrix()
    fleet = loaded.columns(model.fleet[unit] for unit in UNITS)
    shares = np.array([unit[3] for unit in UNITS.values()])
    upper = matrix.upper.copy()
    # The least scale of the fleet: fleet <= scale * shares
    scaled = HighsModel(replace(matrix, costs=0 * matrix.costs))
    scale = scaled.add_columns([1.0])
    rows = np.column_stack([-np.eye(len(fleet)), shares])
    scaled.add_rows(rows, np.append(fleet, scale), 0)
    least = scaled.solve_lp(Deadline(), "ipm").objective
    upper[fleet] = np.ceil((1 + slack) * least * shares)
    return replace(matrix, upper=upper), loaded.times_s(timed_flows(model, network)), len(trips)


def race(matrix: Matrix, times_s: np.ndarray, way: str, seconds: float) -> tuple[float, float]:
    """CPU seconds, which are the limit for a search that does not reach the gap, and the gap."""
    start = time.process_time()
    model = HighsModel(matrix)
    deadline = CpuDeadline(seconds)
    if way == "plain":
        found = solve_plainly(model, Target(GAP), deadline)
    else:
        tuning = replace(MIP_TUNING, **WITHOUT.get(way, {}))
        found = solve_lp_first(model, Target(GAP), deadline, times_s=times_s, tuning=tuning)
    return min(time.process_time() - start, seconds), found.gap


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--without", nargs="*", default=[], choices=WITHOUT)
    given = parser.parse_args()
    print_machine()
    results: dict[str, list[tuple[float, float]]] = {
        way: [] for way in ("ours", "plain", *given.without)
    }
    for seed, slack in enumerate(np.geomspace(0.3, 0.02, given.seeds), given.first_seed):
        matrix, times_s, trips = instance(seed, slack)
        for way, own in results.items():
            own.append(race(matrix, times_s, way, given.seconds))
        cells = (f"{way} {own[-1][0]:.1f} s, {own[-1][1]:.2%}" for way, own in results.items())
        print(f"seed {seed}, {trips} trips, slack {slack:.0%}:", "; ".join(cells), flush=True)
    mean_s = {way: geometric_mean(seconds for seconds, _ in own) for way, own in results.items()}
    for way, own in results.items():
        plans, close = (sum(gap <= most for _, gap in own) for most in (1, GAP + 1e-9))
        name = f"without {way}" if way in WITHOUT else way
        print(f"{name}: {plans} plans, {close} within 1%, geometric mean {mean_s[way]:.2f} s")
    pairs = zip(results["ours"], results["plain"], strict=True)
    missed = sum(ours[1] == math.inf > plain[1] for ours, plain in pairs)
    print_ratio("plans that only plain HiGHS finds", missed, at_most=0)
    print_ratio("plain / ours", mean_s["plain"] / mean_s["ours"], at_least=2)


if __name__ == "__main__":
    main()
