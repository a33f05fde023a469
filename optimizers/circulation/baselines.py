"""Simple plans to measure others against, and duties for compositions that are given."""

from dataclasses import replace

import numpy as np

from ...pipeline.model.costs import expected_crowding, mean_day
from ...pipeline.model.extensions import Extensions
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.model.study import Study
from ...pipeline.planning.deadline import Deadline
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
    # A user's own constraints shape the plans that we make, and not those that we are given.
    study = replace(study.with_timetable(plan.timetable), extensions=Extensions())
    fleet = study.fleet
    services = [
        (trip, [fleet.in_order(plan.compositions[trip.id])]) for trip in plan.timetable.trips
    ]
    no_crowding = np.zeros((len(services), len(fleet.compositions)))
    derived = plan_collapsed(study, no_crowding, _deadline(study), services).plan
    # Derived duties know nothing of positions and maintenance.
    latitude = study.latitude(plan)
    if latitude.own_timetable and not latitude.part_of_day:
        derived = replace(derived, planner=plan.planner)
    return replace(derived, details=plan.details)


def _extends(longer: tuple[str, ...], train: tuple[str, ...]) -> bool:
    return len(longer) > len(train) and all(
        longer.count(name) >= train.count(name) for name in train
    )


def _deadline(study: Study) -> Deadline:
    return Deadline(study.settings.solver.time_limit_s)
