"""What the summary says of how good a plan is."""

from typing import Any

from ...pipeline.planning.team import Team
from ...workflows.job import Job
from ...workflows.pages.answer import amount
from ...workflows.stages.scenarios import scenario_stage
from ..stochastic import quality
from ..stochastic.methods import Method, Result
from ..stochastic.search import Controls
from ..stochastic.shares import OutOfTime
from .recovery.problem import RollingStock
from .settings import RecoverySettings

_VALUE_DAYS = 20


def quality_details(
    job: Job, problem: RollingStock, result: Result, method: Method, controls: Controls, team: Team
) -> dict[str, Any]:
    """As much as the deadline allows."""
    details: dict[str, Any] = {"findings": []}
    keys = job.study.settings.of(RecoverySettings)
    days = _VALUE_DAYS if keys.value_days is None else keys.value_days
    work = "the value of the stochastic solution and of perfect information"
    try:
        if days:
            _require_time(controls)
            with job.timed("values"), job.progress.step("Valuing the plan"):
                _add_values(details, problem, result, days, controls, team)
        if keys.gap_batches:
            work = "the interval on the true gap"
            _require_time(controls)
            with job.timed("gap_interval"):
                _add_gap_interval(details, job, problem, result, method, controls, team)
    except OutOfTime:
        details["findings"].append(f"No time was left for {work}.")
    return details


def _require_time(controls: Controls) -> None:
    if controls.deadline.passed:
        raise OutOfTime


def _add_values(
    details: dict[str, Any],
    problem: RollingStock,
    result: Result,
    days: int,
    controls: Controls,
    team: Team,
) -> None:
    shares = quality.shares_of(result, problem, team, controls.deadline)
    foresight = quality.perfect_information(result, shares, days, controls)
    vss = quality.stochastic_value(result, problem.mean_day(), shares, controls)
    details |= {"vss": vss, "evpi": foresight.value}
    details |= {"evpi_days": foresight.days, "evpi_relaxed": foresight.relaxed}
    sampled = f", judged on {foresight.days} of them" * (foresight.days < len(shares))
    details["findings"].append(
        f"On the training days it saves {amount(vss)} against the plan for the mean day (VSS). "
        f"Knowing each day in advance would save {'at most ' * foresight.relaxed}"
        f"{amount(foresight.value)} more (EVPI){sampled}."
    )


def _add_gap_interval(
    details: dict[str, Any],
    job: Job,
    problem: RollingStock,
    result: Result,
    method: Method,
    controls: Controls,
    team: Team,
) -> None:
    study, keys = job.study, job.study.settings.of(RecoverySettings)
    batches, size = keys.gap_batches, keys.gap_batch_days
    days = sorted({trip.day for trip in study.timetable.trips})
    sets = {day: scenario_stage(job, "fresh", day, batches * size) for day in days}
    fresh, gaps = RollingStock.stored(study, sets), []
    threshold = controls.risk.threshold(result.costs, problem.probabilities)
    with job.progress.step(f"Solving {batches} fresh batches", batches) as step:
        for first in range(0, batches * size, size):
            batch = fresh.part(range(first, first + size))
            gaps.append(quality.batch_gap(result, threshold, batch, method, controls, team))
            step.advance()
    details["gap_interval"] = interval = quality.gap_interval(gaps) | {"batch_days": size}
    share = f" ({interval['high'] / result.objective:.2%})" if result.objective > 0 else ""
    details["findings"].append(
        f"With 95% confidence, no plan is more than {amount(interval['high'])}{share} cheaper over "
        f"all days that the model can draw ({batches} fresh batches of {size} days)."
    )
