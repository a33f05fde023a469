"""Simple plans to measure others against, and duties for compositions that are given."""

import math
from dataclasses import replace

import numpy as np

from ...pipeline.errors import NoPlanError
from ...pipeline.model.extensions import Extensions
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Expression
from ...pipeline.study import Study
from ...pipeline.study.costs import expected_crowding, mean_day
from ...pipeline.study.planner_rules import exemptions_of
from ..mip.linear import pyo
from .least_cost import cheapest_flows, plan_collapsed, without_clock
from .network import Network, Service, build_network, study_services
from .settings import RuleOfThumbSettings
from .spares import spares_where_units_start, without_spares

# A baseline ends at this gap, unless the study sets its own, and never by the clock.
_GAP = 0.003
_ANY_GAP = 0.99
_LENGTH_REWARD = 10  # times the cost of a unit that is got for one trip


def mean_demand_plan(study: Study) -> Solution:
    """The best plan if every day were the mean day."""
    crowding = expected_crowding(study, mean_day(study))
    return plan_collapsed(study, crowding, _deadline(study), gap=_gap(study))


def full_length_plan(study: Study) -> Solution:
    """Every trip as long as it may be; of the types, the best for the mean day."""
    through = study.timetable.through
    fleet = study.fleet
    services = []
    crowding = expected_crowding(study, mean_day(study))
    for row, (trip, trains) in enumerate(study_services(study)):
        if trip.id in through.before or trip.id in through.after:
            # Not all of a through train's trips may be able to be long, so length is only rewarded.
            unit = max(u.cost_per_day + trip.km * u.cost_per_km for u in fleet.types.values())
            lacking = study.settings.operations.max_units - np.array(
                [*map(len, fleet.compositions)]
            )
            crowding[row] += _LENGTH_REWARD * unit * lacking
        else:
            trains = [train for train in trains if not any(_extends(t, train) for t in trains)]
        services.append((trip, trains))
    return plan_collapsed(study, crowding, _deadline(study), services, _gap(study))


def rule_of_thumb_plan(
    study: Study, rule: RuleOfThumbSettings | None = None, deadline: Deadline | None = None
) -> Solution:
    """The best plan for a busier mean day and longer turns, with spares where most units start.

    Its costs and bound are those of that day, without the spares. A railway that has no room or
    no units for the longer turns gets half the buffer, or else none.
    """
    rule = rule or study.settings.of(RuleOfThumbSettings)
    deadline = deadline or _deadline(study)
    busier = [(rule.demand_factor * loads, weights) for loads, weights in mean_day(study)]
    crowding = expected_crowding(study, busier)
    buffers_s = [rule.buffer_s, rule.buffer_s // 2, 0]
    while True:
        slower = _with_longer_turns(study, buffers_s.pop(0))
        try:
            solution = plan_collapsed(slower, crowding, deadline, gap=_gap(study))
            break
        except NoPlanError:
            if not buffers_s or deadline.passed:
                raise
    # The study's own rules may have asked for some spares already.
    working = len(without_spares(solution.plan).duties)
    spares = math.floor((1 + rule.spare_share) * working + 0.5) - len(solution.plan.duties)
    plans = spares_where_units_start(study, solution.plan, spares, spread=False)
    allowed = (plan for plan in reversed(plans) if keeps_own_constraints(study, plan))
    return replace(solution, plan=next(allowed, solution.plan))


def keeps_own_constraints(study: Study, plan: Plan) -> bool:
    """Whether a user's own constraints allow a plan's compositions and its fleet."""
    if not study.extensions.constraints:
        return True

    def same_fleet(block: Block, _: Network) -> Expression:
        block.same_fleet = pyo.ConstraintList()
        for name in study.fleet.types:
            block.same_fleet.add(block.fleet[name] == plan.units.get(name, 0))
        return 0

    study = study.with_timetable(plan.timetable)
    network = build_network(study, _services_of(study, plan), reserves=True)
    any_plan = without_clock(study, network, _ANY_GAP)
    outcome, _ = cheapest_flows(
        any_plan, network, lambda *_: 0, _deadline(study), further_costs=same_fleet
    )
    return outcome.found


def duties_for(study: Study, plan: Plan) -> Plan:
    """The same trips and compositions, with the cheapest duties that run them."""
    # A user's own constraints shape the plans that we make, and not those that we are given.
    study = replace(study.with_timetable(plan.timetable), extensions=Extensions())
    services = _services_of(study, plan)
    no_crowding = np.zeros((len(services), len(study.fleet.compositions)))
    derived = plan_collapsed(study, no_crowding, _deadline(study), services).plan
    # Derived duties know nothing of positions and maintenance.
    exemptions = exemptions_of(study, plan)
    if exemptions.own_timetable and not exemptions.part_of_day:
        derived = replace(derived, planner=plan.planner)
    return replace(derived, details=plan.details)


def _services_of(study: Study, plan: Plan) -> list[Service]:
    return [(t, [study.fleet.in_order(plan.compositions[t.id])]) for t in plan.timetable.trips]


def _with_longer_turns(study: Study, buffer_s: int) -> Study:
    settings = study.settings
    longer = {
        "operations": settings.operations.model_copy(
            update={"turn_s": settings.operations.turn_s + buffer_s}
        ),
        "depots": {
            station: depot.model_copy(update={"turn_s": study.rules.turn_s(station) + buffer_s})
            for station, depot in settings.depots.items()
        },
    }
    return replace(study, settings=settings.model_copy(update=longer))


def _gap(study: Study) -> float:
    solver = study.settings.solver
    return solver.gap_or(_GAP)


def _extends(longer: tuple[str, ...], train: tuple[str, ...]) -> bool:
    return len(longer) > len(train) and all(
        longer.count(name) >= train.count(name) for name in train
    )


def _deadline(study: Study) -> Deadline:
    return Deadline(study.settings.solver.time_limit_s)
