"""The compiled simulator against the SimPy model, and against itself on a larger railway.

python benchmarks/simulating.py [DAYS]

On the demo, C5 and Caltrain, it runs DAYS disrupted days both ways and compares their logs. Then it
lays ten copies of C5 side by side, and compares the time and memory of a day with those of one.
"""

import sys
import time
import tracemalloc
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from statistics import median

import numpy as np
from timing import print_machine, print_ratio, shared_study

from railhedge import Plan, Study, build, load
from railhedge.optimizers.circulation.baselines import mean_demand_plan
from railhedge.pipeline.clock import format_time
from railhedge.pipeline.model.plan import Activity, Duty
from railhedge.simulators.day import Day
from railhedge.simulators.judge import Judge
from railhedge.simulators.sampling import Sampler
from railhedge.simulators.trains import Simulator

DISRUPTED = {"incidents.preset": "warsaw", "incidents.blockages_per_day": 1, "solver.gap": 0.02}
COPIES = 10


def is_same(one: Day, other: Day) -> bool:
    pairs = [*zip(one.moments, other.moments, strict=True), (one.loads, other.loads)]
    return all(np.array_equal(*pair) for pair in pairs) and one.decisions == other.decisions


def compare_with_simpy(path: Path, days: int) -> None:
    study = load(path, DISRUPTED)
    simulator = Simulator(study, mean_demand_plan(study).plan)
    sampler = Sampler(study)
    simulator.run(sampler.sample("train", 0))  # loads the compiled code
    same = 0
    fast_s = 0.0
    simpy_s = 0.0
    for index in range(days):
        scenario = sampler.sample("test", index)
        start_s = time.process_time()
        fast = simulator.run(scenario)
        middle_s = time.process_time()
        plain = simulator.run_in_simpy(scenario)
        fast_s += middle_s - start_s
        simpy_s += time.process_time() - middle_s
        same += is_same(fast, plain)
    print(f"{study.name}: the same log on {same} of {days} days", flush=True)
    print_ratio("  SimPy / compiled", simpy_s / fast_s, at_least=1)


def side_by_side(study: Study, copies: int) -> Study:
    """Separate lines, each with a study's trips and the mean loads of its trains."""
    timetable = study.timetable
    calls = {name: [] for name in ("trip_id", "station", "arrival", "departure", "km")}
    loads = {"trip_id": [], "on_board": []}
    for copy in range(copies):
        for trip, load_on_board in zip(timetable.trips, study.peak_loads.sum(axis=0), strict=True):
            calls["trip_id"] += [f"{trip.id} {copy}"] * len(trip.stations)
            calls["station"] += [f"{station} line {copy}" for station in trip.stations]
            calls["arrival"] += map(format_time, trip.arrivals)
            calls["departure"] += map(format_time, trip.departures)
            calls["km"] += trip.kms
            loads["trip_id"].append(f"{trip.id} {copy}")
            loads["on_board"].append(load_on_board)
    settings = {"units.emu": {"seats": 600, "cost_per_km": 1}, "incidents.preset": "warsaw"}
    return build(settings, stop_times=calls, loads=loads)


def unit_for_each_trip(study: Study) -> Plan:
    trips = study.timetable.trips
    duty = Duty("", "emu", "")
    duties = (
        replace(duty, unit=trip.id, start_station=trip.origin, activities=(Activity.running(trip),))
        for trip in trips
    )
    return Plan(study.timetable, {trip.id: ("emu",) for trip in trips}, tuple(duties))


def cost_of_a_day(study: Study) -> tuple[float, int]:
    """CPU seconds, and the peak of memory in bytes."""
    judge = Judge(study, unit_for_each_trip(study))
    sampler = Sampler(study)
    seconds = []
    for index in range(15):
        start_s = time.process_time()
        judge.judge(sampler.sample("test", index))
        seconds.append(time.process_time() - start_s)
    tracemalloc.start()
    judge.judge(sampler.sample("test", 0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return median(seconds), peak


def main(days: int) -> None:
    print_machine()
    demo = Path(str(files("railhedge.data"))) / "demo"
    for path in (demo, shared_study("c5"), shared_study("caltrain")) if days else ():
        compare_with_simpy(path, days)
    c5 = load(shared_study("c5"))
    one_s, one_bytes = cost_of_a_day(side_by_side(c5, 1))
    many_s, many_bytes = cost_of_a_day(side_by_side(c5, COPIES))
    print_ratio(f"time, {COPIES} lines / one", many_s / one_s, at_most=1.25 * COPIES)
    print_ratio(f"memory, {COPIES} lines / one", many_bytes / one_bytes, at_most=1.25 * COPIES)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
