"""Simulating plans on common days: on the workers, with all that is done kept on disk."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ...pipeline.files import fingerprint
from ...pipeline.io.stores.results import Results
from ...pipeline.io.stores.scenarios import ScenarioSet
from ...pipeline.model.plan import Plan
from ...pipeline.planning.context import Context, Evaluator
from ...pipeline.planning.deadline import Deadline
from ...pipeline.study import Study
from ...pipeline.study.keys import railway_key
from .checkpoints import Checkpoints

Returned = TypeVar("Returned")


class OutOfTimeError(Exception):
    """The search's deadline has passed."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """What a worker needs to simulate some plans, by their keys, on one set of days."""

    study: Study  # of the one day that is simulated, as the plans are
    plans: Mapping[str, Plan]
    days: ScenarioSet
    make: Callable[[Study, Plan], Evaluator]
    results: Mapping[str, Results] = field(default_factory=dict)

    def evaluator(self, key: str) -> Evaluator:
        """A new evaluator. Making one takes about as long as one simulated day."""
        return self.make(self.study, self.plans[key])


def simulation_key(context: Context) -> str:
    """A fingerprint of all that the search's plans and simulated days rest on."""
    study = context.study
    tables = railway_key(study, "solver", "dispatcher", "simulation", "energy")
    days = sorted({trip.day for trip in study.timetable.trips})
    judged = study.settings.evaluation.day, study.settings.evaluation.on_time_s
    return fingerprint(tables, judged, [context.scenarios_key("train", day) for day in days])


class PlanTrials:
    """Runs a search's plans through the simulator. No plan runs the same validation day twice."""

    def __init__(self, context: Context, name: str, deadline: Deadline, days: int) -> None:
        """`name` is the folder among the context's checkpoints, and `days` the validation days."""
        self.context = context
        self.deadline = deadline
        self.day = context.study.settings.evaluation.day - 1
        self.days = days
        self._folder = context.checkpoints / name / simulation_key(context)
        self._folder.mkdir(parents=True, exist_ok=True)
        for stale in set(self._folder.parent.iterdir()) - {self._folder}:
            shutil.rmtree(stale, ignore_errors=True)
        self.checkpoints = Checkpoints(context.study, self._folder)

    def keep_time(self) -> None:
        """Raise `OutOfTimeError` once the deadline has passed."""
        if self.deadline.passed:
            raise OutOfTimeError

    def map(
        self,
        label: str,
        task: Callable[[Simulation, tuple[str, range]], Returned],
        plan: Plan,
        days: ScenarioSet,
        spans: Sequence[range],
    ) -> list[Returned]:
        """A task's result for each batch of days of one plan, in order."""
        tasks = [(plan.key, span) for span in spans]
        done = self._run(label, task, self._simulation([plan], days), tasks)
        return [done[each] for each in tasks]

    def figures(self, label: str, plans: Sequence[Plan], days: int) -> list[dict[str, np.ndarray]]:
        """For each plan, the cost and punctuality of each of the first `days` validation days."""
        self.keep_time()
        scenarios = self.context.scenarios("validation", self.day, self.days)
        folders = {plan.key: self._folder / f"days-{plan.key}" for plan in plans}
        key = scenarios.batches.key
        stores = {plan: Results.at(folder, key, self.days) for plan, folder in folders.items()}
        tasks = [
            (plan, span)
            for plan, store in stores.items()
            for span in store.batches.missing()
            if span.start < days
        ]
        self._run(label, _store_days, self._simulation(plans, scenarios, stores), tasks)
        wanted = ["cost", "punctuality"]
        return [Results.at(folders[plan.key], key, days).figures(wanted) for plan in plans]

    def _simulation(
        self, plans: Sequence[Plan], days: ScenarioSet, stores: Mapping[str, Results] | None = None
    ) -> Simulation:
        on_day = {plan.key: plan.on_day(self.day) for plan in plans}
        study = self.context.study.on_day(self.day)
        return Simulation(study, on_day, days, self.context.evaluator, stores or {})

    def _run(
        self,
        label: str,
        task: Callable[[Simulation, tuple[str, range]], Returned],
        simulation: Simulation,
        tasks: list[tuple[str, range]],
    ) -> dict[tuple[str, range], Returned]:
        done: dict[tuple[str, range], Returned] = {}
        if not tasks:
            return done
        self.keep_time()
        with self.context.progress.step(label, sum(len(span) for _, span in tasks)) as step:
            for item, result in self.context.map(task, simulation, tasks):
                done[item] = result
                step.advance(len(item[1]))
                if len(done) < len(tasks):
                    self.keep_time()
        return done


def _store_days(simulation: Simulation, task: tuple[str, range]) -> None:
    key, span = task
    evaluator = simulation.evaluator(key)
    simulation.results[key].write(
        span, [evaluator.evaluate(day) for day in simulation.days.scenarios(span)]
    )
