"""`railhedge rotate`: cyclic rotations with maintenance, and the front between cost and CO2."""

import os
from dataclasses import dataclass
from typing import Any, Unpack

from ...pipeline.errors import InputError
from ...pipeline.files import fingerprint, write_csv
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.model.study import Study
from ...workflows.execution.ranks import lead_or_follow
from ...workflows.job import Job, run_loaded
from ...workflows.options import Options, PathLike, Summary, check_options
from ...workflows.registry import load_study
from ...workflows.stages.planning import plan_stage, railway_key, stored_plan, write_verified
from ...workflows.stages.summary import finish
from .measures import rotation_costs
from .settings import RotationSettings
from .wording import PARETO_COLUMNS, Row, pareto_rows, rotation_details, search_findings

_OUTPUTS = ("pareto.csv", "pareto")
_POINTS_AT_ONCE_ON_A_CLUSTER = 16


@dataclass(frozen=True)
class _Result:
    """The front, from the cheapest point to the cleanest."""

    rows: list[Row]
    plans: list[Plan]
    findings: list[str]
    interrupted: bool = False


def rotate(study: PathLike, out: PathLike, **options: Unpack[Options]) -> Summary:
    """Plan rotations for the study's days, which repeat, and trade their cost against CO2.

    Writes `pareto.csv`, a plan for each of its points under `pareto/`, and to `plan/` the point
    that `rotation.pick` names. Picking another point later solves nothing again.
    """
    check_options(options)

    def lead() -> Summary:
        from .model.problem import Problem

        loaded = load_study(study, options.get("overrides", ()))
        problem = Problem.of(loaded)
        return run_loaded(loaded, out, options, lambda job: _work(job, problem, options))

    return lead_or_follow(lead)


def _work(job: Job, problem: Any, options: Options) -> Summary:
    study, key = job.study, _front_key(job.study)
    pick, known = study.settings.of(RotationSettings).pick, job.workspace.current("front", key)
    _require_point(
        pick, len(known["rows"]) if known else study.settings.of(RotationSettings).points
    )
    # Read now, for a change of plan clears the front's files.
    stored = None
    if known:
        plans = [stored_plan(study, job.out / row["plan"]) for row in known["rows"]]
        stored = _Result(known["rows"], plans, known["findings"])

    def make() -> Solution:
        front = stored or _solve_front(job, problem, _at_once(options))
        for row, plan in zip(front.rows, front.plans, strict=True):
            (job.out / "pareto").mkdir(exist_ok=True)
            write_verified(study, plan, job.out / row["plan"])
        cells = ([_cell(row[column]) for column in PARETO_COLUMNS] for row in front.rows)
        write_csv(job.out / "pareto.csv", PARETO_COLUMNS, cells)
        if not front.interrupted:
            job.workspace.keep("front", key, _OUTPUTS, rows=front.rows, findings=front.findings)
        return _picked(study, front, pick)

    plan_stage(job, "rotate", fingerprint(key, pick), make, _OUTPUTS)
    return finish(job, report=True)


def _front_key(study: Study) -> str:
    rules, solver = (
        study.settings.of(RotationSettings).model_copy(update={"pick": 1}),
        study.settings.solver,
    )
    return fingerprint(railway_key(study, "solver"), sorted(solver.model_fields_set), rules)


def _require_point(pick: int, points: int) -> None:
    if pick > points:
        raise InputError(f"rotation.pick is {pick}. Choose a point of the front, 1 to {points}.")


def _at_once(options: Options) -> int:
    if options.get("scheduler"):
        return _POINTS_AT_ONCE_ON_A_CLUSTER
    workers = options.get("workers")
    return (os.cpu_count() or 1) if workers is None else max(workers, 1)


def _solve_front(job: Job, problem: Any, at_once: int) -> _Result:
    from ...pipeline.planning.deadline import Deadline
    from .search.best_rotations import Rotations
    from .search.front import Front, solve_order

    front, interrupted = Front(), False
    with job.progress.step("Planning the rotations") as step:

        def run(orders: Any) -> Any:
            # One solve is not worth starting a cluster for.
            alone = not front.solved and len(orders) == 1
            mine = ((order, solve_order(problem, order)) for order in orders)
            for order, result in mine if alone else job.workers.map(solve_order, problem, orders):
                if isinstance(result, Rotations):
                    emits = f" with {result.co2_kg:,.0f} kg of CO2" * bool(result.co2_kg)
                    step.show(f"cost {result.cost:,.0f}{emits}")
                yield order, result

        try:
            front.explore(problem, run, at_once, Deadline(job.study.settings.solver.time_limit_s))
        except KeyboardInterrupt:
            if not front.solved:
                raise
            interrupted = True
    plans = [point.plan for point in front.points()]
    return _Result(pareto_rows(job.study, front), plans, search_findings(front), interrupted)


def _picked(study: Study, front: _Result, pick: int) -> Solution:
    findings = list(front.findings)
    if pick > len(front.rows):
        findings.append(f"The front has no point {pick}, so the plan is its last.")
    row, plan = front.rows[min(pick, len(front.rows)) - 1], front.plans[:pick][-1]
    status = "interrupted" if front.interrupted else row["status"]
    details = rotation_details(study, plan, front.rows, row, findings)
    costs = rotation_costs(study, plan)
    return Solution(plan, row["cost"], row["cost_bound"], costs, status, details)


def _cell(value: Any) -> Any:
    return round(value, 6) if isinstance(value, float) else value
