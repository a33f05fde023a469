"""A command's answer in plain words, for the terminal and the top of the report.

The decision comes first: what to run, what it costs on simulated days, and what it gains over the
best alternative and why. What the planning model says comes last.
"""

from ...pipeline.plurals import counted
from ...pipeline.results.evaluation import Comparison, TestedPlan
from ...pipeline.results.measures import CASH_TERMS, COST_TERMS
from ...pipeline.results.words import (
    amount,
    fleet_in_words,
    money,
    saving_in_words,
)
from ...pipeline.settings.formats import format_2_gains
from ...pipeline.study import Study
from ..stages.outputs import RECOMMENDED
from ..stages.recommendation import TestedPlans
from .assumptions import on_time_limit
from .conclusion import Conclusion

_PLAN_NAMES = {
    "plan": "the plan",
    "mean demand": "the plan for mean demand",
    "full length": "every train at full length",
    "rule of thumb": "the rule of thumb",
    "solve": "solve's plan",
    "planner's plan": "the planner's own plan",
    "given plan": "the given plan",
}
_REASONS_NAMED = 3


def plan_name(name: str) -> str:
    """A plan of an evaluation, as part of a sentence."""
    return _PLAN_NAMES.get(name, f'"{name}"')


def compose_answer(conclusion: Conclusion) -> list[str]:
    """The sentences that a command ends with."""
    wording = conclusion.wording
    tested = conclusion.tested
    if not tested:
        # Without test days, the model's figures are all that there is, so they move up.
        sentences = [*wording.headline, *wording.in_the_model, *wording.findings]
    else:
        decision, *details = _headline(conclusion, tested)
        costs = _cost_sentences(conclusion.study, tested) if conclusion.tells_cost else []
        sentences = [decision, *costs, *details, *wording.findings, *wording.advice]
        sentences += tested.comparison["notes"]
    settings = conclusion.study.settings
    gains = format_2_gains(settings) if settings.format == 1 else []
    if gains:
        sentences.append(
            f"Format 2 would {'; '.join(reversed(gains))}. Try it with --set format=2."
        )
    return sentences


def cash_of(plan: TestedPlan) -> float:
    """The part of a simulated day's mean cost that the railway pays."""
    return sum(plan["measures"][f"cost_{term}"]["mean"] for term in CASH_TERMS)


def by_cost(comparison: Comparison) -> list[str]:
    """The plans that the first is compared with, cheapest first."""
    differences = comparison["differences"]
    return sorted(differences, key=lambda name: differences[name]["cost"]["mean"])


def _headline(conclusion: Conclusion, tested: TestedPlans) -> list[str]:
    """What to run, and then whatever the planner has to add."""
    if not conclusion.planned or not conclusion.wording.headline:
        return [_recommendation(tested, first_rejected=bool(conclusion.rejected))]
    decision, *details = conclusion.wording.headline
    if conclusion.rejected:
        fleet = fleet_in_words(conclusion.planned.finished.solution.plan.units)
        rejected = f"The planner's own plan, with {fleet}, stays in plan/."
        return [_recommendation(tested, first_rejected=True), rejected, *details]
    if tested.first.drawback:
        decision += f" The plan is not ready to run, for it {tested.first.drawback}."
    return [decision, *details]


def _recommendation(tested: TestedPlans, first_rejected: bool) -> str:
    """The decision, where it is not a planner's."""
    name = plan_name(tested.first_name)
    fleet = fleet_in_words(tested.first.plan.units)
    drawback = tested.first.drawback
    others = tested.comparison["differences"]
    if not others:
        return f"{_capital(name)} needs {fleet}" + (f", but it {drawback}." if drawback else ".")
    where = f" It is in {RECOMMENDED}/." if first_rejected else ""
    if drawback:
        best = f"The best is {name}, with {fleet}, but it {drawback}."
        return f"No plan here is ready to run. {best}{where}"
    ready = [other for other in others if not tested.contenders[other].drawback]
    among = "" if len(ready) == len(others) else " that keep every rule"
    if not ready:
        reason = "it is the only plan here that keeps every rule"
    elif all(others[other]["cost"]["verdict"] == "higher" for other in ready):
        reason = f"it is the cheapest of the {len(ready) + 1} plans{among}"
    else:
        reason = f"none of the other plans{among} is clearly cheaper"
    return f"Run {name}, with {fleet}: {reason}.{where}"


def _cost_sentences(study: Study, tested: TestedPlans) -> list[str]:
    """What the first plan costs, and how it fares against each of the others."""
    comparison = tested.comparison
    currency = study.settings.costs.currency
    first = comparison["plans"][tested.first_name]
    cost = first["measures"]["cost"]
    punctuality = first["measures"]["punctuality"]["mean"]
    sentence = (
        f"On {counted(comparison['days'], 'unseen simulated day')} it costs "
        f"{money(cost, currency)} a day, and {punctuality:.1%} of trips arrive on time, at most "
        f"{on_time_limit(study)} late."
    )
    priced = cost["mean"] - cash_of(first)
    if priced >= 0.5:
        sentence += (
            f" Of that cost, {amount(cash_of(first))} is cash, and {amount(priced)} is the price "
            "put on passengers' time, crowding and cancellations."
        )
    return [
        f"{sentence} Brackets hold 95% intervals.",
        *(_against(tested, other, currency) for other in by_cost(comparison)),
        *(_sameness(tested, repeat) for repeat in tested.repeats),
    ]


def _against(tested: TestedPlans, other: str, currency: str) -> str:
    comparison = tested.comparison
    rival = tested.contenders[other]
    saving = comparison["differences"][other]["cost"]
    rival_cost = comparison["plans"][other]["measures"]["cost"]["mean"]
    alternatives = [
        name
        for name in by_cost(comparison)
        if tested.contenders[name].readiness <= tested.first.readiness
    ]
    is_best = alternatives[:1] == [other]
    against = f"{plan_name(other)} ({counted(len(rival.plan.duties), 'unit')})"
    if is_best and len(comparison["differences"]) + len(tested.repeats) > 1:
        against += ", the best alternative"
    sentence = f"Against {against}, {saving_in_words('it', saving, currency)}"
    if saving["verdict"] == "no clear difference" or rival_cost <= 0:
        sentence += "."
    else:
        sentence += f", or {abs(saving['mean']) / rival_cost:.1%}."
        if is_best:
            sentence += _reasons(comparison, other)
    if other not in alternatives:
        return f"{sentence} But that plan {rival.drawback}."
    if saving["verdict"] == "lower":
        return f"{sentence} But this plan was not chosen for its mean cost alone."
    return sentence


def _sameness(tested: TestedPlans, repeat: str) -> str:
    original = tested.repeats[repeat]
    same_as = "this one" if original == tested.first_name else plan_name(original)
    return f"{_capital(plan_name(repeat))} is the same plan as {same_as}."


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _reasons(comparison: Comparison, other: str) -> str:
    """The terms of cost in which the first plan differs most from another."""
    differences = comparison["differences"][other]
    savings = {label: differences[f"cost_{term}"]["mean"] for term, label in COST_TERMS.items()}
    largest = sorted(savings, key=lambda label: -abs(savings[label]))[:_REASONS_NAMED]
    terms = [
        f"{amount(abs(savings[label]))} {'less' if savings[label] > 0 else 'more'} "
        f"for {label.lower()}"
        for label in largest
        if abs(savings[label]) >= 0.5
    ]
    return f" The largest differences are {'; '.join(terms)}." if terms else ""
