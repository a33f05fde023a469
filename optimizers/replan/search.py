"""The cheapest plan when each change from an old one has a price."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...pipeline.clock import short_time
from ...pipeline.errors import InputError, NoPlanError, did_you_mean
from ...pipeline.model.plan import FROZEN_UNTIL, Plan
from ...pipeline.model.solution import Solution
from ...pipeline.model.timetable import Trip
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Expression
from ...pipeline.study import Study
from ...pipeline.study.costs import crowding_cost, operating_costs
from ..circulation.crowding import collapsed_crowding
from ..circulation.diagnosis import explain_infeasible, require_compositions
from ..circulation.least_cost import cheapest_flows, plan_on_track
from ..circulation.moves import Move, Timeline
from ..circulation.network import Network, Service, build_network, period_ends, study_services
from ..circulation.spares import spares_by_depot
from ..mip.linear import pyo, weighted_sum
from ..mip.outcome import Outcome
from ..mip.solver import out_of_time
from .changes import ChangePrices, details_of, links_of, price_of_changes
from .frozen import Past
from .links import KeptLinks
from .result import ReplanDetails
from .units import with_old_names
from .visits import with_old_visits

# A new plan is wanted soon. With this many trips it may end at this gap, unless the study sets one.
_QUICK_FROM_TRIPS = 200
_QUICK_GAP = 0.02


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
    search = _Search(study, revision, crowding, deadline)
    solver = study.settings.solver
    services = search.allowed(study_services(study) if services is None else services)
    quick = "gap" not in solver.model_fields_set and len(services) > _QUICK_FROM_TRIPS
    gap = _QUICK_GAP if quick else solver.gap
    search.solve(services, gap, links=True)
    if search.may_miss_links and not deadline.passed:
        search.solve(
            services, gap, links=False
        )  # for its bound, which holds however links are kept
    plan, remarks = with_old_visits(study, search.best, revision.old)
    costs = search.costs(plan)
    objective = sum(costs.values())
    details = details_of(study, revision.old, plan, remarks)
    bound = min(search.bound, objective) if math.isfinite(search.bound) else None
    status = "optimal" if search.reached(solver.gap) else "feasible"
    return Solution(plan, objective, bound, costs, status, details)


class _Search:
    """The best plan and bound so far, over several models."""

    def __init__(
        self, study: Study, revision: Revision, crowding: np.ndarray, deadline: Deadline
    ) -> None:
        self._study = study
        self._revision = revision
        self._crowding = crowding
        self._deadline = deadline
        until_s = revision.frozen_until_s
        self._past = None
        if until_s is not None:
            self._past = Past(study, revision.old, until_s, revision.withdrawn)
        self._priced = crowding.copy()
        for row, trip in enumerate(study.timetable.trips):
            was = self._was(trip)
            if was:
                changes = np.array([sorted(train) != was for train in study.fleet.compositions])
                self._priced[row] += revision.prices.composition * changes
        self.best = revision.old
        self._objective = math.inf
        self.bound = -math.inf
        self.may_miss_links = False

    def _was(self, trip: Trip) -> list[str]:
        """The units of a trip in the old plan, if that says."""
        return sorted(self._revision.old.compositions.get(trip.id, ()))

    def allowed(self, services: Sequence[Service]) -> list[Service]:
        """A trip that is frozen has only its old train."""
        study = self._study
        frozen = self._past.trips if self._past else ()
        old = self._revision.old
        services = [_as_it_ran(study, old, s) if s[0].id in frozen else s for s in services]
        require_compositions(study, services)
        return services

    def reached(self, gap: float) -> bool:
        return self._objective - self.bound <= gap * abs(self._objective) + 1e-6

    def costs(self, plan: Plan) -> dict[str, float]:
        study = self._study
        revision = self._revision
        return operating_costs(study, plan) | {
            "crowding": crowding_cost(study, plan, self._crowding),
            "changes": price_of_changes(study, revision.old, plan, revision.prices),
        }

    def solve(self, services: list[Service], gap: float, links: bool) -> None:
        """Solve the model, with or without the price of links."""
        study = self._study
        revision = self._revision
        past = self._past
        old = revision.old
        prices = revision.prices
        frozen = past.trips if past else ()
        ahead = {link: runs for link, runs in links_of(old, study).items() if link[1] not in frozen}
        kept = KeptLinks(study, ahead if links else {}, prices.link)
        network = _network(study, revision, services, kept, past)
        most = _units_left(revision)
        starts = past.starts() if past else None

        def solve(offered: Network, until: Deadline) -> tuple[Outcome, np.ndarray]:
            return cheapest_flows(
                study if gap == study.settings.solver.gap else study.with_solver(gap=gap),
                offered,
                lambda block, moves: collapsed_crowding(block, study, moves, self._priced),
                until,
                further_costs=lambda block, moves: _add_fleet(block, moves, most, starts),
            )

        outcome, flows = solve(network, self._deadline)
        if not outcome.found:
            if self._objective < math.inf:
                return
            if outcome.status == "infeasible":
                raise _no_plan(study, revision, services, self._deadline)
            raise out_of_time(study.settings.solver)
        # The model counts the reserves that it keeps as a gain, and may miss ways to keep links.
        reserves = sum(prices.reserve(study, name) for _, name in spares_by_depot(old).elements())
        missed = prices.link * kept.beyond_the_model()
        self.bound = max(self.bound, outcome.bound + reserves - missed)
        self.may_miss_links = missed > study.settings.solver.gap * abs(outcome.objective)
        try:
            plan = plan_on_track(
                study, network, flows, solve, self._deadline, past.until_s if past else 0
            )
        except NoPlanError:
            if self._objective == math.inf:
                raise
            return
        self._offer(plan)

    def _offer(self, plan: Plan) -> None:
        """Keep a plan, under the old units' names, if it is the best so far."""
        revision = self._revision
        until_s = self._past.until_s if self._past else None
        details = {FROZEN_UNTIL: until_s} if until_s else {}
        plan = replace(plan, planner="replan", details=details)
        objective = sum(self.costs(plan).values())
        if objective < self._objective - 1e-6:
            self.best = with_old_names(plan, revision.old, revision.withdrawn, until_s)
            self._objective = objective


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
        for (at, name), count in spares_by_depot(revision.old).items()
        if at in study.rules.depots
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
) -> Expression:
    """fleet <= the units that are left; and if frozen, the trains at the start are the old ones"""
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
        spares = (
            " To use a spare, lower standby or spare_share." if study.rules.asks_for_spares else ""
        )
        return NoPlanError(
            f"From {short_time(revision.frozen_until_s)}, the old plan's units cannot run all the "
            "trips from where they then are. Set an earlier replan.frozen_until, take trips out "
            f"with timetable.skip_trips, or set operations.cyclic = false.{spares}"
        )
    types = dict(study.fleet.types)
    for name, count in _units_left(revision).items():
        types[name] = replace(types[name], available=count, lease_per_day=None)
    smaller = replace(study, fleet=replace(study.fleet, types=types))
    return explain_infeasible(smaller, services, deadline)
