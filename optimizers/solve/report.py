"""The report's sections on a solve by scenario: reserves, the search, and the plan's worth."""

import plotly.graph_objects as go

from ...pipeline.charts.parts import Grid, Section, new_figure
from ...pipeline.model.plan import Plan
from ...workflows.job import Job
from ...workflows.options import Summary
from ...workflows.pages.answer import amount

_METHODS = {
    "extensive": "The extensive form",
    "hedging": "Progressive hedging",
    "l-shaped": "The L-shaped method",
}


def sections(job: Job, summary: Summary, plan: Plan, usual: list[Section]) -> list[Section]:
    return [*usual, _reserves(plan, summary), _search(summary), _quality(summary)]


def _reserves(plan: Plan, summary: Summary) -> Section:
    if summary["recourse"] != "recovery":
        return Section("Reserves")
    rows = [
        [plan.timetable.name(depot), unit_type, count]
        for depot, units in summary["reserves"].items()
        for unit_type, count in units.items()
    ]
    note = (
        "The planned cost of recovery is optimistic, because the model sees each day's incidents "
        "in advance. The simulated days have the last word."
    )
    none = "No unit stands idle all day. Any spare units are in the duties, as longer turns."
    return Section(
        "Reserves", [Grid(["Depot", "Type", "Units"], rows, "", 2) if rows else none, note]
    )


def _search(summary: Summary) -> Section:
    figure, steps = new_figure("Seconds", "Cost"), summary["convergence"]
    for name, key in (("Best plan", "objective"), ("Bound", "bound")):
        known = [step for step in steps if step[key] is not None]
        x, y = [step["seconds"] for step in known], [step[key] for step in known]
        figure.add_trace(go.Scatter(x=x, y=y, name=name, mode="lines+markers", line_shape="hv"))
    figure.update_xaxes(rangemode="tozero")
    ranks = f", on {summary['ranks']} ranks" * (summary["ranks"] > 1)
    words = (
        f"{_METHODS[summary['method']]} over {summary['training_days']:,} training days{ranks}. "
        "No plan in the model costs less than the bound."
    )
    return Section("Search", [words, figure])


def _quality(summary: Summary) -> Section:
    rows = []
    if "vss" in summary:
        at_most = "at most " * summary["evpi_relaxed"]
        rows += [
            ["Saving against the plan for the mean day (VSS)", amount(summary["vss"])],
            [
                f"Further saving if each day were known (EVPI, on {summary['evpi_days']:,} days)",
                at_most + amount(summary["evpi"]),
            ],
        ]
    if interval := summary.get("gap_interval"):
        batches = f"{len(interval['gaps'])} fresh batches of {interval['batch_days']:,} days"
        rows.append(
            [f"True optimality gap, 95% interval ({batches})", f"0 to {amount(interval['high'])}"]
        )
    return Section("How good the plan is", [Grid(["In the model", "Cost"], rows)] * bool(rows))
