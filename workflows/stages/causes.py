"""Tracing a plan's lateness on the test days to its causes."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...pipeline.io.stores.scenarios import ScenarioSet
from ...pipeline.model.plan import Plan
from ...pipeline.results.causes import DelayCauses
from ...pipeline.study import Study
from ..job import Job

if TYPE_CHECKING:
    from ...simulators.trains import Simulator


class _PlanOnDays:
    """Builds its simulator where it is used, once."""

    def __init__(self, study: Study, plan: Plan, days: ScenarioSet) -> None:
        self.study = study
        self.plan = plan
        self.days = days

    @cached_property
    def simulator(self) -> "Simulator":
        from ...simulators.trains import Simulator

        return Simulator(self.study, self.plan)

    def __reduce__(self) -> tuple[object, ...]:
        return _PlanOnDays, (self.study, self.plan, self.days)


def traced_causes(job: Job, study: Study, plan: Plan, days: ScenarioSet) -> DelayCauses:
    """`study` and `plan` are of the day that is evaluated."""
    from ...simulators.blame_tables import delay_causes

    work = _PlanOnDays(study, plan, days)
    spans = days.batches.spans
    done = {}
    total = None
    added = 0
    with job.progress.step("Tracing delays to their causes", len(days)) as step:
        for span, sums in job.workers.map(_blame_batch, work, spans):
            step.advance(len(span))
            done[span] = sums
            # Batches are added in order, so that the sums do not depend on the workers.
            while added < len(spans) and spans[added] in done:
                sums = done.pop(spans[added])
                total = sums if total is None else (total[0] + sums[0], total[1] + sums[1])
                added += 1
    assert total
    simulator = work.simulator
    return delay_causes(
        simulator.study, simulator.paths, total[0] / len(days), total[1] / len(days)
    )


def _blame_batch(work: _PlanOnDays, span: range) -> tuple[np.ndarray, np.ndarray]:
    from ...simulators.blame import blame

    simulator = work.simulator
    first = np.zeros(())
    passed_on = np.zeros(())
    for scenario in work.days.scenarios(span):
        found = blame(simulator.paths, simulator.run(scenario), work.study.settings.costs)
        first = first + found.first
        passed_on = passed_on + found.passed_on
    return first, passed_on
