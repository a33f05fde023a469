"""A command's answer in plain words, for the terminal and the top of the report.

The decision comes first: what to run, what it costs on simulated days, and what it gains over the
best alternative and why. What the planning model says comes last.
"""

from ...pipeline.plurals import counted
from ...pipeline.results.evaluation import Comparison, TestedPlan, best_cost_estimate, scaled
from ...pipeline.results.measures import CASH_TERMS, COST_TERMS
from ...pipeline.results.words import (
    Wording,
    amount,
    fleet_in_words,
    money,
    saving_in_words,
)
from ...pipeline.settings.formats import format_2_gains
from ...pipeline.study import Study
from ..options import Summary

_BASELINES = {
    "plan": "the plan",
    "mean demand": "the plan for mean demand",
    "full length": "every train at full length",
    "rule of thumb": "the rule of thumb",
    "solve": "solve's plan",
}
_REASONS_NAMED = 3


def answer(summary: Summary) -> list[str]:
    """The sentences that a command ends with."""
    return summary.get("answer") or summary.get("headline", [])


def plan_name(name: str) -> str:
    """A plan of an evaluation, as part of a sentence."""
    return _BASELINES.get(name, f'"{name}"')


def compose_answer(study: Study, wording: Wording, comparison: Comparison | None) -> list[str]:
    """Without test days, the model's figures are all that there is, so they move up."""
    if not comparison:
        sentences = [*wording.headline, *wording.in_the_model, *wording.findings]
    elif wording.tells_cost:
        first, *rest = wording.headline or [_recommendation(comparison)]
        costs = _cost_sentences(comparison, study.settings.costs.currency)
        sentences = [first, *costs, *rest, *wording.findings]
    else:
        sentences = [*wording.headline, *wording.findings]
    if comparison:
        sentences += [*wording.advice, *comparison["notes"]]
    if study.settings.format == 1 and (gains := format_2_gains(study.settings)):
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


def _recommendation(comparison: Comparison) -> str:
    """Of plans that no planner has just made: the first, unless another is clearly cheaper."""
    chosen = next(iter(comparison["plans"]))
    others = by_cost(comparison)
    verdict = others and comparison["differences"][others[0]]["cost"]["verdict"]
    if verdict == "lower":
        chosen = others[0]
    name = plan_name(chosen)
    fleet = fleet_in_words(comparison["plans"][chosen]["units"])
    if not others:
        return f"{name[0].upper()}{name[1:]} needs {fleet}."
    if verdict == "no clear difference":
        return f"Run {name}, with {fleet}: none of the other plans is clearly cheaper."
    return f"Run {name}, with {fleet}: it is the cheapest of the {len(others) + 1} plans."


def _cost_sentences(comparison: Comparison, currency: str) -> list[str]:
    name, first = next(iter(comparison["plans"].items()))
    who = "it" if name == "plan" else plan_name(name)
    cost = best_cost_estimate(first)
    sentence = (
        f"On {counted(comparison['days'], 'unseen simulated day')} {who} costs "
        f"{money(cost, currency)} a day, and {first['measures']['punctuality']['mean']:.1%} of "
        "trips arrive on time."
    )
    priced = cost["mean"] - cash_of(first)
    if priced >= 0.5:
        sentence += (
            f" Of that, {amount(cash_of(first))} is cash, and {amount(priced)} is the price put on "
            "passengers' time, crowding and cancellations."
        )
    sentences = [f"{sentence} Brackets hold 95% intervals."]
    others = by_cost(comparison)
    for other in others:
        saving = comparison["differences"][other]["cost"]
        plan = comparison["plans"][other]
        against = f"{plan_name(other)} ({counted(sum(plan['units'].values()), 'unit')})"
        if other == others[0] and others[1:]:
            against += ", the best alternative"
        sentence = f"Against {against}, {saving_in_words(who, saving, currency)}"
        if saving["verdict"] == "no clear difference" or plan["measures"]["cost"]["mean"] <= 0:
            sentences.append(f"{sentence}.")
            continue
        share = abs(scaled(saving, 1 / plan["measures"]["cost"]["mean"])["mean"])
        reasons = _reasons(comparison, other) if other == others[0] else ""
        sentences.append(f"{sentence}, or {share:.1%}.{reasons}")
    return sentences


def _reasons(comparison: Comparison, other: str) -> str:
    """The terms of cost in which the first plan differs most from another."""
    differences = comparison["differences"][other]
    savings = {label: differences[f"cost_{term}"]["mean"] for term, label in COST_TERMS.items()}
    largest = sorted(savings, key=lambda label: -abs(savings[label]))[:_REASONS_NAMED]
    terms = [
        f"{amount(abs(saving))} {'less' if saving > 0 else 'more'} for {label.lower()}"
        for label in largest
        if abs(saving := savings[label]) >= 0.5
    ]
    return f" The largest differences are {'; '.join(terms)}." if terms else ""
