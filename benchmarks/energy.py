"""Driving against published optima, a day on the DC network, and what `sync` gains on it.

python benchmarks/energy.py [driving] [network] [gains]
python benchmarks/energy.py gains --against PYTHON

PYTHON is an interpreter in which release 6802a15 is installed.
"""

import argparse
import json
import subprocess
import tempfile
import time
import tomllib
import warnings
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from statistics import median

import numpy as np
import tomli_w
from timing import SHARED, print_machine, print_ratio, shared_study

import railhedge
from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.optimizers.sync.retimed import retimed, shifts_between, unsynchronised
from railhedge.optimizers.sync.wording import in_points
from railhedge.pipeline.results.intervals import mean_estimate
from railhedge.pipeline.results.words import amount, with_interval
from railhedge.simulators.judge import Judge
from railhedge.simulators.sampling import Sampler
from railhedge.workflows import sync

TTOBENCH = SHARED / "data" / "ttobench"
YIZHUANG = TTOBENCH / "CN_Songjiazhuang_Yizhuang.json"
TRAIN = TTOBENCH / "NL_Intercity_VIRM6.json"
# By ms-eetc: from and to, the least time, a given time, and the least kWh in it.
REFERENCE = [
    (0, 2631, 162.5, 179, 20.23),
    (2631, 3906, 95.9, 105, 13.14),
    (6272, 8254, 127.5, 140, 16.69),
    (9274, 10785, 106.0, 117, 14.90),
]
GPOPS_KWH = 440.14
GPOPS_TRAIN = {
    "max pn braking force": 0,
    "max reg braking force": 213.9,
    "max traction power": 3129.277,
    "max reg braking power": 3129.277,
    "efficiency traction": 73,
    "efficiency reg brake": 73,
}
TEST_DAYS = 25
DWELL_NOISE_S = 10
# All of this is assumed: a level line, the unit's curves, and nine evenly spaced substations.
LINE_1 = {
    "lines": [{"stations": ["PINAR DE CHAMARTIN", "VALDECARROS"], "substations": "feeds.csv"}],
    "units": {
        "metro": {"tractive_kn": 190, "power_kw": 2400, "max_kmh": 70, "deceleration_ms2": 1.1}
    },
}
SUBSTATIONS = "name,km\n" + "".join(f"S{n + 1},{0.5 + 2.56 * n:.2f}\n" for n in range(9))
REVERSIBLE = {"energy.network.reversible": "S5"}


def cpu_s(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def driving() -> None:
    for start_m, end_m, least_s, run_s, least_kwh in REFERENCE:
        fastest = railhedge.drive(YIZHUANG, TRAIN, start_m, end_m, end_speeds_ms=1)
        best = railhedge.drive(YIZHUANG, TRAIN, start_m, end_m, run_s, end_speeds_ms=1)
        print(
            f"{start_m} to {end_m} m: {fastest.run_s:.1f} s ({fastest.run_s / least_s - 1:+.2%}), "
            f"{best.net_kwh:.2f} kWh ({best.net_kwh / least_kwh - 1:+.2%})"
        )
    train = json.loads(TRAIN.read_text("utf-8"))
    for name, value in GPOPS_TRAIN.items():
        train[name]["value"] = value
    track = TTOBENCH / "00_var_speed_limit_100.json"
    kwh = railhedge.drive(track, train, run_s=1541, end_speeds_ms=1).net_kwh
    print(f"GPOPS-II's case: {kwh:.2f} kWh ({kwh / GPOPS_KWH - 1:+.2%})")
    stops_m = json.loads(YIZHUANG.read_text("utf-8"))["stops"]["values"]
    taken_s = []
    for ends in (*pairwise(stops_m), *pairwise(stops_m[::-1])):
        run_s = 1.1 * railhedge.drive(YIZHUANG, TRAIN, *ends).run_s
        taken_s.append(cpu_s(railhedge.drive, YIZHUANG, TRAIN, *ends, run_s))
    print_ratio(f"slowest of {len(taken_s)} legs, CPU ms", 1000 * max(taken_s), at_most=50)


def line_1(folder: Path) -> tuple[Path, Path]:
    """The whole day at Boston's noise: with the simple model, and with driving and the network."""
    shared = shared_study("metro-line1")
    content = tomllib.loads(shared.read_text("utf-8"))
    content["timetable"]["gtfs"] = str((shared.parent / content["timetable"]["gtfs"]).resolve())
    del content["sync"]["window"]
    content["incidents"] = {"dwell_noise_s": DWELL_NOISE_S}
    content["scenarios"] = {"test": TEST_DAYS}
    (folder / "simple.toml").write_text(tomli_w.dumps(content), "utf-8")
    content["energy"] |= LINE_1
    (folder / "network.toml").write_text(tomli_w.dumps(content), "utf-8")
    (folder / "feeds.csv").write_text(SUBSTATIONS, "utf-8")
    return folder / "simple.toml", folder / "network.toml"


def network(folder: Path) -> None:
    """Simulating and metering together. The first day also works out how each leg is driven."""
    _, path = line_1(folder)
    plan = mean_demand_plan(railhedge.load(path)).plan
    for name, settings in (("rectifiers only", {}), ("one reversible", REVERSIBLE)):
        study = railhedge.load(path, settings)
        judge = Judge(study, plan)
        sampler = Sampler(study)
        first_s, *later_s = (cpu_s(judge.judge, sampler.sample("test", n)) for n in range(6))
        label = f"a day, {name} (the first takes {first_s:.1f}), CPU s"
        print_ratio(label, median(later_s), at_most=2)


def gains(folder: Path, other_python: str | None) -> None:
    simple, path = line_1(folder)
    summary = sync(path, folder / "ours", workers=0)
    unseen = summary["unseen"]
    before = summary["evaluation"]["plans"]["before"]["measures"]["supplied_kwh"]
    print(f"of {amount(before['mean'])} kWh, sync saves {with_interval(unseen['saved_kwh'])}")
    for measure in ("running_time", "synchronising"):
        points = in_points(unseen[f"{measure}_punctuality"])
        print(f"{measure}: {with_interval(unseen[f'{measure}_kwh'])} kWh, {points} points on time")
    study = railhedge.load(path)
    ours = railhedge.read_plan(study, folder / "ours" / "plan")
    ours_kwh = _supplied_kwh(study, ours)
    equipped_kwh = _supplied_kwh(railhedge.load(path, REVERSIBLE), ours)
    print(f"then one reversible substation: {_less(ours_kwh, equipped_kwh)} kWh")
    if not other_python:
        return
    options = ["--set=sync.objective=robust", "--set=scenarios.test=2", "--workers=0"]
    command = [other_python, "-m", "railhedge.workflows", "sync", str(simple), *options]
    subprocess.run([*command, "--out", str(folder / "theirs")], check=True, capture_output=True)
    with warnings.catch_warnings(action="ignore"):  # it knew less of the track
        their_times = railhedge.read_plan(railhedge.load(simple), folder / "theirs/plan").timetable
    start = unsynchronised(study, ours)
    theirs = retimed(start, shifts_between(start.timetable, their_times))
    more = _less(_supplied_kwh(study, theirs), ours_kwh)
    print(f"on the same days and duties, ours saves {more} kWh more than the other's timetable")


def _supplied_kwh(study: railhedge.Study, plan: railhedge.Plan) -> np.ndarray:
    judge = Judge(study, plan)
    sampler = Sampler(study)
    days = (judge.judge(sampler.sample("test", day)) for day in range(TEST_DAYS))
    return np.array([day.figures["supplied_kwh"] for day in days])


def _less(values: np.ndarray, less: np.ndarray) -> str:
    return with_interval(mean_estimate(values - less))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["driving", "network", "gains"])
    parser.add_argument("--against")
    arguments = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as work:
        if "driving" in arguments.parts:
            driving()
        if "network" in arguments.parts:
            network(Path(work))
        if "gains" in arguments.parts:
            gains(Path(work), arguments.against)
