"""The report's sections on a solve by scenario: reserves, the search, and the plan's worth."""

from ...pipeline.charts.parts import Grid, Section
from ...pipeline.charts.search import search_chart
from ...pipeline.model.plan import Plan
from ...pipeline.model.solution import Solution
from ...pipeline.results.words import amount
from .result import SolveDetails
from .wording import evpi_in_words

_METHODS = {
    "extensive": "The extensive form",
    "hedging": "Progressive hedging",
    "l-shaped": "The L-shaped method",
}


def search_sections(solution: Solution[SolveDetails]) -> list[Section]:
    """None for a collapsed model, whose search has no steps to show."""
    details = solution.details
    if details.convergence is None:
        return []
    ranks = f", on {details.ranks} ranks" if details.ranks != 1 else ""
    words = (
        f"{_METHODS[details.method]} over {details.training_days:,} training days{ranks}. "
        "No plan in the model costs less than the bound."
    )
    search = Section("Search", [words, search_chart(details.convergence)])
    return [_reserves(solution.plan, details), search, _quality(details)]


def _reserves(plan: Plan, details: SolveDetails) -> Section:
    if details.recourse != "recovery":
        return Section("Reserves")
    rows = [
        [plan.timetable.name(depot), unit_type, count]
        for depot, units in (details.reserves or {}).items()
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


def _quality(details: SolveDetails) -> Section:
    rows = []
    if details.vss is not None:
        foresight = f"Further saving if each day were known (EVPI, on {details.evpi_days:,} days)"
        rows.append(["Saving against the plan for the mean day (VSS)", amount(details.vss)])
        rows.append([foresight, evpi_in_words(details)])
    interval = details.gap_interval
    if interval:
        batches = f"{len(interval['gaps'])} fresh batches of {interval['batch_days']:,} days"
        rows.append(
            [f"True optimality gap, 95% interval ({batches})", f"0 to {amount(interval['high'])}"]
        )
    return Section("How good the plan is", [Grid(["In the model", "Cost"], rows)] if rows else [])
