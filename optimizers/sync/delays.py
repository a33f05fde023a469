"""The delays that a plan meets on the training days, for the robust objective."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...pipeline.energy.sections import by_event, event_times
from ...pipeline.io.stores.scenarios import ScenarioSet
from ...pipeline.model.plan import Plan
from ...pipeline.planning.context import Context, Evaluator
from ...pipeline.study import Study
from .retimed import retimed
from .search.energy_goal import Days
from .settings import SyncSettings


@dataclass(frozen=True, eq=False)
class _Trial:
    study: Study
    plan: Plan
    sets: dict[int, ScenarioSet]  # by day of the timetable
    days: int
    evaluator: Callable[[Study, Plan], Evaluator]


def training_days(context: Context, start: Plan, shifts: np.ndarray) -> Days:
    """The shifted plan on the first `sync.training_days` training days, by event of `start`."""
    sets = context.training_sets()
    plan = retimed(start, shifts)
    days = min(context.study.settings.of(SyncSettings).training_days, *map(len, sets.values()))
    timetable = plan.timetable
    day_of_event = np.repeat(np.array([t.day for t in timetable.trips])[timetable.legs.trip], 2)
    batches = [(d, span) for d in sets for span in sets[d].batches.spans if span.start < days]
    delays_s = np.zeros((days, len(day_of_event)), np.int32)
    weights = np.ones(days)
    running = np.ones(delays_s.shape, bool)
    trial = _Trial(context.study, plan, sets, days, context.evaluator)
    label = f"Running the plan on {days} training days"
    with context.timed("scenarios"), context.progress.step(label, days * len(sets)) as step:
        for (day, span), results in context.map(_run_days, trial, batches):
            that_day = day_of_event == day
            for index, result in enumerate(results, span.start):
                delays_s[index, that_day], running[index, that_day], weights[index] = result
            step.advance(len(results))
    # Shifts can change the order in which trips are listed.
    place = np.array([start.timetable.trip_index[trip.id] for trip in timetable.trips])
    order = np.argsort(np.repeat(place[timetable.legs.trip], 2), kind="stable")
    return Days(delays_s[:, order], running[:, order], weights / weights.sum())


def _run_days(
    trial: _Trial, batch: tuple[int, range]
) -> list[tuple[np.ndarray, np.ndarray, float]]:
    """For each scenario: every event's delay, whether its trip ran, and the scenario's weight."""
    day, span = batch
    plan = trial.plan.on_day(day)
    evaluator = trial.evaluator(trial.study.on_day(day), plan)
    due_s = event_times(plan.timetable)
    results = []
    for scenario in trial.sets[day].scenarios(span)[: trial.days - span.start]:
        run = evaluator.run(scenario)
        ran = np.repeat(~run.cancelled[plan.timetable.legs.trip], 2)
        results.append((by_event(run.departure_s, run.arrival_s) - due_s, ran, scenario.weight))
    return results
