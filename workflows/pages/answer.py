"""A summary in plain words, for the terminal and the top of the report."""

from collections.abc import Mapping
from typing import Any

from ..options import Summary


def amount(value: float | None, decimals: int | None = None) -> str:
    """By default, as many decimals as a figure of its size needs."""
    if value is None:
        return "?"
    decimals = _decimals(value) if decimals is None else decimals
    return f"{round(value, decimals) + 0:,.{decimals}f}"


def _decimals(value: float) -> int:
    if abs(value) >= 100 or abs(value - round(value)) < 5e-3:
        return 0
    return 1 if abs(value) >= 10 else 2


def with_interval(estimate: Mapping[str, Any], share: bool = False) -> str:
    values = [estimate.get(name) for name in ("mean", "low", "high")]
    decimals = _decimals(values[0]) if values[0] else 0
    if all(abs(value or 0) < 100 for value in values):
        decimals = max(_decimals(value or 0) for value in values)
    mean, low, high = (
        f"{value:.1%}" if share and value is not None else amount(value, decimals)
        for value in values
    )
    return mean if low == high else f"{mean} ({low} to {high})"


def fleet_in_words(units: Mapping[str, int]) -> str:
    total = sum(units.values())
    if len(units) == 1:
        return f"{total:,} unit{'s' * (total != 1)} of type {next(iter(units))}"
    types = ", ".join(f"{count:,} of type {name}" for name, count in units.items())
    return f"{total:,} units ({types})"


def answer(summary: Summary) -> list[str]:
    """A planner's own `headline` takes the place of the sentences on the plan."""
    if "headline" in summary:
        sentences = list(summary["headline"])
    elif "objective" in summary:
        sentences = [_plan_sentence(summary), gap_sentence(summary)]
    elif "units" in summary:
        fleet = fleet_in_words(summary["units"])
        sentences = [f"The plan keeps every rule: {summary['trips']:,} trips, {fleet}."]
    else:
        sentences = []
    sentences += summary.get("findings", [])
    if not (evaluation := summary.get("evaluation")):
        return sentences
    # Energy has no price, so a day's cost says nothing of what sync gained.
    if "unseen" not in summary or summary.get("planner") != "sync":
        sentences += _evaluation_sentences(evaluation)
    return sentences + evaluation["notes"] + summary.get("advice", [])


def _plan_sentence(summary: Summary) -> str:
    period = "a day" if summary["days"] == 1 else f"for {summary['days']} days"
    runs = f"Run the {summary['trips']:,} trips with {fleet_in_words(summary['units'])}"
    return f"{runs}, at an expected cost of {amount(summary['objective'])} {period}."


def gap_sentence(summary: Summary) -> str:
    stopped = {
        "feasible": "The search stopped early. ",
        "interrupted": "The search was interrupted. ",
    }
    start, gap = stopped.get(summary["status"], ""), summary["gap"]
    if gap is None:
        return f"{start}There is no bound on how much cheaper a plan could be."
    if gap < 1e-7:
        return f"{start}The model has no cheaper plan."
    return f"{start}No plan in the model is more than {max(gap, 1e-4):.2%} cheaper."


def _evaluation_sentences(evaluation: Mapping[str, Any]) -> list[str]:
    name, first = next(iter(evaluation["plans"].items()))
    who, measures = "it" if name == "plan" else f'"{name}"', first["measures"]
    sentences = [
        f"On {evaluation['days']:,} unseen simulated days {who} costs "
        f"{with_interval(measures['cost'])} a day, and {measures['punctuality']['mean']:.1%} "
        "of trips arrive on time. Brackets hold 95% intervals."
    ]
    for other, differences in evaluation["differences"].items():
        against = {
            "mean demand": "the plan for mean demand",
            "full length": "every train at full length",
        }
        units = sum(evaluation["plans"][other]["units"].values())
        start = f"Against {against.get(other) or repr(other)} ({units:,} units),"
        sentences.append(f"{start} {saving_in_words(who, differences['cost'])}.")
    return sentences


def saving_in_words(who: str, saving: Mapping[str, Any]) -> str:
    """`saving` is an estimate of the other plan's cost less this one's, with its verdict."""
    if saving["verdict"] == "higher":
        return f"{who} saves {with_interval(saving)} a day"
    if saving["verdict"] == "lower":
        loss = {"mean": -saving["mean"], "low": -saving["high"], "high": -saving["low"]}
        return f"{who} costs {with_interval(loss)} a day more"
    reach = (
        f": from {amount(saving['high'])} a day less to {amount(-saving['low'])} more"
        if saving["low"] is not None and saving["high"] > saving["low"]
        else ""
    )
    return f"there is no clear difference{reach}"
