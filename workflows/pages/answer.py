"""A command's answer in plain words, for the terminal and the top of the report."""

from ...pipeline.model.study import Study
from ...pipeline.results.evaluation import Comparison, best_cost_estimate
from ...pipeline.results.words import Wording, counted, saving_in_words, with_interval
from ...pipeline.settings.formats import format_2_gains
from ..options import Summary

_BASELINES = {
    "mean demand": "the plan for mean demand",
    "full length": "every train at full length",
    "rule of thumb": "the rule of thumb",
    "solve": "solve's plan",
}


def answer(summary: Summary) -> list[str]:
    """The sentences that a command ends with."""
    return summary.get("answer") or summary.get("headline", [])


def compose_answer(study: Study, wording: Wording, comparison: Comparison | None) -> list[str]:
    """A planner's words on its plan, and then what the test days showed."""
    sentences = [*wording.headline, *wording.findings]
    if comparison:
        if wording.tells_cost:
            sentences += _cost_sentences(comparison)
        sentences += [*comparison["notes"], *wording.advice]
    if study.settings.format == 1 and (gains := format_2_gains(study.settings)):
        sentences.append(f"Format 2 would {', and '.join(gains)}. Try it with --set format=2.")
    return sentences


def _cost_sentences(comparison: Comparison) -> list[str]:
    name, first = next(iter(comparison["plans"].items()))
    who, measures = "it" if name == "plan" else f'"{name}"', first["measures"]
    sentences = [
        f"On {comparison['days']:,} unseen simulated days {who} costs "
        f"{with_interval(best_cost_estimate(first))} a day, and "
        f"{measures['punctuality']['mean']:.1%} of trips arrive on time. "
        "Brackets hold 95% intervals."
    ]
    for other, differences in comparison["differences"].items():
        units = counted(sum(comparison["plans"][other]["units"].values()), "unit")
        start = f"Against {_BASELINES.get(other) or repr(other)} ({units}),"
        sentences.append(f"{start} {saving_in_words(who, differences['cost'])}.")
    return sentences
