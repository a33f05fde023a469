"""From each plan's days to estimates, paired differences and the places where trouble starts."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from ...pipeline.clock import short_time
from ...pipeline.io.stores.results import Results
from ...pipeline.model.plan import Plan
from ...pipeline.results.evaluation import (
    Comparison,
    MeanDay,
    TestedPlan,
    TroubledTrip,
    differences_from,
    measure_estimate,
)
from ...pipeline.results.intervals import (
    percentile_estimate,
    tail_estimate,
)
from ...pipeline.study import Study
from .network import network_on_days

_TROUBLE_SHOWN = 10


def compare_plans(
    study: Study, plans: Mapping[str, Plan], results: Mapping[str, Results]
) -> Comparison:
    """Each plan's measures, and its paired differences from the first."""
    figures = {name: results[name].figures() for name in plans}
    first = next(iter(plans))
    return Comparison(
        days=len(figures[first]["cost"]),
        tail=study.settings.evaluation.tail,
        sections=[[study.timetable.name(s) for s in section] for section in study.sections],
        plans={name: _tested(study, plans[name], results[name], figures[name]) for name in plans},
        differences=differences_from(first, figures),
        notes=[],
    )


def _tested(
    study: Study, plan: Plan, results: Results, figures: Mapping[str, np.ndarray]
) -> TestedPlan:
    rules = study.settings.evaluation
    cost = figures["cost"]
    units = plan.units
    study = study.on_day(rules.day - 1)
    plan = plan.on_day(rules.day - 1)
    worst_trips, worst_turns = _trouble(study, plan, results.trip_means())
    mean_day, stress = _named_days(study, plan)
    overlap_s = results.overlap_by_section_s().astype(float)
    tested = TestedPlan(
        units=units,
        measures={
            measure: measure_estimate(measure, values) for measure, values in figures.items()
        },
        cost_p95=percentile_estimate(cost, 0.95),
        cost_cvar=tail_estimate(cost, rules.tail),
        section_overlap_s=[measure_estimate("overlap_s", values) for values in overlap_s.T],
        worst_day=int(cost.argmax()),
        worst_trips=worst_trips,
        worst_turns=worst_turns,
        mean_day=mean_day,
        stress=stress,
    )
    if study.has_network:
        tested["network"] = network_on_days(study, results.network_readings())
    return tested


def _trouble(
    study: Study, plan: Plan, means: Mapping[str, np.ndarray]
) -> tuple[list[TroubledTrip], list[TroubledTrip]]:
    """The trips that cost most, and those that wait longest for their units."""
    prices = study.settings.costs

    def worst(score: np.ndarray) -> list[TroubledTrip]:
        ranked = np.argsort(-score, kind="stable")[:_TROUBLE_SHOWN].tolist()
        return [_troubled_trip(plan, index, means) for index in ranked if score[index] > 1e-6]

    cost = means["crowding_cost"] + prices.denied_passenger * means["left_behind"]
    cost = cost + prices.cancelled_trip * means["cancelled"]
    held_s = means["turn_delay_s"] + study.settings.dispatcher.cancel_after_s * means["cancelled"]
    return worst(cost), worst(held_s)


def _troubled_trip(plan: Plan, index: int, means: Mapping[str, np.ndarray]) -> TroubledTrip:
    timetable = plan.timetable
    trip = timetable.trips[index]
    return TroubledTrip(
        trip_id=trip.id,
        origin=timetable.name(trip.origin),
        departure=short_time(trip.departure_s),
        destination=timetable.name(trip.destination),
        units=len(plan.compositions[trip.id]),
        turn_s=_planned_turn_s(plan, trip.id),
        **{measure: float(values[index]) for measure, values in means.items()},
    )


def _planned_turn_s(plan: Plan, trip_id: str) -> int | None:
    """The least time that any of a trip's units has had since it last arrived."""
    train = plan.trains["trip", trip_id]
    start_s = train.activity.start_s
    ends = (
        a.end_s for duty in train.duties for a in duty.activities if a.moves and a.start_s < start_s
    )
    last_s = max(ends, default=None)
    return None if last_s is None else start_s - last_s


def _named_days(study: Study, plan: Plan) -> tuple[MeanDay, dict[str, dict[str, float]]]:
    """The mean day, and the study's stress days."""
    from ...simulators.judge import Judge
    from ...simulators.sampling import mean_scenario, stress_scenario

    judge = Judge(study, plan)
    calm = judge.simulator.run(mean_scenario(study))
    busiest = plan.timetable.trips[plan.timetable.legs.trip[calm.loads.sum(axis=0).argmax()]]
    stress_days = study.settings.evaluation.stress
    mean_day = judge.measure(calm).figures | {"busiest_trip": busiest.id}
    stress = {
        name: judge.judge(stress_scenario(study, day)).figures for name, day in stress_days.items()
    }
    return cast(MeanDay, mean_day), stress
