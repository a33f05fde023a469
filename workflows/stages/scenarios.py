"""Sampling and simulating a set of days into Parquet."""

from functools import cached_property
from typing import TYPE_CHECKING

from ...pipeline.io.stores.scenarios import ScenarioSet
from ...pipeline.model.scenario import ScenarioSetName
from ...pipeline.study import Study
from ...simulators.keys import scenario_key
from ..job import Job

if TYPE_CHECKING:
    from ...simulators.sampling import Sampler
    from ...simulators.trains import Simulator


def scenario_set(
    job: Job, name: ScenarioSetName, day: int | None = None, days: int | None = None
) -> ScenarioSet:
    """Where a set is or will be. Of a timetable of several days, it is for `evaluation.day`."""
    settings = job.study.settings
    day = settings.evaluation.day - 1 if day is None else day
    study = job.study.on_day(day)
    listed = len(settings.scenarios.demand_factors)
    days = days or (
        (listed or settings.scenarios.train) if name == "train" else settings.scenarios.test
    )
    key = scenario_key(study, name)
    if job.shared_scenarios:
        folder = job.shared_scenarios / f"{name}-{key}-{days}"
    else:
        folder = (
            job.out
            / "scenarios"
            / (name if job.study.timetable.days == 1 else f"{name}-day{day + 1}")
        )
    return ScenarioSet.at(folder, key, days, len(study.fleet.classes))


def scenario_stage(
    job: Job, name: ScenarioSetName, day: int | None = None, days: int | None = None
) -> ScenarioSet:
    """The set, with every missing or damaged batch made."""
    with job.timed("scenarios"):
        day = job.study.settings.evaluation.day - 1 if day is None else day
        stored = scenario_set(job, name, day, days)
        missing = stored.batches.missing()
        if missing:
            maker = _ScenarioMaker(job.study.on_day(day), name, stored)
            label = {"train": "training"}.get(name, name)
            with job.progress.step(
                f"Simulating {len(stored):,} {label} days", sum(map(len, missing))
            ) as step:
                for span, _ in job.workers.map(_make_scenarios, maker, missing):
                    step.advance(len(span))
        return stored


def training_sets(job: Job) -> dict[int, ScenarioSet]:
    """For each day of the timetable that has trips."""
    days = sorted({trip.day for trip in job.study.timetable.trips})
    return {day: scenario_stage(job, "train", day) for day in days}


class _ScenarioMaker:
    """Builds its simulator where it is used, once."""

    def __init__(self, study: Study, name: ScenarioSetName, stored: ScenarioSet) -> None:
        self.study = study
        self.stored = stored
        self.name: ScenarioSetName = name

    @cached_property
    def tools(self) -> "tuple[Sampler, Simulator]":
        from ...simulators.sampling import Sampler
        from ...simulators.trains import Simulator

        return Sampler(self.study), Simulator(self.study)

    def __reduce__(self) -> tuple[object, ...]:
        return _ScenarioMaker, (self.study, self.name, self.stored)


def _make_scenarios(maker: _ScenarioMaker, span: range) -> None:
    sampler, simulator = maker.tools
    days = [sampler.sample(maker.name, index) for index in span]
    maker.stored.write(span, [(day, simulator.reference(day)) for day in days])
