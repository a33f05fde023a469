"""`solve` with a block for each scenario: recovery recourse, risk, or a decomposition by name."""

import math
import time
from contextlib import suppress
from dataclasses import replace

from ...pipeline.errors import InputError
from ...pipeline.files import fingerprint
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution, relative_gap
from ...pipeline.planning import stopping
from ...pipeline.planning.context import Context
from ...pipeline.planning.team import Team
from ...pipeline.results.search import SearchStep
from ...pipeline.results.words import amount
from ...pipeline.settings import Settings
from ...pipeline.study.costs import crowding_cost, operating_costs
from ...pipeline.study.keys import railway_key
from ..circulation.diagnosis import explain_infeasible, require_compositions
from ..circulation.network import study_services
from ..circulation.paths.offers import PathOffers
from ..circulation.paths.round_time import RoundTime
from ..circulation.paths.search import with_free_paths
from ..mip.outcome import OutOfTime
from ..mip.solver import out_of_time
from ..mip.target import Target
from ..stochastic.methods import Method, TwoStageResult, solve_two_stage
from ..stochastic.risk import Risk
from ..stochastic.root import Infeasible
from ..stochastic.search import BoundStep, Controls
from .crowding import training_crowding
from .quality import Solved, with_quality
from .recovery.problem import RollingStock, as_posed
from .result import SolveDetails
from .settings import RecoverySettings

_SHOWS_EVERY_S = 1


def solve_by_scenario(context: Context) -> Solution[SolveDetails]:
    """Search by the study's method, going on from a checkpoint if there is one."""
    study = context.study
    solver = context.study.settings.solver
    keys = context.study.settings.of(RecoverySettings)
    method = choose_method(study.settings)
    require_compositions(study, study_services(study))
    with context.team() as team:
        sets = context.training_sets()
        problem = RollingStock.stored(study, sets)
        deadline = context.deadline()
        checkpoint = context.checkpoints / "search.npz"
        model_keys = keys.model_dump(include=_MODEL_KEYS), solver.recourse
        key = fingerprint(
            railway_key(study, "dispatcher"),
            model_keys,
            [s.key for s in sets.values()],
            *study.extensions.keys_of("constraints", "two_stage"),
        )
        target = Target.of(solver)
        if team.size > 1:  # the other cores are the other ranks'
            target = replace(target, may_race=False)
        controls = Controls(
            target,
            deadline,
            Risk(keys.risk_weight, keys.risk_level),
            keys.bundle_days,
            keys.rho_factor,
            checkpoint=(checkpoint, key),
            solver=solver.name,
        )
        relaxed = _search(context, problem, method, controls, team)
        solved, plan = _on_track(context, Solved(problem, relaxed, method, controls, team))
        solution = _solution(context, solved, plan, relaxed.bound)
        details = SolveDetails(
            recourse=solver.recourse,
            method=method,
            training_days=len(problem.probabilities),
            ranks=1 if method == "extensive" else team.size,
            reserves=_reserves(solution.plan),
            convergence=_convergence(relaxed.steps),
        )
        details = with_quality(context, solved, details)
    if solution.status == "optimal":
        checkpoint.unlink(missing_ok=True)
    return solution.with_details(details)


_MODEL_KEYS = {"integer", "longer_trains", "action_penalty", "risk_weight", "risk_level"}


def choose_method(settings: Settings) -> Method:
    """`auto` follows benchmarks/recovery.py, in which the L-shaped method is the fastest."""
    solver = settings.solver
    method = settings.solver.method
    integer = settings.of(RecoverySettings).integer and solver.recourse == "recovery"
    if method == "l-shaped" and integer:
        raise InputError(
            'solver.method = "l-shaped" needs continuous recourse. '
            'Use "hedging", or set recovery.integer = false.'
        )
    return method if method != "auto" else "hedging" if integer else "l-shaped"


def _search(
    context: Context, problem: RollingStock, method: Method, controls: Controls, team: Team
) -> TwoStageResult:
    study = context.study
    shown = (-math.inf, math.inf)
    ranks = f" on {team.size} ranks" if team.size > 1 and method != "extensive" else ""
    with context.progress.step(f"Choosing the plan ({method}{ranks})") as progress:

        def watch(step: BoundStep) -> None:
            nonlocal shown
            if time.monotonic() - shown[0] > _SHOWS_EVERY_S or step.objective < shown[1]:
                shown = time.monotonic(), step.objective
                progress.show(_state(step))

        try:
            controls = replace(controls, watch=watch)
            return solve_two_stage(as_posed(problem), method, controls, team)
        except Infeasible:
            raise explain_infeasible(study, study_services(study), controls.deadline) from None
        except OutOfTime:
            stopping.stop_if_interrupted()
            raise out_of_time(study.settings.solver) from None


def _on_track(context: Context, first: Solved) -> tuple[Solved, Plan]:
    """A plan whose empty runs have free paths, with the search that found it."""
    study = context.study
    round_time = RoundTime(first.controls.deadline)
    last = first

    def solve_again(offers: PathOffers) -> Plan | None:
        nonlocal last
        problem = replace(first.problem, offers=offers)
        for until in round_time.tries():
            controls = replace(first.controls, deadline=until, checkpoint=None)
            with suppress(Infeasible, OutOfTime):
                with context.progress.step("Finding paths for the empty runs"):
                    result = solve_two_stage(as_posed(problem), first.method, controls, first.team)
                last = Solved(problem, result, first.method, first.controls, first.team)
                return problem.plan(result.model)
        return None

    plan = with_free_paths(study, first.problem.plan(first.result.model), solve_again)
    return last, plan


def _state(step: BoundStep) -> str:
    bound = f"bound {amount(step.bound)}" if math.isfinite(step.bound) else "no bound yet"
    if not math.isfinite(step.objective):
        return f"{bound}, no plan yet"
    gap = relative_gap(step.objective, step.bound)
    return f"{bound}, best plan {amount(step.objective)}, gap {gap:.2%}"


def _solution(context: Context, solved: Solved, plan: Plan, lowest: float) -> Solution:
    """No plan costs less than `lowest`."""
    study = context.study
    problem = solved.problem
    result = solved.result
    controls = solved.controls
    probabilities = as_posed(problem).probabilities
    expected = float(probabilities @ result.costs)
    costs = operating_costs(study, plan) | {"crowding": expected}
    if study.extensions.two_stage:
        running = operating_costs(study, plan)
        users_costs = result.first_cost - sum(running.values())
        costs = running | {"own_first_stage": users_costs, "second_stage": expected}
    elif problem.recovers:
        costs["crowding"] = crowding_cost(study, plan, training_crowding(context))
        costs["recovery"] = expected - costs["crowding"]
    if controls.risk.weight:
        costs["risk_premium"] = controls.risk.value(result.costs, probabilities) - expected
    objective = sum(costs.values())
    bound = min(lowest, objective) if math.isfinite(lowest) else None
    proven = controls.target.proven(objective, lowest + 1e-7 * abs(objective))
    status = "optimal" if proven else "interrupted" if stopping.interrupted() else "feasible"
    return Solution(plan, objective, bound, costs, status)


def _reserves(plan: Plan) -> dict[str, dict[str, int]]:
    """By depot and type."""
    reserves: dict[str, dict[str, int]] = {}
    for duty in plan.duties:
        if duty.reserve:
            held = reserves.setdefault(duty.start_station, {})
            held[duty.unit_type] = held.get(duty.unit_type, 0) + 1
    return reserves


def _convergence(steps: list[BoundStep]) -> list[SearchStep]:
    def known(value: float) -> float | None:
        return value if math.isfinite(value) else None

    return [
        SearchStep(seconds=step.seconds, bound=known(step.bound), objective=known(step.objective))
        for step in steps
    ]
