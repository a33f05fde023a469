"""The plan of least expected cost, where the second stage is crowding."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from ...pipeline.errors import NoPlanError
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.planning.deadline import Deadline
from ...pipeline.pyomo_types import Block, Expression
from ...pipeline.settings.solver import SolverSettings
from ...pipeline.study import Study
from ...pipeline.study.costs import LoadBatch, crowding_cost, expected_crowding, operating_costs
from ..mip.large import is_large
from ..mip.outcome import Outcome
from ..mip.solver import out_of_time, solve_model
from ..mip.target import Target
from ..mip.tuning import MIP_TUNING, MipTuning
from ..mip.warm_start import WarmStart
from .crowding import collapsed_crowding, extensive_crowding
from .detours import detours_left_out, with_detours
from .diagnosis import explain_infeasible, require_compositions
from .duties import plan_from_flows
from .extension import add_own_constraints
from .model import add_circulation, add_cover, flows_of, timed_flows
from .network import Network, Service, build_network, study_services
from .paths.offers import PathOffers
from .paths.round_time import RoundTime
from .paths.search import with_free_paths
from .spare_depots import with_spares_at_hand

# Adds variables and rows of its own to a block that holds the circulation, and returns their cost.
FurtherCosts = Callable[[Block, Network], Expression]

# Handing the extensive form to the solver takes about as long again, and heeds no deadline.
_BUILDING_SHARE = 0.5
# Detours tie in so many ways that a proof can take long. Their bound holds whenever it is cut off.
_DETOURS_S = 20
_NOISE = 1e-4  # in the solver's costs

_UNTRIED = (
    "This holds for direct empty runs. Chains of several runs or shunts were not tried, because "
    "the timetable is too large for that."
)
# A large network's first plan is usually well within this gap, and a closer one takes minutes.
_LARGE_GAP = 0.03


def plan_collapsed(
    study: Study,
    crowding: np.ndarray,
    deadline: Deadline,
    services: Sequence[Service] | None = None,
    gap: float | None = None,
) -> Solution:
    """The cheapest plan, where `crowding` is the table of `expected_crowding`.

    `services` may narrow the compositions. `gap` is as for `without_clock`.
    """
    return _plan(
        study,
        study_services(study) if services is None else services,
        crowding,
        lambda model, network: collapsed_crowding(model, study, network, crowding),
        deadline,
        lp_first=True,
        gap=gap,
    )


def plan_extensive(study: Study, batches: Iterable[LoadBatch], deadline: Deadline) -> Solution:
    """The paper's deterministic equivalent, handed whole to the solver."""
    batches = list(batches)
    return _plan(
        study,
        study_services(study),
        expected_crowding(study, batches),
        lambda model, network: extensive_crowding(
            model, study, network, batches, deadline.share(_BUILDING_SHARE)
        ),
        deadline,
        lp_first=False,
    )


def without_clock(study: Study, network: Network, gap: float) -> Study:
    """The study with a search that ends at a gap, however slow or busy the machine is."""
    given = study.settings.solver
    if is_large(len(network.moves)):
        gap = max(gap, _LARGE_GAP)
    solver = SolverSettings(
        name=given.name, gap=gap, time_limit_s=given.time_limit_s, compromise=False
    )
    return replace(study, settings=study.settings.model_copy(update={"solver": solver}))


def cheapest_flows(
    study: Study,
    network: Network,
    second_stage: Callable[[Block, Network], Expression],
    deadline: Deadline,
    lp_first: bool = True,
    further_costs: FurtherCosts | None = None,
    warm: WarmStart | None = None,
    tuning: MipTuning = MIP_TUNING,
) -> tuple[Outcome, np.ndarray]:
    """Solve the circulation model, with the user's own constraints, for the flow of each move."""
    model: Block = pyo.ConcreteModel()
    with PauseGC():  # collecting would take as long as building, and find nothing
        for add in (
            partial(add_circulation, model, study, network),
            partial(add_cover, model, network),
            partial(add_own_constraints, model, study, network),
        ):
            if deadline.passed:
                return Outcome("no plan yet"), np.zeros(len(network.moves), int)
            add()
        cost = model.operating_cost + second_stage(model, network)
        if further_costs:
            cost += further_costs(model, network)
        model.cost = pyo.Objective(expr=cost)
    timed = timed_flows(model, network)
    outcome = solve_model(
        model, study.settings.solver, deadline, lp_first, timed, tuning=tuning, warm=warm
    )
    return outcome, flows_of(model)


def plan_on_track(
    study: Study,
    network: Network,
    flows: np.ndarray,
    solve: Callable[[Network, Deadline], tuple[Outcome, np.ndarray]],
    deadline: Deadline,
    fixed_until_s: int = 0,
) -> Plan:
    """The plan of these flows with a free path for each empty run, by `with_free_paths`.

    `solve` solves the same model on another network.
    """
    first = plan_from_flows(study, network, flows)
    is_hurried = is_large(len(network.moves)) or deadline.passed
    time = RoundTime(deadline)

    def solve_again(offers: PathOffers) -> Plan | None:
        offered = offers.network(study, network)
        # With the trips' trains kept the model is far quicker, and a few runs are a small change.
        tries = [offered.with_compositions(first.compositions)] if is_hurried else []
        for narrowed in (*tries, offered):
            for until in time.tries():
                outcome, its_flows = solve(narrowed, until)
                if outcome.found:
                    return plan_from_flows(study, narrowed, its_flows)
        return None

    return with_free_paths(study, first, solve_again, fixed_until_s)


def _plan(
    study: Study,
    services: Sequence[Service],
    crowding: np.ndarray,
    second_stage: Callable[[Block, Network], Expression],
    deadline: Deadline,
    lp_first: bool,
    gap: float | None = None,
) -> Solution:
    require_compositions(study, services)
    with PauseGC():
        network = build_network(study, services)
    if gap is not None:
        study = without_clock(study, network, gap)
    outcome, flows = cheapest_flows(study, network, second_stage, deadline, lp_first)
    # A bound or a refusal must hold for detours too. A plan takes one only where that is cheaper.
    claims = outcome.status == "infeasible" or (outcome.found and gap is None)
    if claims and (finer := with_detours(study, network)):
        briefly = Deadline(_DETOURS_S, within=deadline)
        other, its_flows = cheapest_flows(study, finer, second_stage, briefly)
        if not outcome.found or other.objective < outcome.objective - _NOISE:
            outcome = other
            flows = its_flows
            network = finer
        else:
            status = "optimal" if other.status == "optimal" else "feasible"
            outcome = replace(outcome, status=status, bound=other.bound)
    if outcome.status == "infeasible":
        refusal = explain_infeasible(study, services, deadline)
        if detours_left_out(study, network):
            raise NoPlanError(f"{refusal} {_UNTRIED}")
        raise refusal
    if not outcome.found:
        raise out_of_time(study.settings.solver)

    def solve(offered: Network, until: Deadline) -> tuple[Outcome, np.ndarray]:
        return cheapest_flows(study, offered, second_stage, until, lp_first)

    plan = with_spares_at_hand(study, plan_on_track(study, network, flows, solve, deadline))
    costs = operating_costs(study, plan) | {"crowding": crowding_cost(study, plan, crowding)}
    objective = sum(costs.values())
    bound = min(outcome.bound, objective) if math.isfinite(outcome.bound) else None
    solution = Solution(plan, objective, bound, costs, outcome.status)
    # Paths for the empty runs may have cost more than the model knew of.
    is_dearer = objective > outcome.objective + _NOISE
    if is_dearer and not Target(study.settings.solver.gap).proven(objective, outcome.bound):
        return replace(solution, status="feasible")
    return solution
