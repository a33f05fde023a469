"""What a new timetable saves and what it does to passengers, in sentences and rows."""

from collections.abc import Mapping

from ...pipeline.model.solution import Solution
from ...pipeline.planning.planner import Finished
from ...pipeline.plurals import counted
from ...pipeline.results.evaluation import Comparison, Difference, scaled
from ...pipeline.results.words import (
    Wording,
    amount,
    fleet_in_words,
    gap_sentence,
    saving_in_words,
    with_interval,
)
from ...pipeline.study import Study
from ..improve.wording import reserves_sentence, search_sentences
from .result import (
    FIXED,
    FIXED_IMPROVED,
    FOLDERS,
    IMPROVED,
    INTEGRATED,
    MODEL,
    REFITTED,
    TimetableDetails,
    best_for_today,
    cheapest,
    refitted_saving,
)
from .settings import TimetablingSettings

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


def timetable_wording(finished: Finished[TimetableDetails]) -> Wording:
    """The saving in the model, and then what becomes of it in simulation."""
    study = finished.study
    solution = finished.solution
    details = finished.solution.details
    comparison = finished.comparison
    if details.recommended:
        return _improved_wording(finished)
    plan = solution.plan
    size = f"{counted(len(plan.timetable.trips), 'trip')} with {fleet_in_words(plan.units)}"
    first = f"Run {size}, at a planned cost of {amount(solution.objective)} a day."
    headline = [first, *_beside_today(study, solution, details.comparison), *details.search_notes]
    return Wording(
        headline,
        _passenger_findings(comparison) if comparison else (),
        advice=_refit_advice(comparison, refitted_saving(finished)) if comparison else (),
        table=comparison_rows(study, details.comparison),
        in_the_model=[gap_sentence(solution.gap, solution.status)],
    )


def _improved_wording(finished: Finished[TimetableDetails]) -> Wording:
    plan = finished.solution.plan
    details = finished.solution.details
    is_new = details.recommended == IMPROVED
    what = "Run the new timetable" if is_new else "Keep today's timetable"
    size = f"{counted(len(plan.timetable.trips), 'trip')} with {fleet_in_words(plan.units)}"
    headline = [f"{what}: {size}.{reserves_sentence(plan)}"]
    searches = details.improved or {}
    if len(searches) > 1:
        headline.append(
            "Today's timetable and the new one were improved with the same effort, and this one "
            "did better on the validation days."
        )
    else:
        headline += search_sentences(searches[str(details.recommended)])
    least = amount(details.comparison[INTEGRATED]["total_cost"])
    in_model = (
        f"The model's own plan is in {FOLDERS[MODEL]}/. In the model it costs {least} a day, and "
        f"this one {amount(finished.solution.objective)}. That model sees no late or missing units."
    )
    return Wording(
        headline + details.search_notes,
        _waiting_change(finished.comparison) if finished.comparison and is_new else (),
        table=comparison_rows(finished.study, details.comparison),
        in_the_model=[in_model],
    )


def _waiting_change(evaluation: Comparison) -> list[str]:
    if FIXED_IMPROVED not in evaluation["differences"]:
        return []
    more = scaled(evaluation["differences"][FIXED_IMPROVED]["waiting_min"], -1)
    return [f"Beside today's timetable, a journey's wait changes by {with_interval(more)} minutes."]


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


def _beside_today(study: Study, solution: Solution, figures: Figures) -> list[str]:
    sentences = []
    fixed = figures.get(FIXED)
    if fixed:
        saving = 1 - solution.objective / fixed["total_cost"] if fixed["total_cost"] else 0
        change = f"saves {saving:.1%}" if saving > 0 else f"costs {-saving:.1%} more"
        sentences.append(
            f"Today's {fixed['trips']:,.0f} trips need {fixed['units']:,.0f} units and cost "
            f"{amount(fixed['total_cost'])}, so in the model the new timetable {change}."
            if abs(saving) > 1e-9
            else "No timetable was found that is cheaper than today's."
        )
    rules = study.settings.of(TimetablingSettings)
    if rules.max_shift_s is None and (most_s := rules.shift_limit_s(study.demand)):
        sentences.append(
            f"Passengers are counted by train, so every train of today runs, within {most_s} s of "
            "its time (timetabling.max_shift_s)."
        )
    return sentences


def _passenger_findings(evaluation: Comparison) -> list[str]:
    """The simulated difference in waiting, and the price of a minute that cancels the saving."""
    if FIXED not in evaluation["differences"] or "plan" not in evaluation["plans"]:
        return []
    new, old = (evaluation["plans"][name]["measures"] for name in ("plan", FIXED))
    if not old["carried"]["mean"]:
        return []
    less = evaluation["differences"][FIXED]["waiting_min"]
    more = scaled(less, -1)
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


def _refit_advice(evaluation: Comparison, saving: Difference | None) -> list[str]:
    """`saving` is that of the refitted new timetable on the best plan for today's."""
    plans = evaluation["plans"]
    refitted = plans.get(REFITTED)
    if not refitted:
        return []
    sentence = (
        "Refitted to each train's own passengers, the new timetable needs "
        f"{fleet_in_words(refitted['units'])} and costs "
        f"{with_interval(refitted['measures']['cost'])} a simulated day."
    )
    if saving and (today := best_for_today(evaluation)):
        units = sum(plans[today]["units"].values())
        sentence += (
            f" Against the best plan for today's ({counted(units, 'unit')}), "
            f"{saving_in_words('it', saving)}."
        )
    folder = FOLDERS.get(cheapest(evaluation, plans), "plan")
    return [sentence, f"The plan that cost least on these days is in {folder}/."]
