"""The delays that a plan meets on the training days, for the robust objective."""

from dataclasses import dataclass

import numpy as np

from ...optimizers.synchronisation.energy_goal import Days
from ...pipeline.plan import Plan
from ...pipeline.scenario_store import ScenarioSet
from ...pipeline.sections import by_event, event_times
from ...pipeline.study import Study
from ...simulators.trains import Simulator
from ..job import Job
from ..stages.scenarios import training_sets


@dataclass(frozen=True, eq=False)
class _Trial:
    study: Study
    plan: Plan
    sets: dict[int, ScenarioSet]  # by day of the timetable
    days: int


def training_days(job: Job, plan: Plan) -> Days:
    """The first `sync.training_days` of the training set, run with the plan's own duties."""
    assert job.study.settings.sync
    sets = training_sets(job)
    days = min(job.study.settings.sync.training_days, *map(len, sets.values()))
    timetable = plan.timetable
    day_of_event = np.repeat(np.array([t.day for t in timetable.trips])[timetable.legs.trip], 2)
    batches = [(d, span) for d in sets for span in sets[d].batches.spans if span.start < days]
    delays_s, weights = np.zeros((days, len(day_of_event)), np.int32), np.ones(days)
    running = np.ones(delays_s.shape, bool)
    trial, label = _Trial(job.study, plan, sets, days), f"Running the plan on {days} training days"
    with job.timed("scenarios"), job.progress.step(label, days * len(sets)) as step:
        for (day, span), results in job.workers.map(_run_days, trial, batches):
            own = day_of_event == day
            for index, result in enumerate(results, span.start):
                delays_s[index, own], running[index, own], weights[index] = result
            step.advance(len(results))
    return Days(delays_s, running, weights / weights.sum())


def _run_days(
    trial: _Trial, batch: tuple[int, range]
) -> list[tuple[np.ndarray, np.ndarray, float]]:
    """For each scenario: every event's delay, whether its trip ran, and the scenario's weight."""
    day, span = batch
    plan = trial.plan.on_day(day)
    simulator, due_s = Simulator(trial.study.on_day(day), plan), event_times(plan.timetable)
    results = []
    for scenario in trial.sets[day].scenarios(span)[: trial.days - span.start]:
        run = simulator.run(scenario)
        ran = np.repeat(~run.cancelled[plan.timetable.legs.trip], 2)
        results.append((by_event(run.departure_s, run.arrival_s) - due_s, ran, scenario.weight))
    return results
