"""A program written against release 6802a15: its objects, its hooks and its newer commands.

Never change it: it has to keep running as it is. Run it in a copy of `study/`, with the file of
`study_format_2/` in place of that study's own. What it writes to `out/` under that release, less
the pages, is kept in `6802a15.zip`.
"""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import railhedge
from railhedge import workflows

STUDY = "study.toml"
HERE = workflows.Options(overrides=[], workers=0, ranks=1, progress=False, strict=False)
PLAN_KEYS = {"status", "planner", "units", "objective", "bound", "gap", "costs", "warnings"}


def has(summary, keys, *more):
    assert not {*keys, *more} - set(summary), {*keys, *more} - set(summary)
    return summary


# Objects.
study = railhedge.load(".", settings={"demand": {"spread": 0.2}})
assert isinstance(study, railhedge.Study) and study.name == "Frozen line, format 2"
assert study.with_settings({"operations.turn_s": 240}).settings.operations.turn_s == 240

solution = railhedge.solve(study, planner="solve", starts=(), out="out/objects", workers=0)
assert isinstance(solution, railhedge.Solution) and isinstance(solution.plan, railhedge.Plan)
assert solution.bound <= solution.objective and solution.gap <= 0.02
assert solution.status == "optimal" and "service" in solution.costs
assert all(isinstance(warning, str) for warning in solution.warnings) and solution.details
assert solution.trips.equals(solution.plan.trip_table()) and len(solution.trips) == 16
assert solution.duties.equals(solution.plan.duty_table())
assert set(solution.plan.compositions) == set(solution.trips["trip_id"].to_pylist())
assert solution.charts()

railhedge.write_plan(study, solution.plan, "out/written")
plan = railhedge.read_plan(study, "out/written")
assert plan.units == solution.plan.units

by_rotation = railhedge.solve(study, "rotate", workers=0).plan
tested = railhedge.evaluate(study, {"ours": plan, "rotated": by_rotation}, workers=0)
assert isinstance(tested, railhedge.Evaluation)
assert len(tested.days) == 8 and "cost" in tested.days.column_names
assert len(tested.means) and len(tested.differences) and tested.charts(day=1)

blockage = railhedge.Incident("blockage", "A", "B", 6 * 3600 - 60, 900)
drawn_days = []


def keep_and_block(drawn, days, rng):
    assert isinstance(drawn, railhedge.Scenario) and isinstance(rng, np.random.Generator)
    changed = replace(drawn, demand_factors=drawn.demand_factors * 1.1, incidents=(blockage,))
    drawn_days.append(changed)
    return changed


usual = railhedge.simulate(study, plan, day=0)
blocked = railhedge.simulate(study.with_extensions(sampler=keep_and_block), plan, day=0)
assert len(usual) == 32 and usual.column_names == blocked.column_names
assert railhedge.simulate(study, plan, drawn_days[0]).equals(blocked)

# The dispatcher's hook.
asked = []


def take_what_stands(situation):
    assert isinstance(situation, railhedge.Situation)
    assert situation.now_s >= situation.due_s - 3600 and situation.station and situation.planned
    asked.append((situation.trip_id, situation.ready_s))
    for other in situation.alternatives:
        assert isinstance(other, railhedge.Alternative)
        if other.units and not (other.short or other.reserve) and other.leaves_s < other.needed_s:
            return other
    return "cancel" if situation.now_s > situation.due_s + 600 else "wait"


missing = railhedge.Incident("missing", "A", "", 0, 20 * 3600, pick=0.5)
long_blockage = replace(blockage, duration_s=3600)
bad_day = replace(drawn_days[0], incidents=(long_blockage, missing))
assert len(railhedge.simulate(study.with_extensions(dispatcher=take_what_stands), plan, bad_day))
assert asked


# The models' hooks.
def first_trip_runs_double(circulation):
    first = circulation.timetable.trips[0].id
    circulation.require(circulation.units_on(first) == 2)
    circulation.require(circulation.runs_as(first, ("old", "old")) == 0)
    circulation.require(circulation.units_on(first, "new") <= circulation.fleet["new"])
    assert circulation.block is not None


doubled = railhedge.solve(study.with_extensions(constraints=first_trip_runs_double), workers=0)
assert doubled.trips["units"][0].as_py() == 2 and doubled.trips["composition"][0] != "old+old"


class SameProblem:
    def __init__(self, usual):
        self.usual = usual
        self.probabilities = usual.probabilities

    def first_stage(self, block):
        return self.usual.first_stage(block)

    def scenarios(self, indices):
        return self.usual.scenarios(indices)


again = railhedge.solve(study.with_extensions(two_stage=SameProblem), workers=0)
assert abs(again.objective - solution.objective) <= 0.05 * solution.objective


class Newsvendor:
    probabilities = np.array([0.5, 0.5])

    def first_stage(self, block):
        block.bought = pyo.Var(bounds=(0, 10), domain=pyo.Integers)
        return railhedge.FirstStage(cost=1 * block.bought, linked=[block.bought])

    def scenarios(self, indices):
        for index in indices:

            def build(block, linked, wanted=(2, 6)[index]):
                block.short = pyo.Var(bounds=(0, None))
                block.need = pyo.Constraint(expr=block.short >= wanted - linked[0])
                return 3 * block.short

            yield build


for method in ("extensive", "l-shaped", "hedging"):
    bought = railhedge.solve_two_stage(Newsvendor(), method, gap=0.001, time_limit_s=60, ranks=1)
    assert round(bought.objective, 3) == 6 and bought.bound <= 6.001 and len(bought.costs) == 2
    assert round(bought.model.bought.value) == 6

trips = {
    "trip_id": ["out", "back"],
    "origin": ["A", "B"],
    "departure": ["08:00", "09:00"],
    "destination": ["B", "A"],
    "arrival": ["08:30", "09:30"],
}
built = railhedge.build({"units.emu.seats": 100, "units.emu.cost_per_day": 1}, trips=trips)
assert railhedge.solve(built, workers=0).plan.units == {"emu": 1}

try:
    study.with_settings({"demand.spred": 1})
except railhedge.InputError as error:
    assert isinstance(error, railhedge.RailhedgeError)
else:
    raise AssertionError("no InputError")
assert issubclass(railhedge.NoPlanError, railhedge.RailhedgeError) and railhedge.__version__
for protocol in ("DispatchRule", "SamplingRule", "Constraints", "Circulation", "TwoStage"):
    assert getattr(railhedge, protocol)

# Commands.
has(workflows.init("out/init", "gtfs", "od.csv"), {"trips", "notes"})
has(workflows.scenarios(STUDY, "out/scenarios", **HERE), {"status"})
has(workflows.solve(STUDY, "out/solve", **HERE), PLAN_KEYS)
recovery = ["solver.recourse=recovery"]
has(workflows.solve(STUDY, "out/recovery", overrides=recovery, workers=0), PLAN_KEYS, "reserves")
ran = has(workflows.run(STUDY, "out/run", **HERE), PLAN_KEYS, "improve", "evaluation")
assert ran["planner"] == "improve" and Path("out/run/plan.xlsx").exists()
assert workflows.verify(STUDY, "out/run/plan.xlsx")["units"] == ran["units"]
has(workflows.improve(STUDY, "out/improve", plans=["out/solve/plan"], **HERE), PLAN_KEYS)
has(workflows.evaluate(STUDY, "out/evaluate", ["out/solve/plan", "out/run/plan"], **HERE), ())
slower = ["operations.turn_s=600"]
has(workflows.replan(STUDY, "out/replan", "out/solve/plan", overrides=slower, workers=0), PLAN_KEYS)
has(workflows.sync(STUDY, "out/sync", plan="out/solve/plan", **HERE), PLAN_KEYS, "saved_kwh")
has(workflows.timetable(STUDY, "out/timetable", **HERE), PLAN_KEYS)
has(workflows.run_planner("rotate", STUDY, "out/rotate", **HERE), PLAN_KEYS, "pareto")
has(workflows.size(STUDY, "out/size", **HERE), PLAN_KEYS, "peak")
swept = workflows.sweep(STUDY, "out/sweep", ["demand.spread=0.1,0.3"], command="solve", **HERE)
assert len(swept["points"]) == 2
assert workflows.submit(STUDY, "out/slurm", "sweep", True, vary=["demand.spread=0.1,0.3"])[
    "scripts"
]
assert workflows.status("out/run")

with open("gtfs/stop_times.txt", newline="") as feed, open("records.csv", "w", newline="") as file:
    calls = list(csv.DictReader(feed))
    rows = csv.writer(file)
    times = ["scheduled_arrival", "arrival_delay", "scheduled_departure", "departure_delay"]
    rows.writerow(["date", "trip_id", "station", *times])
    chance = np.random.default_rng(1)
    for day in (2, 3, 4, 5, 6, 9, 10, 11, 12):
        for call in calls:
            late_s = int(chance.exponential(40))
            times = [call["arrival_time"], late_s, call["departure_time"], late_s]
            rows.writerow([f"2026-03-{day:02}", call["trip_id"], call["stop_id"], *times])
seconds = ["records.delay_unit=s"]
workflows.calibrate(STUDY, "out/calibrate", records="records.csv", overrides=seconds, workers=0)
assert railhedge.load("out/calibrate").settings.incidents.fitted_to
