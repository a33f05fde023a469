"""Days simulated at trial rates, and seen as the records would show them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...pipeline.energy.sections import by_event, event_times
from ...pipeline.files import fingerprint
from ...pipeline.io.records.running import Records, RunningDays
from ...pipeline.model.plan import Plan
from ...pipeline.model.scenario import ScenarioSetName
from ...pipeline.settings.days import IncidentSettings
from ...pipeline.study import Study
from ..keys import judging_key, scenario_key
from ..sampling import Sampler

if TYPE_CHECKING:
    from ..trains import Simulator

_TRIPS_IN_A_TASK = 6000


@dataclass(frozen=True, eq=False)
class TrialRailway:
    """The railway whose days are simulated."""

    study: Study
    plan: Plan
    key: str


@dataclass(frozen=True, eq=False)
class TrialTask:
    """Some of the days of one trial."""

    trial: int
    rates: IncidentSettings
    name: ScenarioSetName
    span: range  # the days of this task
    days: int  # in the whole trial


TaskMap = Callable[
    [Callable[[TrialRailway, TrialTask], RunningDays], TrialRailway, Sequence[TrialTask]],
    Iterator[tuple[TrialTask, RunningDays]],
]
# A fit sends its railway many times, and a worker builds the simulator for it only once.
_built: "dict[str, Simulator]" = {}


class Trials:
    """Runs the same days at different rates, as tasks of `task_map`."""

    def __init__(self, study: Study, plan: Plan, task_map: TaskMap) -> None:
        key = fingerprint(judging_key(study, scenario_key(study, "train")), plan.key)
        self.study = study
        self._railway = TrialRailway(study, plan, key)
        self._map = task_map

    def run(
        self, rates: Sequence[IncidentSettings], days: int, name: ScenarioSetName = "train"
    ) -> list[RunningDays]:
        """The exact delays of `days` days for each of `rates`."""
        size = max(_TRIPS_IN_A_TASK // len(self.study.timetable.trips), 1)
        spans = [range(start, min(start + size, days)) for start in range(0, days, size)]
        tasks = [
            TrialTask(trial, trial_rates, name, span, days)
            for trial, trial_rates in enumerate(rates)
            for span in spans
        ]
        results = self._map(_run_days, self._railway, tasks)
        done = {(task.trial, task.span): running for task, running in results}
        return [
            RunningDays(
                np.concatenate([done[trial, span].delays_s for span in spans]),
                np.concatenate([done[trial, span].cancelled for span in spans]),
            )
            for trial in range(len(rates))
        ]

    def as_recorded(self, simulated: RunningDays, records: Records) -> RunningDays:
        """With the rounding of the records, and the gaps of each real day in turn."""
        real = records.running
        timetable = self.study.timetable
        gaps = np.isnan(real.delays_s) & ~real.cancelled[:, np.repeat(timetable.legs.trip, 2)]
        # [day, trip]: with no record at all, so that a cancellation would not have shown either.
        unseen = np.logical_and.reduceat(gaps, 2 * timetable.legs.first[:-1], axis=1)
        day = np.arange(len(simulated)) % len(real)
        delays_s = records.precision.applied(simulated.delays_s, timetable)
        delays_s[gaps[day]] = np.nan
        return RunningDays(delays_s, simulated.cancelled & ~unseen[day])


def at_rates(study: Study, rates: IncidentSettings) -> Study:
    """The study with another `[incidents]`."""
    return replace(study, settings=study.settings.model_copy(update={"incidents": rates}))


def _run_days(railway: TrialRailway, task: TrialTask) -> RunningDays:
    from ..trains import Simulator

    simulator = _built.get(railway.key)
    if simulator is None:
        simulator = Simulator(railway.study, railway.plan)
        _built.clear()
        _built[railway.key] = simulator
    study = at_rates(railway.study, task.rates)
    simulator = simulator.with_places(study)
    sampler = Sampler(study)
    timetable = study.timetable
    # Good and bad days come in their true shares, so that few days give a steady mean.
    ranks = (np.random.default_rng(task.days).permutation(task.days) + 0.5) / task.days
    days = [simulator.run(sampler.sample(task.name, n, ranks[n])) for n in task.span]
    times_s = np.array([by_event(day.departure_s, day.arrival_s) for day in days])
    delays_s = (times_s - event_times(timetable)).astype(np.float32)
    cancelled = np.array([day.cancelled for day in days])
    delays_s[cancelled[:, np.repeat(timetable.legs.trip, 2)]] = np.nan
    return RunningDays(delays_s, cancelled)
