"""Before and after: what a report is set beside when the same folder gets a new one."""

from typing import TypedDict

import numpy as np

from ...pipeline.charts.parts import Grid, Link, Part, Section
from ...pipeline.results.evaluation import paired_difference
from ...pipeline.results.plan_changes import Working, changes_between, workings
from ...pipeline.results.words import amount, saving_in_words
from ..stages.outputs import EARLIER_REPORT
from .answer import cash_of, plan_name
from .comparison_sections import change_parts
from .conclusion import Conclusion

_MOST_DAYS_KEPT = 10_000


class Snapshot(TypedDict):
    """What one report showed, kept for the next."""

    figures: dict[str, str]
    workings: dict[str, Working]
    day_costs: list[float]


def snapshot(conclusion: Conclusion, name: str | None = None) -> Snapshot:
    """Of the plan that the report shows, or of the tested plan with this name."""
    plan = (
        conclusion.tested.contenders[name].plan if conclusion.tested and name else conclusion.plan
    )
    assert plan
    figures = {
        "Keys that --set changed": ", ".join(conclusion.facts["overrides"]) or "none",
        "Trips": amount(len(plan.timetable.trips)),
        "Units": amount(len(plan.duties)),
    }
    day_costs = []
    if conclusion.tested:
        name = name or conclusion.tested.first_name
        tested = conclusion.tested.comparison["plans"][name]
        means = {name: each["mean"] for name, each in tested["measures"].items()}
        figures |= {
            "Cost of a simulated day": amount(means["cost"]),
            "Of which cash": amount(cash_of(tested)),
            "Trips on time": f"{means['punctuality']:.1%}",
            "Passengers left behind": amount(means["left_behind"]),
        }
        day_costs = conclusion.tested.day_costs[name][:_MOST_DAYS_KEPT].round(2).tolist()
    return Snapshot(figures=figures, workings=workings(plan), day_costs=day_costs)


def what_changed(before: Snapshot, after: Snapshot, tried: str | None, currency: str) -> str:
    """One sentence for the answer. `tried` names `after` if that is not the recommended plan."""
    old, new = (each["figures"]["Units"] for each in (before, after))
    fleet = f"stays at {new}" if old == new else f"goes from {old} to {new}"
    which = f"with {plan_name(tried)} " if tried else ""
    sentence = f"Beside this folder's last report, {which}the fleet {fleet}"
    days = min(len(before["day_costs"]), len(after["day_costs"]))
    if days:
        costs = (np.array(each["day_costs"][:days]) for each in (before, after))
        sentence += f", and {saving_in_words('the change', paired_difference(*costs), currency)}"
    return f"{sentence}."


def before_and_after(
    before: Snapshot, after: Snapshot, tried: str | None, has_earlier_report: bool
) -> Section:
    """The two side by side, with the trips that changed."""
    rows = [
        [name, before["figures"].get(name, ""), after["figures"].get(name, "")]
        for name in after["figures"] | before["figures"]
    ]
    changes = changes_between(before["workings"], after["workings"])
    heading = f"With {plan_name(tried)}" if tried else "After"
    parts: list[Part] = [
        Grid(["", "Before", heading], rows, text_columns=3),
        *change_parts(changes, "the plan before", plan_name(tried) if tried else "this plan"),
    ]
    if has_earlier_report:
        parts.append(Link("The report before", EARLIER_REPORT))
    return Section("Before and after", parts)
