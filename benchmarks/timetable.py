"""`railhedge timetable` against the paper's formulation handed whole to HiGHS.

Both have the same services, rules and costs, and one core. HiGHS starts from the plan for today's
timetable, and building its model is not counted. railhedge gets a fifth of its time, all included.

    python benchmarks/timetable.py [c5 | c3-c4] [SECONDS]
"""

import os
import sys
from typing import Any

import numpy as np
from timing import print_machine, print_ratio, shared_study, timed

from railhedge.optimizers.circulation.network import Network, build_network
from railhedge.optimizers.mip.linear import pyo, weighted_sum
from railhedge.optimizers.mip.target import Target
from railhedge.optimizers.timetable.model.formulation import integrated_model
from railhedge.optimizers.timetable.model.offer import Offer
from railhedge.optimizers.timetable.model.problem import TimetableProblem, pose
from railhedge.optimizers.timetable.search.best_timetable import plan_timetable
from railhedge.optimizers.timetable.search.networks import whole_network
from railhedge.optimizers.timetable.search.submodel import Submodel
from railhedge.pipeline.model.fleet import COMFORTABLE
from railhedge.pipeline.planning.deadline import Deadline
from railhedge.pipeline.study.costs import mean_day, tier_prices
from railhedge.pipeline.verify import require_valid
from railhedge.workflows.registry import load_study

CASES = {"c5": ("c5", []), "c3-c4": ("madrid", ['timetable.routes=["C3","C4","C4a","C4b"]'])}


def paper_model(problem: TimetableProblem, network: Network) -> Any:
    """Passengers by the paper's rows (5) to (7), for each segment and interval."""
    model = integrated_model(problem, network)
    study = problem.study
    slots = problem.slots
    for component in ("cost", "passengers", "share"):
        model.del_component(component)
    offer = Offer(problem, network, model)
    costs = []
    places = np.array([study.fleet.capacity(m.composition)[COMFORTABLE:, 0] for m in offer.moves])
    comfortable, *tiers = np.diff(places, prepend=0).T
    model.excess = pyo.VarList(domain=pyo.NonNegativeReals)
    model.capacity = pyo.ConstraintList()
    rows = zip(offer.rows(slots.services), slots.loads[0, 0], slots.weights, strict=True)
    for (moves, _), load, weight in rows:
        excess = [model.excess.add() for _ in range(3)]
        held = [*offer.terms(moves, comfortable[moves]), *((1, var) for var in excess)]
        model.capacity.add(weighted_sum(held) >= load)
        for var, tier in zip(excess, tiers, strict=False):
            model.capacity.add(weighted_sum([*offer.terms(moves, tier[moves]), (-1, var)]) >= 0)
        costs += zip((weight * tier_prices(study)).tolist(), excess, strict=True)
    throughs = problem.throughs
    for (moves, passes), price in zip(offer.rows(throughs.services), throughs.prices, strict=True):
        changing = model.excess.add()
        model.capacity.add(weighted_sum([*offer.terms(moves, passes), (1, changing)]) >= 1)
        costs.append((float(price), changing))
    model.cost = pyo.Objective(expr=model.operating_cost + weighted_sum(costs))
    return model


def whole_to_highs(problem: TimetableProblem, seconds: float) -> float:
    today = Submodel.exact(problem, build_network(problem.study), today_only=True)
    start = today.schedule(today.solved(Target(0.001, 1, Deadline(20)), Deadline()))
    assert start is not None
    network = whole_network(problem, start)
    model = Submodel(problem, network, lambda: paper_model(problem, network))
    begun = model.outcome(start)
    assert abs(begun.objective - start.cost) < 1e-6 * start.cost, "the two models price alike"
    taken_s, found = timed(lambda: model.highs.solve_mip(0.001, Deadline(seconds), begun.values))
    cost = min(found.objective, start.cost)
    print(f"today's timetable: cost {start.cost:,.0f}")
    size = f"{len(model.highs.variables):,} columns"
    print(f"whole to HiGHS, {size}: {taken_s:.0f} s, cost {cost:,.0f}, bound {found.bound:,.0f}")
    return cost


def main(case: str = "c5", seconds: str = "300") -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print_machine()
    name, overrides = CASES[case]
    limit = f"solver.time_limit_s={0.98 * float(seconds) / 5}"
    study = load_study(shared_study(name), [*overrides, limit])
    taken_s, found = timed(lambda: plan_timetable(study, mean_day(study)).solution)
    require_valid(study, found.plan)
    bound = f"{found.bound:,.0f}" if found.bound else "none"
    print(f"railhedge: {taken_s:.0f} s, cost {found.objective:,.0f}, bound {bound}", flush=True)
    cost = whole_to_highs(pose(study, mean_day(study)), float(seconds))
    print_ratio("time, railhedge / whole", taken_s / float(seconds), at_most=0.2)
    print_ratio("cost, railhedge / whole", found.objective / cost, at_most=1)


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)  # HiGHS may still be in its first relaxation, minutes past its limit
