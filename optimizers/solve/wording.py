"""What `solve` says of reserves, risk and the quality of its plan."""

from dataclasses import replace

from ...pipeline.model.solution import Solution
from ...pipeline.results.words import Wording, amount, plan_wording
from ...pipeline.study import Study
from .result import GapInterval, SolveDetails
from .settings import RecoverySettings

_WORK = {
    "values": "the value of the stochastic solution and of perfect information",
    "gap_interval": "the interval on the true gap",
}


def solve_wording(study: Study, solution: Solution[SolveDetails]) -> Wording:
    """The usual words on a plan, with its reserves and the model's further figures."""
    usual = plan_wording(solution, study.settings.costs.currency)
    return replace(
        usual,
        findings=_reserves(study, solution.details),
        in_the_model=[*usual.in_the_model, *_model_figures(study, solution)],
    )


def _reserves(study: Study, details: SolveDetails) -> list[str]:
    if details.recourse != "recovery":
        return []
    held = [
        f"{sum(units.values())} at {study.timetable.name(depot)}"
        for depot, units in (details.reserves or {}).items()
    ]
    return [f"Units in reserve: {', '.join(held) or 'none'}."]


def _model_figures(study: Study, solution: Solution[SolveDetails]) -> list[str]:
    details = solution.details
    keys = study.settings.of(RecoverySettings)
    sentences = []
    if keys.risk_weight:
        sentences.append(
            f"The cost includes a premium of {amount(solution.costs['risk_premium'])} for a weight "
            f"of {keys.risk_weight:g} on the worst {100 * (1 - keys.risk_level):.3g}% of days."
        )
    if details.vss is not None:
        sentences.append(_values(details))
    if details.gap_interval:
        sentences.append(_true_gap(details.gap_interval, solution.objective))
    if details.no_time_for:
        sentences.append(f"No time was left for {_WORK[details.no_time_for]}.")
    return sentences


def evpi_in_words(details: SolveDetails) -> str:
    """The figure, which is only a bound where each day's model was relaxed."""
    return f"at most {amount(details.evpi)}" if details.evpi_relaxed else amount(details.evpi)


def _values(details: SolveDetails) -> str:
    sampled = ""
    if details.evpi_days != details.training_days:
        sampled = f", judged on {details.evpi_days} of them"
    return (
        f"On the training days it saves {amount(details.vss)} against the plan for the mean day "
        f"(VSS). Knowing each day in advance would save {evpi_in_words(details)} more "
        f"(EVPI){sampled}."
    )


def _true_gap(interval: GapInterval, objective: float) -> str:
    share = f" ({interval['high'] / objective:.2%})" if objective > 0 else ""
    batches = f"{len(interval['gaps'])} fresh batches of {interval['batch_days']} days"
    return (
        f"With 95% confidence, no plan is more than {amount(interval['high'])}{share} cheaper over "
        f"all days that the model can draw ({batches})."
    )
