"""Where the search simulates plans: on the workers, with all that is done kept on disk."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ...pipeline.files import Json, fingerprint, read_json, write_json
from ...pipeline.io.plans.stored import stored_plan, write_verified
from ...pipeline.io.stores.results import Results
from ...pipeline.io.stores.scenarios import ScenarioSet
from ...pipeline.model.plan import Plan
from ...pipeline.planning.context import Context, Evaluator
from ...pipeline.planning.deadline import Deadline
from ...pipeline.study import Study
from ...pipeline.study.keys import railway_key
from ..circulation.settings import RuleOfThumbSettings
from .settings import ImproveSettings

CHECKPOINT_FORMAT = 1
Returned = TypeVar("Returned")


class OutOfTimeError(Exception):
    """The search's deadline has passed."""


@dataclass(frozen=True, eq=False)
class Rig:
    """What a worker needs to simulate some plans, by their keys, on one set of days."""

    study: Study  # of the one day that is simulated, as the plans are
    plans: Mapping[str, Plan]
    days: ScenarioSet
    make: Callable[[Study, Plan], Evaluator]
    results: Mapping[str, Results] = field(default_factory=dict)

    def evaluator(self, key: str) -> Evaluator:
        """A new evaluator. Making one takes about as long as one simulated day."""
        return self.make(self.study, self.plans[key])


def validation_days(study: Study) -> int:
    """As many as the study has test days, unless it says otherwise."""
    return study.settings.of(ImproveSettings).days or study.settings.scenarios.test


def simulation_key(context: Context) -> str:
    """A fingerprint of all that the search's plans and simulated days rest on."""
    study = context.study
    tables = railway_key(study, "solver", "dispatcher", "simulation", "energy")
    days = sorted({trip.day for trip in study.timetable.trips})
    judged = study.settings.evaluation.day, study.settings.evaluation.on_time_s
    return fingerprint(tables, judged, [context.scenarios_key("train", day) for day in days])


def search_inputs(context: Context) -> str:
    """A fingerprint of all that decides which plan the search chooses."""
    settings = context.study.settings
    rules = settings.of(ImproveSettings)
    given = rules.model_dump(exclude={"enabled"}), sorted(rules.model_fields_set - {"enabled"})
    goal = validation_days(context.study), rules.cvar_weight and settings.evaluation.tail
    return fingerprint(simulation_key(context), given, goal, settings.of(RuleOfThumbSettings))


class Bench:
    """The search is deterministic, so a killed one goes on by replaying what is stored here."""

    def __init__(self, context: Context, name: str, deadline: Deadline) -> None:
        self.context = context
        self.deadline = deadline
        self.day = context.study.settings.evaluation.day - 1
        self.days = validation_days(context.study)
        self._folder = context.checkpoints / name / simulation_key(context)
        self._folder.mkdir(parents=True, exist_ok=True)
        for stale in set(self._folder.parent.iterdir()) - {self._folder}:
            shutil.rmtree(stale, ignore_errors=True)

    def recall(self, key: str) -> tuple[Plan | None, Json] | None:
        """What `remember` was given under this key, if anything."""
        file = self._folder / f"{key}.json"
        if not file.exists():
            return None
        record = read_json(file, CHECKPOINT_FORMAT)
        folder = self._folder / f"plan-{key}"
        if record["has_plan"] and not folder.is_dir():
            return None
        plan = stored_plan(self.context.study, folder) if record["has_plan"] else None
        return plan, record["facts"]

    def remember(self, key: str, plan: Plan | None, facts: Json = None) -> None:
        """Verify and keep a plan, or keep the fact that there is none."""
        if plan:
            folder = self._folder / f"plan-{key}"
            shutil.rmtree(folder, ignore_errors=True)
            write_verified(self.context.study, plan, folder)
        record = {"format": CHECKPOINT_FORMAT, "has_plan": plan is not None, "facts": facts}
        write_json(self._folder / f"{key}.json", record)

    def keep_time(self) -> None:
        """Raise `OutOfTimeError` once the deadline has passed."""
        if self.deadline.passed:
            raise OutOfTimeError

    def map(
        self,
        label: str,
        task: Callable[[Rig, tuple[str, range]], Returned],
        plan: Plan,
        days: ScenarioSet,
        spans: Sequence[range],
    ) -> list[Returned]:
        """A task's result for each batch of days of one plan, in order."""
        tasks = [(plan.key, span) for span in spans]
        done = self._run(label, task, self._rig([plan], days), tasks)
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
        self._run(label, _store_days, self._rig(plans, scenarios, stores), tasks)
        wanted = ["cost", "punctuality"]
        return [Results.at(folders[plan.key], key, days).figures(wanted) for plan in plans]

    def _rig(
        self, plans: Sequence[Plan], days: ScenarioSet, stores: Mapping[str, Results] | None = None
    ) -> Rig:
        on_day = {plan.key: plan.on_day(self.day) for plan in plans}
        study = self.context.study.on_day(self.day)
        return Rig(study, on_day, days, self.context.evaluator, stores or {})

    def _run(
        self,
        label: str,
        task: Callable[[Rig, tuple[str, range]], Returned],
        rig: Rig,
        tasks: list[tuple[str, range]],
    ) -> dict[tuple[str, range], Returned]:
        done: dict[tuple[str, range], Returned] = {}
        if not tasks:
            return done
        self.keep_time()
        with self.context.progress.step(label, sum(len(span) for _, span in tasks)) as step:
            for item, result in self.context.map(task, rig, tasks):
                done[item] = result
                step.advance(len(item[1]))
                if len(done) < len(tasks):
                    self.keep_time()
        return done


def _store_days(rig: Rig, task: tuple[str, range]) -> None:
    key, span = task
    evaluator = rig.evaluator(key)
    rig.results[key].write(span, [evaluator.evaluate(day) for day in rig.days.scenarios(span)])
