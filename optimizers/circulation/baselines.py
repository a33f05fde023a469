"""Simple plans to measure others against, and duties for compositions that are given."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...pipeline.errors import NoPlanError
from ...pipeline.model.extensions import Extensions
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Expression
from ...pipeline.settings.railway import DepotSettings
from ...pipeline.study import Study
from ...pipeline.study.costs import expected_crowding, mean_day
from ...pipeline.study.planner_rules import exemptions_of
from ..mip.linear import pyo
from .least_cost import cheapest_flows, plan_collapsed, without_clock
from .network import Network, Service, build_network, study_services
from .settings import RuleOfThumbSettings
from .spares import spares_by_depot, spares_where_units_start, without_spares

# A baseline ends at this gap, unless the study sets its own, and never by the clock.
_GAP = 0.003
_ANY_GAP = 0.99

_ANY_ROOM = {"capacity": None, "capacity_at": {}, "capacity_m": None}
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
    """The best plan for a busier mean day and longer turns, with spares shared among the depots.

    Its costs and bound are those of that day, without the spares that were added to the plan. A
    railway that has no room or no units for the longer turns gets half the buffer, or else none.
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
    # Where a depot is too full for its share of the spares, the plan has to leave them room.
    unlimited = _with_depots(study, lambda _, depot: depot.model_copy(update=_ANY_ROOM))
    wanted = spares_by_depot(_with_spares(unlimited, solution.plan, rule)[-1])
    plans = _with_spares(study, solution.plan, rule)
    if spares_by_depot(plans[-1]) != wanted:
        with suppress(NoPlanError):
            with_room = _with_standby(slower, wanted)
            solution = plan_collapsed(with_room, crowding, deadline, gap=_gap(study))
            plans = _with_spares(study, solution.plan, rule)
    allowed = (plan for plan in reversed(plans) if keeps_own_constraints(study, plan))
    return replace(solution, plan=next(allowed, solution.plan))


def _with_spares(study: Study, plan: Plan, rule: RuleOfThumbSettings) -> list[Plan]:
    """The plan with more and more spares, up to the rule's share. It may have some already."""
    working = len(without_spares(plan).duties)
    fleet = math.floor((1 + rule.spare_share) * working + 0.5)
    return spares_where_units_start(study, plan, fleet - len(plan.duties))


def _with_standby(study: Study, spares: Mapping[tuple[str, str], int]) -> Study:
    def standing_by(station: str, depot: DepotSettings) -> DepotSettings:
        here = {name: count for (at, name), count in spares.items() if at == station}
        return depot.model_copy(update={"standby": {**depot.standby, **here}})

    return _with_depots(study, standing_by)


def _with_depots(study: Study, change: Callable[[str, DepotSettings], DepotSettings]) -> Study:
    depots = {station: change(station, depot) for station, depot in study.settings.depots.items()}
    return replace(study, settings=study.settings.model_copy(update={"depots": depots}))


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
