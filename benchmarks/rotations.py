"""The compact rotation model against the paper's all-pairs hypergraph, and its growth with trips.

python benchmarks/rotations.py [speed] [size] [week]
"""

import sys
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
from timing import print_machine, print_ratio, shared_study, timed

from railhedge.optimizers.circulation.network import Network
from railhedge.optimizers.mip.outcome import Outcome
from railhedge.optimizers.mip.solver import solve_model
from railhedge.optimizers.rotate.model.formulation import RotationGoal
from railhedge.optimizers.rotate.model.problem import RotationProblem
from railhedge.optimizers.rotate.search.best_rotations import plan_rotations
from railhedge.pipeline.clock import DAY_S, HOUR_S
from railhedge.pipeline.model.demand import TripLoads
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.study import Study
from railhedge.pipeline.verify import require_valid
from railhedge.workflows.registry import load_study

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # the paper's model is a test's reference
from support.all_pairs import all_pairs_model

# As in the paper's large cases. The all-pairs model does not fit in memory with longer trains.
PAIRS_OF_UNITS = "operations.max_units=2"
MORNING_S = range(6 * HOUR_S, 8 * HOUR_S + 1800)
GAP = 0.01
ALL_PAIRS_LIMIT_S = 240
WORKSHOPS = '["17000","18000","35012","35607"]'
WEEK_LIMIT_S = 900
SIZES = {
    "C5, a day": ["timetable.days=1"],
    "C5, a week": [],
    "C2, C5 and C7, a week": ['timetable.routes=["C2","C5","C7"]'],
    "Madrid, a day": ["timetable.routes=[]", "timetable.days=1"],
    "Madrid, a week": ["timetable.routes=[]"],
}


def mornings() -> Study:
    """The week's morning trips on C5, each with the load that it has in the whole timetable."""
    week = load_study(shared_study("c5-week"), [PAIRS_OF_UNITS, f"solver.gap={GAP}"])
    timetable = week.timetable
    ridership = week.ridership
    legs = {
        trip.id: timetable.legs.of(index)
        for index, trip in enumerate(timetable.trips)
        if trip.departure_s % DAY_S in MORNING_S
    }
    loads = TripLoads(
        {trip: ridership.loads[:, own] for trip, own in legs.items()},
        {trip: ridership.boardings[None, own] for trip, own in legs.items()},
    )
    demand = week.settings.demand.model_copy(update={"day_factors": {}})
    return replace(
        week,
        timetable=timetable.with_trips(map(timetable.trip, legs)),
        demand=loads,
        settings=week.settings.model_copy(update={"demand": demand}),
    )


def speed() -> None:
    """Both go to the same gap through the same solver wrapper. Only ours plans maintenance."""
    study = mornings()
    services = RotationProblem.of(study).services
    compact_s, found = timed(
        lambda: plan_rotations(RotationProblem.of(study), RotationGoal(), Deadline())
    )
    require_valid(study, found.plan)
    print(f"{len(services)} trips, to a gap of {GAP:.0%}")
    print(f"compact: {compact_s:.1f} s, cost {found.cost:,.0f}, bound {found.bound:,.0f}")
    build_s, model = timed(lambda: all_pairs_model(study, services))
    model.goal = pyo.Objective(expr=model.cost)
    print(f"all pairs: {len(model.x):,} hyperarcs, built in {build_s:.1f} s", flush=True)

    def solve() -> Outcome:
        return solve_model(model, study.settings.solver, Deadline(ALL_PAIRS_LIMIT_S))

    solve_s, outcome = timed(solve)
    result = f"cost {outcome.objective:,.0f}, bound {outcome.bound:,.0f}"
    print(f"all pairs: {outcome.status} after {solve_s:.1f} s more, {result}")
    name = "all pairs / compact" + ", at least" * (outcome.status != "optimal")
    print_ratio(name, (build_s + solve_s) / compact_s, at_least=20)


def size() -> None:
    """The model without positions, which is the only one that is ever built whole."""
    per_trip = {}
    for name, overrides in SIZES.items():
        study = load_study(shared_study("c5-week"), [PAIRS_OF_UNITS, *overrides])
        moves = RotationProblem.of(study).moves
        trips = len(study.timetable.trips)
        nodes = sum(map(len, Network(moves).nodes().values()))
        per_trip[name] = (len(moves) + nodes) / trips
        print(
            f"{name}: {trips:,} trips, {len(study.rules.depots)} depots, {len(moves):,} moves, "
            f"{nodes:,} nodes, {per_trip[name]:.0f} columns a trip",
            flush=True,
        )
    for large, small in (("Madrid, a week", "Madrid, a day"), ("Madrid, a week", "C5, a day")):
        print_ratio(
            f"columns a trip, {large} / {small}", per_trip[large] / per_trip[small], at_most=2
        )


def week() -> None:
    """The cheapest rotations of all of Madrid, with workshops at Chamartín and Atocha as well."""
    keys = [PAIRS_OF_UNITS, "timetable.routes=[]", "solver.gap=0.02"]
    keys += [f"units.{name}.maintenance.at={WORKSHOPS}" for name in ("446", "civia")]
    study = load_study(shared_study("c5-week"), keys)
    deadline = Deadline(WEEK_LIMIT_S)
    seconds, found = timed(
        lambda: plan_rotations(RotationProblem.of(study), RotationGoal(), deadline)
    )
    require_valid(study, found.plan)
    trips = len(study.timetable.trips)
    units = len(found.plan.duties)
    print(f"{trips:,} trips, {units} units, cost {found.cost:,.0f}, bound {found.bound:,.0f}")
    print_ratio("gap, %", 100 * (1 - found.bound / found.cost), at_most=2)
    print_ratio("minutes", seconds / 60, at_most=15)


if __name__ == "__main__":
    print_machine()
    for part in (speed, size, week):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
