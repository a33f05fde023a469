"""What a new timetable saves and what it does to passengers, in sentences and rows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...pipeline.model.solution import Solution
from ...pipeline.model.study import Study
from ...workflows.pages.answer import (
    amount,
    fleet_in_words,
    gap_sentence,
    saving_in_words,
    with_interval,
)
from .settings import TimetablingSettings

FULL_LENGTH, FIXED, INTEGRATED = "full length", "fixed timetable", "new timetable"
REFITTED, FIXED_REFITTED = "new timetable, refitted", "fixed timetable, refitted"
REFITTED_FOLDER = "refitted"
FOLDERS = {
    FIXED: "fixed-timetable",
    REFITTED: f"{REFITTED_FOLDER}/plan",
    FIXED_REFITTED: f"{REFITTED_FOLDER}/fixed-timetable",
}
Figures = Mapping[str, Mapping[str, float]]  # by plan

FIGURE_LABELS = {
    "units": "Units",
    "trips": "Trips",
    "service_cost": "Service cost",
    "empty_runs": "Empty runs",
    "empty_run_cost": "Empty-run cost",
    "crowding_cost": "Crowding cost",
    "composition_changes": "Composition changes",
    "changing_cost": "Cost of changing trains",
    "total_cost": "Total, with units and penalties",
}


def comparison_rows(study: Study, figures: Figures) -> list[list[str]]:
    """Header first. Brackets hold the part in rush hours."""
    rush = bool(study.settings.operations.rush_hours)

    def cell(plan: Mapping[str, float], name: str) -> str:
        in_rush = rush and f"rush_{name}" in plan
        return amount(plan[name]) + (f" ({amount(plan[f'rush_{name}'])})" if in_rush else "")

    header = ["A day (in rush hours)" if rush else "A day", *map(str.capitalize, figures)]
    rows = (
        [label, *(cell(plan, name) for plan in figures.values())]
        for name, label in FIGURE_LABELS.items()
    )
    return [header, *rows]


def headline(study: Study, solution: Solution, figures: Figures, notes: Sequence[str]) -> list[str]:
    plan = solution.plan
    sentences = [
        f"Run {len(plan.timetable.trips):,} trips with {fleet_in_words(plan.units)}, at a planned "
        f"cost of {amount(solution.objective)} a day."
    ]
    if fixed := figures.get(FIXED):
        saving = 1 - solution.objective / fixed["total_cost"] if fixed["total_cost"] else 0
        change = f"saves {saving:.1%}" if saving > 0 else f"costs {-saving:.1%} more"
        sentences.append(
            f"Today's {fixed['trips']:,.0f} trips need {fixed['units']:,.0f} units and cost "
            f"{amount(fixed['total_cost'])}, so in the model the new timetable {change}."
            if abs(saving) > 1e-9
            else "No timetable was found that is cheaper than today's."
        )
    sentences.append(gap_sentence({"status": solution.status, "gap": solution.gap}))
    rules = study.settings.of(TimetablingSettings)
    if rules.max_shift_s is None and (most_s := rules.shift_limit_s(study.demand)):
        sentences.append(
            f"Passengers are counted by train, so every train of today runs, within {most_s} s of "
            "its time (timetabling.max_shift_s)."
        )
    return [*sentences, *notes]


def passenger_findings(evaluation: Mapping[str, Any]) -> list[str]:
    """The simulated difference in waiting, and the price of a minute that cancels the saving."""
    if FIXED not in evaluation["differences"]:
        return []
    new, old = (evaluation["plans"][name]["measures"] for name in ("plan", FIXED))
    if not old["carried"]["mean"]:
        return []
    less = evaluation["differences"][FIXED]["waiting_min"]
    more = {
        "mean": -less["mean"],
        "low": less["high"] and -less["high"],
        "high": less["low"] and -less["low"],
    }
    sentences = [
        f"In simulation a journey waits {new['waiting_min']['mean']:.2f} minutes, against "
        f"{old['waiting_min']['mean']:.2f} under today's timetable: "
        f"a change of {with_interval(more)}."
    ]
    new_min, old_min = (m["waiting_min"]["mean"] * m["carried"]["mean"] for m in (new, old))
    new_cost, old_cost = (m["cost"]["mean"] - m["cost_waiting"]["mean"] for m in (new, old))
    if new_min > old_min and new_cost < old_cost:
        price = (old_cost - new_cost) / (new_min - old_min)
        sentences.append(
            f"The new timetable pays only if a minute of waiting is worth less than {price:.2g} "
            "(costs.waiting_passenger_minute)."
        )
    elif new_cost > old_cost and evaluation["differences"][FIXED]["cost"]["verdict"] == "lower":
        sentences.append(
            "The planned saving does not survive simulation, where passengers take the first train "
            "that comes. A shorter timetabling.demand_interval_s lessens the harm."
        )
    return sentences


def best_for_today(evaluation: Mapping[str, Any]) -> str | None:
    """The plan for today's timetable that cost least in simulation: the harder one to beat."""
    names = [name for name in (FIXED, FIXED_REFITTED) if name in evaluation["plans"]]
    return _cheapest(evaluation, names) if names else None


def refit_advice(evaluation: Mapping[str, Any], saving: Mapping[str, Any] | None) -> list[str]:
    """`saving` is that of the refitted new timetable on the best plan for today's."""
    plans = evaluation["plans"]
    if not (refitted := plans.get(REFITTED)):
        return []
    sentence = (
        "Refitted to each train's own passengers, the new timetable needs "
        f"{fleet_in_words(refitted['units'])} and costs "
        f"{with_interval(refitted['measures']['cost'])} a simulated day."
    )
    if saving and (today := best_for_today(evaluation)):
        units = sum(plans[today]["units"].values())
        sentence += (
            f" Against the best plan for today's ({units:,} units), "
            f"{saving_in_words('it', saving)}."
        )
    folder = FOLDERS.get(_cheapest(evaluation, plans), "plan")
    return [sentence, f"The plan that cost least on these days is in {folder}/."]


def _cheapest(evaluation: Mapping[str, Any], names: Iterable[str]) -> str:
    return min(names, key=lambda name: evaluation["plans"][name]["measures"]["cost"]["mean"])
