"""The best rotations for one goal, maintenance included."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from ....pipeline.errors import NoPlanError, some
from ....pipeline.model.plan import Plan
from ....pipeline.planning.deadline import Deadline
from ....pipeline.study import Study
from ...circulation.network import Service
from ...circulation.paths.offers import PathOffers
from ...circulation.paths.round_time import RoundTime
from ...circulation.paths.search import with_free_paths
from ...mip.large import is_large
from ...mip.solver import out_of_time
from ..measures import co2_kg, rotation_costs
from ..model.formulation import RotationGoal
from ..model.problem import RotationProblem
from ..model.workshops import Region, VisitQuotas
from ..settings import RotationSettings
from .allowance import Allowance
from .circuit import Circuit, first_in_first_out
from .counters import with_real_units
from .duties import plan_from_circuit
from .flow import FlowSearch
from .routing import Stretch, drop_needless_visits, route_to_workshops
from .tracks import Tracks

# The share of the time for flows, which leaves some for routing, and that for breaking ties.
_SOLVING_SHARE = 0.9
_TIES_SHARE = 0.15
# Shares of the study's patience. A large week's relaxation can use it all up, so some is always
# left for the flow. A flow whose quotas are raised proves nothing, and gets little.
_LEAST_PATIENCE_LEFT = 0.25
_PATIENCE_WITH_RAISED_QUOTAS = 0.2
# Flows that may be tried for maintenance, and how many of them keep the bound valid.
_QUOTA_ROUNDS = 10
_VALID_QUOTA_ROUNDS = 3
_GAP_WITH_QUOTAS = 0.25  # acceptable, for such a flow may fail again


@dataclass(frozen=True, eq=False)
class Rotations:
    """A plan for one goal, with both its objectives and what is proven of them."""

    plan: Plan
    goal: RotationGoal
    cost: float
    co2_kg: float
    bound: float  # on what the goal minimises, within its limit on CO2
    cost_bound: float = -math.inf  # for a plan of least CO2: on the cost of any as clean


def plan_rotations(
    problem: RotationProblem, goal: RotationGoal, deadline: Deadline, share_s: float = math.inf
) -> Rotations:
    """The best rotations that ignore the track give the bounds. Then their empty runs get paths.

    After `share_s` any plan will do, and at the deadline the search ends even without one.
    """
    study = problem.study
    first = _maintained(problem, goal, deadline, share_s)
    is_hurried = is_large(len(problem.moves)) or deadline.passed
    time = RoundTime(deadline)
    same_trains: list[Service] = [
        (trip, [study.fleet.in_order(first.plan.compositions[trip.id])])
        for trip, _ in problem.services
    ]

    def solve_again(offers: PathOffers) -> Plan | None:
        tries = [same_trains] if is_hurried else []
        for services in (*tries, problem.services):
            offered = replace(problem, services=services, offers=offers)
            for until in time.tries():
                with suppress(NoPlanError):
                    return _maintained(
                        offered, goal, until, min(share_s, until.remaining_s / 2)
                    ).plan
        return None

    plan = with_free_paths(study, first.plan, solve_again)
    cost = sum(rotation_costs(study, plan).values())
    co2 = co2_kg(study, plan)
    bound = min(first.bound, cost if goal.minimise == "cost" else co2)
    # That bound is for plans as clean as the first one, and a plan that emits more has more rivals.
    cost_bound = first.cost_bound if co2 <= first.co2_kg + 1e-6 else -math.inf
    return Rotations(plan, goal, cost, co2, bound, cost_bound)


def _maintained(
    problem: RotationProblem, goal: RotationGoal, deadline: Deadline, share_s: float = math.inf
) -> Rotations:
    """Solve without maintenance, which gives a bound, then route the units to their workshops.

    Where that fails, the flow itself has to hold more and more visits.
    """
    study = problem.study
    solver = problem.study.settings.solver
    ties_share = _TIES_SHARE if goal.then_other else 0
    target = Allowance.within(solver, share_s * (1 - ties_share))
    search = FlowSearch(problem, goal, deadline, share_s * _TIES_SHARE)
    patience_s = max(target.patience.remaining_s, _LEAST_PATIENCE_LEFT * solver.patience_s)
    target = replace(target, patience=Deadline(patience_s))
    quotas: VisitQuotas = {}
    bound = -math.inf
    overdue = []
    for round_number in range(_QUOTA_ROUNDS):
        flow = search.best_flow(quotas, target, deadline.share(_SOLVING_SHARE))
        if flow is None:
            raise _no_maintenance(study, overdue) if quotas else _no_flow(problem)
        valid = _valid(quotas)
        if valid:
            bound = max(bound, flow.bound)
        circuit = first_in_first_out(study, flow.used)
        overdue = route_to_workshops(study, circuit, deadline)
        if not overdue:
            plan = _finished(study, circuit)
            cost = sum(rotation_costs(study, plan).values())
            co2 = co2_kg(study, plan)
            if goal.minimise == "cost":
                return Rotations(plan, goal, cost, co2, min(bound, cost))
            cost_bound = flow.other_bound if valid else -math.inf
            return Rotations(plan, goal, cost, co2, min(bound, co2), cost_bound)
        if deadline.passed:
            raise out_of_time(solver)
        _require_short_rotations(study, circuit)
        quotas = _raised_quotas(problem, circuit, overdue, quotas, round_number)
        target = _target_with_quotas(problem, quotas, target)
    raise _no_maintenance(study, overdue)


def _finished(study: Study, circuit: Circuit) -> Plan:
    counted = any(u.maintenance and u.maintenance.counters for u in study.fleet.types.values())
    ample = plan_from_circuit(study, circuit) if counted else None
    drop_needless_visits(study, circuit)
    lean = plan_from_circuit(study, circuit)
    return with_real_units(study, lean, ample) if ample else lean


def _require_short_rotations(study: Study, circuit: Circuit) -> None:
    """More visits in the flow do nothing for rotations that are too long."""
    most = study.settings.of(RotationSettings).max_days
    days = (
        study.timetable.days * max(map(len, plan_from_circuit(study, circuit).rotations()))
        if most
        else 0
    )
    if most and days > most:
        raise NoPlanError(
            f"No rotations of at most {most} days were found for the cheapest flow of trains. In "
            f"the last try one took {days} days. Raise rotation.max_days."
        )


def _valid(quotas: VisitQuotas) -> bool:
    return all(quota == 1 for quota in quotas.values())


def _target_with_quotas(
    problem: RotationProblem, quotas: VisitQuotas, target: Allowance
) -> Allowance:
    """Such a flow may fail again, and a raised quota proves nothing: so settle for any in time."""
    factor = 1 if _valid(quotas) else _PATIENCE_WITH_RAISED_QUOTAS
    patience = Deadline(factor * problem.study.settings.solver.patience_s)
    return replace(target, acceptable_gap=_GAP_WITH_QUOTAS, patience=patience)


def _raised_quotas(
    problem: RotationProblem,
    circuit: Circuit,
    overdue: list[Stretch],
    quotas: VisitQuotas,
    round_number: int,
) -> VisitQuotas:
    """First what every plan must keep. After that, more visits than this flow had time for."""
    study = problem.study
    tracks = Tracks(study)
    late = _regions_of(study, overdue)
    everywhere = [Region(name, frozenset(study.rules.depots)) for name in tracks.rules]
    raised = dict.fromkeys([*everywhere, *late], 1.0) | dict(quotas)
    if len(raised) > len(quotas) and round_number < _VALID_QUOTA_ROUNDS:
        return raised
    more = 2 ** max(round_number - _VALID_QUOTA_ROUNDS, 0)
    for region in late:
        possible, fewest = _visits_in(study, circuit, tracks, region)
        if fewest:
            wanted = max(possible, math.floor(raised[region] * fewest + 1e-6)) + more
            raised[region] = max(1, (wanted - 0.5) / fewest)
    return raised


def _regions_of(study: Study, overdue: list[Stretch]) -> list[Region]:
    """For each overdue stretch, the stations that it sets out from, and the whole railway."""
    regions = set()
    for stretch in overdue:
        unit_type = stretch[0].unit_type
        regions.add(Region(unit_type, frozenset(task.step.origin for task in stretch)))
        regions.add(Region(unit_type, frozenset(study.rules.depots)))
    return sorted(regions, key=lambda region: (region.unit_type, sorted(region.stations)))


def _visits_in(study: Study, circuit: Circuit, tracks: Tracks, region: Region) -> tuple[int, float]:
    """How many stays in a region end in a visit or a departure, and the fewest that could do."""
    tasks = [
        task
        for task in circuit.tasks
        if task.unit_type == region.unit_type and task.step.origin in region.stations
    ]
    possible = sum(
        task.step.destination not in region.stations or bool(tracks.rule_for_stand(task))
        for task in tasks
    )
    rule = tracks.rules[region.unit_type]
    fewest = sum(task.km for task in tasks) / rule.limit_km
    if region.stations >= set(study.rules.depots):
        lasts_s = sum(task.stand.end_s - task.step.start_s for task in tasks)
        fewest = max(fewest, lasts_s / rule.limit_s)
    return possible, fewest


def _no_flow(problem: RotationProblem) -> NoPlanError:
    remedies = ["allow more units, room or coupling"]
    if problem.links.all:
        remedies.insert(0, "take out some of rotation.pin and rotation.ban")
    if problem.study.settings.of(RotationSettings).ordered:
        remedies.append("set rotation.ordered = false")
    return NoPlanError(f"No rotations keep all the rules. You could {', or '.join(remedies)}.")


def _no_maintenance(study: Study, overdue: list[Stretch]) -> NoPlanError:
    worst = max(overdue, key=lambda stretch: sum(task.km for task in stretch))
    stations = sorted({study.timetable.name(task.step.origin) for task in worst})
    km = f"{sum(task.km for task in worst):,.0f} km between visits"
    name = worst[0].unit_type
    runs = "with no visit" if worst[-1].visit_s is None else km
    rule = study.fleet.types[name].maintenance
    interval = "every_km, every_days" if rule and rule.every_days else "every_km"
    return NoPlanError(
        f"No rotations were found that keep the maintenance rule. In the last try a unit of type "
        f"{name} ran {runs}, from {some(stations)}. In units.{name}.maintenance, raise {interval} "
        "or tracks, shorten takes_s, or list another station; or allow more units or empty runs."
    )
