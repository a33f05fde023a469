"""Simple plans to measure others against, and duties for compositions that are given."""

from dataclasses import replace

import numpy as np

from ...pipeline.costs import expected_crowding, mean_day
from ...pipeline.plan import Plan
from ...pipeline.solution import Solution
from ...pipeline.study import Study
from ..deadline import Deadline
from .network import study_services
from .planner import plan_collapsed


def mean_demand_plan(study: Study) -> Solution:
    """The best plan if every day were the mean day."""
    return plan_collapsed(study, expected_crowding(study, mean_day(study)), _deadline(study))


def full_length_plan(study: Study) -> Solution:
    """Every trip as long as it may be; of the types, the best for the mean day."""
    services = [
        (trip, [train for train in trains if not any(_extends(other, train) for other in trains)])
        for trip, trains in study_services(study)
    ]
    return plan_collapsed(
        study, expected_crowding(study, mean_day(study)), _deadline(study), services
    )


def duties_for(study: Study, plan: Plan) -> Plan:
    """The same trips and compositions, with the cheapest duties that run them."""
    study, fleet = study.with_timetable(plan.timetable), study.fleet
    services = [
        (trip, [fleet.in_order(plan.compositions[trip.id])]) for trip in plan.timetable.trips
    ]
    no_crowding = np.zeros((len(services), len(fleet.compositions)))
    derived = plan_collapsed(study, no_crowding, _deadline(study), services).plan
    # Derived duties know nothing of positions and maintenance.
    planner = plan.planner if plan.planner in ("sync", "timetable") else "solve"
    return replace(derived, planner=planner, details=plan.details)


def _extends(longer: tuple[str, ...], train: tuple[str, ...]) -> bool:
    return len(longer) > len(train) and all(
        longer.count(name) >= train.count(name) for name in train
    )


def _deadline(study: Study) -> Deadline:
    return Deadline(study.settings.solver.time_limit_s)
