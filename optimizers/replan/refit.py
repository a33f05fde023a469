"""Duties for a plan that was edited by hand, as close to its own as they can be."""

from dataclasses import replace

import numpy as np

from ...pipeline.model.extensions import Extensions
from ...pipeline.model.plan import Plan
from ...pipeline.planning.deadline import Deadline
from ...pipeline.study import Study
from ...pipeline.study.planner_rules import exemptions_of
from .changes import ChangePrices, links_in_words
from .search import Revision, plan_again


def refitted(study: Study, plan: Plan) -> tuple[Plan, str]:
    """The same trips and compositions with duties that run them, and what that has moved."""
    # A user's own constraints shape the plans that we make, and not those that we are given.
    railway = replace(study.with_timetable(plan.timetable), extensions=Extensions())
    fleet = railway.fleet
    services = [(t, [fleet.in_order(plan.compositions[t.id])]) for t in plan.timetable.trips]
    no_crowding = np.zeros((len(services), len(fleet.compositions)))
    deadline = Deadline(railway.settings.solver.time_limit_s)
    revision = Revision(plan, ChangePrices.of(railway))
    found = plan_again(railway, revision, no_crowding, deadline, services)
    exemptions = exemptions_of(study, plan)
    label = plan.planner if exemptions.own_timetable and not exemptions.part_of_day else "solve"
    moved = [f"That changes {links_in_words(found.details)}."]
    more = len(found.plan.duties) - len(plan.duties)
    if more:
        moved.append(f"The fleet goes from {len(plan.duties)} to {len(plan.duties) + more} units.")
    said = " ".join([*moved, *found.details.remarks])
    return replace(found.plan, planner=label, details=plan.details), said
