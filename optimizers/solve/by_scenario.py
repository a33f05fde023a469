"""`solve` with a block for each scenario: recovery recourse, risk, or a decomposition by name."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ...pipeline.errors import InputError
from ...pipeline.files import fingerprint
from ...pipeline.model.costs import crowding_cost, operating_costs
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution, relative_gap
from ...pipeline.planning.context import Context
from ...pipeline.planning.deadline import Deadline
from ...pipeline.planning.planner import railway_key
from ...pipeline.planning.team import Team
from ...pipeline.results.search import SearchStep
from ...pipeline.results.words import amount
from ...pipeline.settings import Settings
from ..circulation.diagnosis import explain_infeasible, require_compositions
from ..circulation.network import study_services
from ..mip.solver import out_of_time
from ..mip.target import Target
from ..stochastic.methods import Method, TwoStageResult, solve_two_stage
from ..stochastic.risk import Risk
from ..stochastic.root import Infeasible
from ..stochastic.search import Controls, Step
from ..stochastic.shares import OutOfTime
from .crowding import training_crowding
from .quality import Solved, with_quality
from .recovery.problem import RollingStock, as_posed
from .result import SolveDetails
from .settings import RecoverySettings

_SHOWS_EVERY_S = 1


def solve_by_scenario(context: Context) -> Solution[SolveDetails]:
    """Search by the study's method, going on from a checkpoint if there is one."""
    study, solver, keys = (
        context.study,
        context.study.settings.solver,
        context.study.settings.of(RecoverySettings),
    )
    method = choose_method(study.settings)
    require_compositions(study, study_services(study))
    with context.team() as team:
        sets = context.training_sets()
        problem, deadline = RollingStock.stored(study, sets), context.deadline()
        checkpoint = context.checkpoints / "search.npz"
        model_keys = keys.model_dump(include=_MODEL_KEYS), solver.recourse
        key = fingerprint(
            railway_key(study, "dispatcher"),
            model_keys,
            [s.key for s in sets.values()],
            *study.extensions.keys_of("constraints", "two_stage"),
        )
        controls = Controls(
            Target.of(solver),
            deadline,
            Risk(keys.risk_weight, keys.risk_level),
            keys.bundle_days,
            keys.rho_factor,
            checkpoint=(checkpoint, key),
        )
        with _stopping_on_ctrl_c(deadline) as interrupted:
            result = _search(context, problem, method, controls, team, interrupted)
            solution = _solution(context, problem, result, controls, interrupted.is_set())
            details = SolveDetails(
                recourse=solver.recourse,
                method=method,
                training_days=len(problem.probabilities),
                ranks=1 if method == "extensive" else team.size,
                reserves=_reserves(solution.plan),
                convergence=_convergence(result.steps),
            )
            solved = Solved(problem, result, method, controls, team)
            details = with_quality(context, solved, details)
    if solution.status == "optimal":
        checkpoint.unlink(missing_ok=True)
    return solution.with_details(details)


_MODEL_KEYS = {"integer", "longer_trains", "action_penalty", "risk_weight", "risk_level"}


def choose_method(settings: Settings) -> Method:
    """`auto` follows benchmarks/recovery.py, in which the L-shaped method is the fastest."""
    solver, method = settings.solver, settings.solver.method
    whole = settings.of(RecoverySettings).integer and solver.recourse == "recovery"
    if solver.name != "highs":
        if method not in ("auto", "extensive"):
            raise InputError(
                f'solver.method = "{method}" needs solver.name = "highs". '
                f'With "{solver.name}", use "extensive".'
            )
        return "extensive"
    if method == "l-shaped" and whole:
        raise InputError(
            'solver.method = "l-shaped" needs continuous recourse. '
            'Use "hedging", or set recovery.integer = false.'
        )
    return method if method != "auto" else "hedging" if whole else "l-shaped"


def _search(
    context: Context,
    problem: RollingStock,
    method: Method,
    controls: Controls,
    team: Team,
    interrupted: threading.Event,
) -> TwoStageResult:
    study, shown = context.study, (-math.inf, math.inf)
    ranks = f" on {team.size} ranks" if team.size > 1 and method != "extensive" else ""
    with context.progress.step(f"Choosing the plan ({method}{ranks})") as progress:

        def watch(step: Step) -> None:
            nonlocal shown
            if time.monotonic() - shown[0] > _SHOWS_EVERY_S or step.objective < shown[1]:
                shown = time.monotonic(), step.objective
                progress.show(_state(step))

        try:
            controls = replace(controls, watch=watch)
            return solve_two_stage(as_posed(problem), method, controls, team, study.settings.solver)
        except Infeasible:
            raise explain_infeasible(study, study_services(study), controls.deadline) from None
        except OutOfTime:
            if interrupted.is_set():
                raise KeyboardInterrupt from None
            raise out_of_time(study.settings.solver) from None


def _state(step: Step) -> str:
    bound = f"bound {amount(step.bound)}" if math.isfinite(step.bound) else "no bound yet"
    if not math.isfinite(step.objective):
        return f"{bound}, no plan yet"
    gap = relative_gap(step.objective, step.bound)
    return f"{bound}, best plan {amount(step.objective)}, gap {gap:.2%}"


@contextmanager
def _stopping_on_ctrl_c(deadline: Deadline) -> Iterator[threading.Event]:
    """The first Ctrl-C ends the search with its best plan; the second ends the command."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def stop(*_: object) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()
        deadline.stop()

    before = signal.signal(signal.SIGINT, stop)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before)


def _solution(
    context: Context,
    problem: RollingStock,
    result: TwoStageResult,
    controls: Controls,
    interrupted: bool,
) -> Solution:
    study, plan, chances = (
        context.study,
        problem.plan(result.model),
        as_posed(problem).probabilities,
    )
    expected = float(chances @ result.costs)
    costs = operating_costs(study, plan) | {"crowding": expected}
    if study.extensions.two_stage:
        running = operating_costs(study, plan)
        own = result.first_cost - sum(running.values())
        costs = running | {"own_first_stage": own, "second_stage": expected}
    elif problem.recovers:
        costs["crowding"] = crowding_cost(study, plan, training_crowding(context))
        costs["recovery"] = expected - costs["crowding"]
    if controls.risk.weight:
        costs["risk_premium"] = controls.risk.value(result.costs, chances) - expected
    objective = sum(costs.values())
    bound = min(result.bound, objective) if math.isfinite(result.bound) else None
    proven = controls.target.proven(objective, result.bound + 1e-7 * abs(objective))
    status = "optimal" if proven else "interrupted" if interrupted else "feasible"
    return Solution(plan, objective, bound, costs, status)


def _reserves(plan: Plan) -> dict[str, dict[str, int]]:
    """By depot and type."""
    reserves: dict[str, dict[str, int]] = {}
    for duty in plan.duties:
        if duty.reserve:
            held = reserves.setdefault(duty.start_station, {})
            held[duty.unit_type] = held.get(duty.unit_type, 0) + 1
    return reserves


def _convergence(steps: list[Step]) -> list[SearchStep]:
    def known(value: float) -> float | None:
        return value if math.isfinite(value) else None

    return [
        SearchStep(seconds=step.seconds, bound=known(step.bound), objective=known(step.objective))
        for step in steps
    ]
