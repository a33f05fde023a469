"""The cheapest plan when each change from an old one has a price."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...pipeline.clock import short_time
from ...pipeline.errors import InputError, NoPlanError, did_you_mean
from ...pipeline.model.costs import crowding_cost, operating_costs
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution, relative_gap
from ...pipeline.model.study import Study
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Expression
from ..circulation.crowding import collapsed_crowding
from ..circulation.diagnosis import explain_infeasible, require_compositions, with_keys
from ..circulation.duties import plan_from_flows
from ..circulation.moves import Move, Timeline
from ..circulation.network import Network, Service, build_network, period_ends, study_services
from ..circulation.planner import cheapest_flows
from ..mip.linear import pyo, weighted_sum
from ..mip.outcome import Outcome
from ..mip.solver import out_of_time
from .changes import ChangePrices, details_of, links_of, price_of_changes, reserves_of
from .frozen import Past
from .links import KeptLinks
from .result import ReplanDetails
from .units import with_old_names
from .visits import with_old_visits


@dataclass(frozen=True, eq=False)
class Revision:
    """An old plan, and the terms on which it may be changed."""

    old: Plan
    prices: ChangePrices
    frozen_until_s: int | None = None
    withdrawn: tuple[str, ...] = ()  # units of the old plan


def require_known_units(old: Plan, withdrawn: Sequence[str]) -> None:
    """Refuse a withdrawn unit that the old plan does not have."""
    units = [duty.unit for duty in old.duties]
    for unit in (unit for unit in withdrawn if unit not in units):
        problem = f'replan.withdrawn has "{unit}", which is no unit of the old plan.'
        advice = did_you_mean(unit, units) if units else "Lower the type's available instead."
        raise InputError(f"{problem} {advice}")


def plan_again(
    study: Study,
    revision: Revision,
    crowding: np.ndarray,
    deadline: Deadline,
    services: Sequence[Service] | None = None,
) -> Solution[ReplanDetails]:
    """`crowding` is the table of `expected_crowding`. `services` may narrow the compositions."""
    old, prices, until_s = revision.old, revision.prices, revision.frozen_until_s
    past = None if until_s is None else Past(study, old, until_s, revision.withdrawn)
    services = study_services(study) if services is None else services
    if past:
        services = [_as_it_ran(study, old, s) if s[0].id in past.trips else s for s in services]
    require_compositions(study, services)
    ahead = {k: v for k, v in links_of(old, study).items() if not past or k[1] not in past.trips}
    links = KeptLinks(study, ahead, prices.link)
    network, priced = _network(study, revision, services, links, past), crowding.copy()
    for row, trip in enumerate(study.timetable.trips):
        if was := sorted(old.compositions.get(trip.id, ())):
            priced[row] += [
                prices.composition * (sorted(c) != was) for c in study.fleet.compositions
            ]
    most, starts = _units_left(revision), past.starts() if past else None

    def solve(railway: Study, relaxed: bool = False) -> tuple[Outcome, np.ndarray]:
        return cheapest_flows(
            railway,
            network,
            lambda block, moves: collapsed_crowding(block, study, moves, priced),
            deadline,
            further_costs=lambda block, moves: _add_fleet(block, moves, most, starts, relaxed),
        )

    outcome, flows = solve(study)
    if outcome.status == "infeasible":
        raise _no_plan(study, revision, services, deadline)
    if not outcome.found:
        raise out_of_time(study.settings.solver)
    plan = plan_from_flows(study, network, flows, "replan")
    plan = with_old_names(plan, old, revision.withdrawn, past.until_s if past else None)
    plan, remarks = with_old_visits(study, plan, old)
    costs = operating_costs(study, plan) | {
        "crowding": crowding_cost(study, plan, crowding),
        "changes": price_of_changes(study, old, plan, prices),
    }
    # The model may miss a way to keep a link. Waiting elsewhere gains nothing if there is room.
    (apart, parked), objective = links.beyond_the_model(), sum(costs.values())
    bound = outcome.bound - prices.link * parked
    if parked and (roomy := solve(_with_room(study), relaxed=True)[0]).found:
        bound = max(bound, roomy.bound)
    # It counts the reserves that it keeps as a gain.
    bound += sum(prices.reserve(study, name) for _, name in reserves_of(old).elements())
    bound = min(bound - prices.link * apart, objective)
    proven = relative_gap(objective, bound) <= study.settings.solver.gap + 1e-9
    status = "feasible" if outcome.status == "optimal" and not proven else outcome.status
    details = details_of(study, old, plan, remarks)
    return Solution(
        plan, objective, bound if math.isfinite(bound) else None, costs, status, details
    )


def _with_room(study: Study) -> Study:
    lifted = {"capacity": None, "capacity_at": {}, "capacity_m": None, "night_stock": {}}
    return with_keys(study, {}, lifted)


def _as_it_ran(study: Study, old: Plan, service: Service) -> Service:
    trip, allowed = service
    train = study.fleet.in_order(old.trains["trip", trip.id].composition)
    if train not in allowed:
        raise NoPlanError(
            f"Trip {trip.id} leaves at {short_time(trip.departure_s)}, before replan.frozen_until, "
            "with a train that the study does not allow. Freeze the plan only until then."
        )
    return trip, [train]


def _network(
    study: Study,
    revision: Revision,
    services: Sequence[Service],
    links: KeptLinks,
    past: Past | None,
) -> Network:
    usual = build_network(study, services, reserves=past is not None).moves
    moves = links.added_to([move for move in usual if move.kind not in ("wrap", "start", "end")])
    if past:
        moves = past.imposed_on(moves, links.priced)
    moves += period_ends(study, moves[:])
    moves += (
        Move("reserve", (name,), at, 0, at, 0, -revision.prices.link, bounds=(0, count))
        for (at, name), count in reserves_of(revision.old).items()
        if at in study.depots
    )
    return Network(moves)


def _units_left(revision: Revision) -> dict[str, int]:
    """For each type of which units are withdrawn before the period, the old plan's others."""
    if revision.frozen_until_s is not None:
        return {}
    lost = Counter(d.unit_type for d in revision.old.duties if d.unit in revision.withdrawn)
    return {name: revision.old.units[name] - count for name, count in lost.items()}


def _add_fleet(
    block: Block,
    network: Network,
    most: dict[str, int],
    starts: Counter[Timeline] | None,
    relaxed: bool,
) -> Expression:
    """fleet <= the units that are left; and if frozen, the trains at the start are the old ones"""
    for var in (*block.flow.values(), *block.fleet.values()) if relaxed else ():
        var.domain = pyo.NonNegativeReals
    block.old_fleet = pyo.ConstraintList()
    for name, count in most.items():
        block.old_fleet.add(block.fleet[name] <= count)
    entering = defaultdict(list)
    for move, var in zip(network.moves, block.flow.values(), strict=True):
        if move.adds_to_fleet:
            entering[move.origin, move.composition].append((1, var))
    for timeline, terms in entering.items() if starts is not None else ():
        block.old_fleet.add(weighted_sum(terms) == (starts or Counter())[timeline])
    return 0


def _no_plan(
    study: Study, revision: Revision, services: Sequence[Service], deadline: Deadline
) -> NoPlanError:
    if revision.frozen_until_s is not None:
        return NoPlanError(
            f"From {short_time(revision.frozen_until_s)}, the old plan's units cannot run all the "
            "trips from where they then are. Set an earlier replan.frozen_until, take trips out "
            "with timetable.skip_trips, or set operations.cyclic = false."
        )
    types = dict(study.fleet.types)
    for name, count in _units_left(revision).items():
        types[name] = replace(types[name], available=count, lease_per_day=None)
    smaller = replace(study, fleet=replace(study.fleet, types=types))
    return explain_infeasible(smaller, services, deadline)
