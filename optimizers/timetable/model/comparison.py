"""The paper's comparison of plans, all priced by one demand model."""

from ....pipeline.model.plan import Plan
from ....pipeline.study.costs import empty_run_cost, rush_factor
from .problem import TimetableProblem


def compared(problem: TimetableProblem, plan: Plan) -> dict[str, float]:
    """Each figure for the whole day, and with `rush_` for what starts in rush hours.

    Empty runs are at their plain cost, so that plans with and without penalties compare.
    """
    study = problem.study
    fleet = problem.study.fleet
    costs = problem.costs(plan)
    trips = plan.timetable.trips
    empty = [train.activity.start_s for train in plan.trains_of("empty")]
    empty_costs = []
    for train in plan.trains_of("empty"):
        run = train.activity
        way = study.track.way(run.origin, run.destination)
        cost = empty_run_cost(study, train.composition, way.km if way else 0, run.start_s)
        empty_costs.append((run.start_s, cost / (rush_factor(study, run.start_s) or 1)))
    items = {
        "trips": [(trip.departure_s, 1.0) for trip in trips],
        "service_cost": [
            (t.departure_s, t.km * fleet.cost_per_km(plan.compositions[t.id])) for t in trips
        ],
        "empty_runs": [(start_s, 1.0) for start_s in empty],
        "empty_run_cost": empty_costs,
        "crowding_cost": list(
            zip(problem.slots.times_s.tolist(), problem.crowding(plan).tolist(), strict=True)
        ),
        "composition_changes": [
            (c.activity.start_s, 1.0) for c in plan.trains_of("couple", "uncouple")
        ],
    }
    in_rush = (
        duty
        for duty in plan.duties
        if any(a.moves and study.rules.in_rush_hour(a.start_s) for a in duty.activities)
    )
    figures: dict[str, float] = {"units": len(plan.duties), "rush_units": sum(1 for _ in in_rush)}
    for name, timed in items.items():
        figures[name] = sum(value for _, value in timed)
        figures[f"rush_{name}"] = sum(
            value for time_s, value in timed if study.rules.in_rush_hour(time_s)
        )
    return figures | {"changing_cost": costs["changing_trains"], "total_cost": sum(costs.values())}
