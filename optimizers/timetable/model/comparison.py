"""The paper's comparison of plans, all priced by one demand model."""

from ....pipeline.model.fleet import Composition
from ....pipeline.model.plan import Activity, Plan
from ....pipeline.study import Study
from ....pipeline.study.costs import empty_run_cost, rush_factor
from .problem import TimetableProblem


def compared(problem: TimetableProblem, plan: Plan) -> dict[str, float]:
    """Each figure for the whole day, and with `rush_` for what starts in rush hours."""
    in_rush_hour = problem.study.rules.in_rush_hour
    working_in_rush = [
        duty
        for duty in plan.duties
        if any(run.moves and in_rush_hour(run.start_s) for run in duty.activities)
    ]
    figures: dict[str, float] = {"units": len(plan.duties), "rush_units": len(working_in_rush)}
    for name, timed in _timed_amounts(problem, plan).items():
        figures[name] = sum(value for _, value in timed)
        figures[f"rush_{name}"] = sum(value for time_s, value in timed if in_rush_hour(time_s))
    costs = problem.costs(plan)
    return figures | {"changing_cost": costs["changing_trains"], "total_cost": sum(costs.values())}


def _timed_amounts(problem: TimetableProblem, plan: Plan) -> dict[str, list[tuple[int, float]]]:
    """For each figure, the amounts that add up to it, each with its time."""
    study = problem.study
    trips = plan.timetable.trips
    empty = list(plan.trains_of("empty"))
    crowding = zip(problem.slots.times_s.tolist(), problem.crowding(plan).tolist(), strict=True)
    return {
        "trips": [(trip.departure_s, 1.0) for trip in trips],
        "service_cost": [
            (t.departure_s, t.km * study.fleet.cost_per_km(plan.compositions[t.id])) for t in trips
        ],
        "empty_runs": [(train.activity.start_s, 1.0) for train in empty],
        "empty_run_cost": [
            (train.activity.start_s, _plain_cost(study, train.activity, train.composition))
            for train in empty
        ],
        "crowding_cost": list(crowding),
        "composition_changes": [
            (train.activity.start_s, 1.0) for train in plan.trains_of("couple", "uncouple")
        ],
    }


def _plain_cost(study: Study, run: Activity, train: Composition) -> float:
    """An empty run's cost without the rush hour's factor, so that all plans compare."""
    way = study.track.way(run.origin, run.destination)
    cost = empty_run_cost(study, train, way.km if way else 0, run.start_s)
    return cost / (rush_factor(study, run.start_s) or 1)
