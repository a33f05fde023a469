"""The work of `rotate`: trace the front, or read it back, and pick one of its points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...pipeline.errors import InputError, NoPlanError
from ...pipeline.files import fingerprint, write_csv
from ...pipeline.io.plans.stored import stored_plan, write_verified
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution, relative_gap
from ...pipeline.planning.context import Context
from ...pipeline.study import Study
from ...pipeline.study.costs import km_of
from ...pipeline.study.keys import railway_key
from .measures import km_between_visits, regular_trips, repeated_trips, rotation_costs
from .model.problem import RotationProblem
from .result import FrontPoint, RotateDetails
from .search.best_rotations import Rotations
from .search.front import Front, SolveRequest, solve_request
from .settings import RotationSettings

_COLUMNS = (
    "point",
    "cost",
    "co2_kg",
    "units",
    "empty_km",
    "cost_per_tonne_saved",
    "minimised",
    "gap",
    "plan",
)


@dataclass(frozen=True)
class _TracedFront:
    """From the cheapest point to the cleanest."""

    points: list[FrontPoint]
    plans: list[Plan]
    failures: list[str]
    skipped_limits: int
    interrupted: bool = False


def plan_front(context: Context) -> Solution[RotateDetails]:
    """The point that `rotation.pick` names. Every point's plan is written beside it."""
    study = context.study
    rotation = study.settings.of(RotationSettings)
    front = _stored_front(context)
    last_point = len(front.points) if front else rotation.points
    if rotation.pick > last_point:
        raise InputError(
            f"rotation.pick is {rotation.pick}. Choose a point of the front, 1 to {last_point}."
        )
    if front is None:
        front = _trace_front(context)
    for point, plan in zip(front.points, front.plans, strict=True):
        write_verified(study, plan, context.staging / point["plan"])
    cells = ([_cell(point[column]) for column in _COLUMNS] for point in front.points)
    write_csv(context.staging / "pareto.csv", _COLUMNS, cells)
    return _picked(study, front, min(rotation.pick, len(front.points)))


def _front_key(study: Study) -> str:
    """A fingerprint of all that the front depends on, which the pick is not."""
    rotation = study.settings.of(RotationSettings).model_copy(update={"pick": 1})
    given = sorted(study.settings.solver.model_fields_set)
    return fingerprint(railway_key(study, "solver"), given, rotation)


def _stored_front(context: Context) -> _TracedFront | None:
    """The front in the output folder, if no more than the pick has changed since."""
    previous = context.previous()
    if not previous or not previous.whole:
        return None
    details = previous.solution.details
    if not isinstance(details, RotateDetails) or details.front_key != _front_key(context.study):
        return None
    plans = [stored_plan(context.study, context.out / point["plan"]) for point in details.pareto]
    return _TracedFront(details.pareto, plans, details.failed_searches, details.skipped_limits)


def _trace_front(context: Context) -> _TracedFront:
    """Solve the points on the context's workers. Ctrl-C keeps those that are solved."""
    problem = RotationProblem.of(context.study)
    front = Front()
    interrupted = False
    with context.progress.step("Planning the rotations") as step:

        def run(
            requests: Sequence[SolveRequest],
        ) -> Iterator[tuple[SolveRequest, Rotations | NoPlanError]]:
            if not front.solved and len(requests) == 1:  # not worth starting a cluster for
                results = ((request, solve_request(problem, request)) for request in requests)
            else:
                results = context.map(solve_request, problem, requests)
            for request, result in results:
                if isinstance(result, Rotations):
                    emits = f" with {result.co2_kg:,.0f} kg of CO2" if result.co2_kg else ""
                    step.show(f"cost {result.cost:,.0f}{emits}")
                yield request, result

        try:
            front.explore(problem, run, context.tasks_at_once, context.deadline())
        except KeyboardInterrupt:
            if not front.solved:
                raise
            interrupted = True
    plans = [point.plan for point in front.points()]
    failures = [str(failure.error) for failure in front.failures]
    points = front_points(context.study, front)
    return _TracedFront(points, plans, failures, front.skipped, interrupted)


def front_points(study: Study, front: Front) -> list[FrontPoint]:
    """The front as rows, each with the gap on what it minimised."""
    rows: list[FrontPoint] = []
    for number, point in enumerate(front.points(), start=1):
        cost_per_tonne = None
        if rows:
            saved_kg = rows[-1]["co2_kg"] - point.co2_kg
            cost_per_tonne = 1000 * (point.cost - rows[-1]["cost"]) / saved_kg
        cost_bound = front.cost_bound(point)
        if point.goal.minimise == "cost" and cost_bound is not None:
            gap = relative_gap(point.cost, cost_bound)
        else:
            gap = relative_gap(point.co2_kg, point.bound)
        widest = gap if cost_bound is None else max(gap, relative_gap(point.cost, cost_bound))
        rows.append(
            FrontPoint(
                point=number,
                cost=point.cost,
                co2_kg=point.co2_kg,
                units=len(point.plan.duties),
                units_by_type=point.plan.units,
                empty_km=_empty_km(study, point.plan),
                cost_per_tonne_saved=cost_per_tonne,
                minimised=point.goal.minimise,
                gap=gap,
                cost_bound=cost_bound,
                status="optimal" if _proven(study, widest, point.cost) else "feasible",
                plan=f"pareto/point-{number:02d}",
            )
        )
    return rows


def _empty_km(study: Study, plan: Plan) -> float:
    """Summed over the units, so a train of two counts twice."""
    activities = (activity for duty in plan.duties for activity in duty.activities)
    return float(sum(km_of(study, plan, run) for run in activities if run.kind == "empty"))


def _proven(study: Study, gap: float, cost: float) -> bool:
    # The reward for less CO2 can leave a bound short by less than a hundredth.
    return gap <= study.settings.solver.gap + 0.01 / max(abs(cost), 1)


def _picked(study: Study, front: _TracedFront, pick: int) -> Solution[RotateDetails]:
    point = front.points[pick - 1]
    plan = front.plans[pick - 1]
    rotations = plan.rotations()
    intervals_km = [
        interval.km for duties in rotations for interval in km_between_visits(study, plan, duties)
    ]
    details = RotateDetails(
        point=pick,
        co2_kg=point["co2_kg"],
        rotations=len(rotations),
        longest_rotation_days=plan.timetable.days * max(map(len, rotations)),
        maintenance_visits=len(intervals_km),
        most_km_between_visits=max(intervals_km, default=None),
        regular_trips=regular_trips(plan),
        repeated_trips=sum(map(len, repeated_trips(plan.timetable))),
        pareto=front.points,
        failed_searches=front.failures,
        skipped_limits=front.skipped_limits,
        front_key=None if front.interrupted else _front_key(study),
    )
    status = "interrupted" if front.interrupted else point["status"]
    costs = rotation_costs(study, plan)
    return Solution(plan, point["cost"], point["cost_bound"], costs, status, details)


def _cell(value: object) -> object:
    return round(value, 6) if isinstance(value, float) else value
