"""How good a plan from the scenario model is, as far as the deadline lets us find out."""

from dataclasses import dataclass, replace

from ...pipeline.planning.context import Context
from ...pipeline.planning.team import Team
from ..mip.outcome import OutOfTime
from ..stochastic import quality
from ..stochastic.methods import Method, TwoStageResult
from ..stochastic.search import Controls
from .recovery.problem import RollingStock, as_posed
from .result import GapInterval, SolveDetails
from .settings import RecoverySettings

_VALUE_DAYS = 20


@dataclass(frozen=True, eq=False)
class Solved:
    """A finished search, with the ranks that still hold its scenarios."""

    problem: RollingStock
    result: TwoStageResult
    method: Method
    controls: Controls
    team: Team


def with_quality(context: Context, solved: Solved, details: SolveDetails) -> SolveDetails:
    """The details, with the measures that `[recovery]` asks for."""
    keys = context.study.settings.of(RecoverySettings)
    work = "values"
    days = _VALUE_DAYS if keys.value_days is None else keys.value_days
    try:
        if days:
            _require_time(solved.controls)
            with context.timed(work), context.progress.step("Valuing the plan"):
                details = _with_values(details, solved, days)
        if keys.gap_batches:
            work = "gap_interval"
            _require_time(solved.controls)
            with context.timed(work):
                details = replace(details, gap_interval=_gap_interval(context, solved))
    except OutOfTime:
        return replace(details, no_time_for=work)
    return details


def _require_time(controls: Controls) -> None:
    if controls.deadline.passed:
        raise OutOfTime


def _with_values(details: SolveDetails, solved: Solved, days: int) -> SolveDetails:
    result = solved.result
    controls = solved.controls
    shares = quality.shares_of(result, as_posed(solved.problem), solved.team, controls)
    foresight = quality.perfect_information(result, shares, days, controls)
    return replace(
        details,
        vss=quality.stochastic_value(result, as_posed(solved.problem.mean_day()), shares, controls),
        evpi=foresight.value,
        evpi_days=foresight.days,
        evpi_relaxed=foresight.relaxed,
    )


def _gap_interval(context: Context, solved: Solved) -> GapInterval:
    study = context.study
    keys = context.study.settings.of(RecoverySettings)
    result = solved.result
    controls = solved.controls
    batches = keys.gap_batches
    size = keys.gap_batch_days
    days = sorted({trip.day for trip in study.timetable.trips})
    sets = {day: context.scenarios("fresh", day, batches * size) for day in days}
    fresh = RollingStock.stored(study, sets)
    gaps = []
    threshold = controls.risk.threshold(result.costs, solved.problem.probabilities)
    with context.progress.step(f"Solving {batches} fresh batches", batches) as step:
        for first in range(0, batches * size, size):
            batch = as_posed(fresh.part(range(first, first + size)))
            gaps.append(
                quality.batch_gap(result, threshold, batch, solved.method, controls, solved.team)
            )
            step.advance()
    mean, high = quality.gap_interval(gaps)
    return GapInterval(
        mean=mean, low=0.0, high=high, confidence=quality.CONFIDENCE, gaps=gaps, batch_days=size
    )
