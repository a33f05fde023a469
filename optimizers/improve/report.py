"""`improve`'s part of the report: the fleet curve, and the plans that were tried."""

import plotly.graph_objects as go

from ...pipeline.charts.parts import Grid, Section, label, new_figure
from ...pipeline.planning.planner import Finished
from ...pipeline.results.words import with_interval
from .result import ImproveDetails, SearchRecord, Tried


def search_sections(finished: Finished[ImproveDetails]) -> list[Section]:
    """None if no plans were compared."""
    search = finished.solution.details.improve
    if not search["candidates"]:
        return []
    about = (
        "Each point is the best plan that was tried with so many units, set beside the chosen "
        "plan on the same validation days. Those days made the choice, so they flatter it a little."
    )
    parts = [about, _fleet_curve(search), _grid(search["candidates"])]
    return [Section("What each further unit buys", parts)]


def _fleet_curve(search: SearchRecord) -> go.Figure:
    points = search["fleet_curve"]
    units = [point["units"] for point in points]
    cost = search["validation_cost"] or 0
    punctuality = search["validation_punctuality"] or 0
    figure = new_figure("Units", "Simulated cost of a day")
    figure.add_scatter(
        x=units,
        y=[cost + point["extra_cost"]["mean"] for point in points],
        text=[label(point["name"]) for point in points],
        name="Cost",
    )
    figure.add_scatter(
        x=units,
        y=[punctuality + point["extra_punctuality"] for point in points],
        name="Punctuality",
        yaxis="y2",
    )
    second_axis = {"overlaying": "y", "side": "right", "tickformat": ".1%", "showgrid": False}
    return figure.update_layout(yaxis2=second_axis | {"automargin": True})


def _grid(candidates: list[Tried]) -> Grid:
    rows = [
        (
            each["name"],
            each["units"],
            each["reserves"],
            each["days"],
            with_interval(each["extra_cost"]),
            f"{100 * each['extra_punctuality']:+.2f}",
        )
        for each in candidates
    ]
    header = "Plan", "Units", "Reserves", "Days run", "Extra cost a day", "Punctuality, points"
    return Grid(header, rows, "Every plan that was tried, beside the chosen one", folded=True)
