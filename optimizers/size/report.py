"""The report's sections on a peak-hour fleet."""

import csv
from collections import defaultdict

import plotly.graph_objects as go

from ...pipeline.charts.parts import Choice, Grid, Section, label, new_figure
from ...pipeline.files import without_text_mark
from ...pipeline.planning.planner import Finished
from ...pipeline.results.words import amount
from .result import TRAINS_FILE, Peak, SizeDetails
from .wording import guarantee_table, over_day_types

_REUSE = {"none": "no reuse", "return": "reuse on the return trip", "any": "reuse on any trip"}
_FORMULATIONS = {"units": "Unit counts", "compositions": "Set covering"}
_STAR = {"symbol": "star", "size": 15, "color": "#000000"}


def sections(finished: Finished[SizeDetails], usual: list[Section]) -> list[Section]:
    """The guarantees and curves, with those of the usual sections that suit part of a day."""
    settings = finished.study.settings
    peak = finished.solution.details.peak
    # The diagram would put a whole day's journeys on the peak's trains, so it needs counted loads.
    counted = settings.timetable.gtfs and settings.demand.loads
    shown = {"Trains"} if counted else set()
    shown |= {"Duties"} if peak["reused_trips"] else set()
    return [
        _guarantees(peak),
        _service_levels(peak),
        _seat_shares(peak),
        _day_types(peak),
        _loads(finished),
        _compositions(peak),
        *(section for section in usual if section.title in shown),
        _bounds(peak, finished.solution.objective),
    ]


def _guarantees(peak: Peak) -> Section:
    header, *rows = guarantee_table(peak)
    text = (
        f"Predicted is the model's figure; achieved is counted on {peak['fresh_days']:,} days that "
        "it has not seen. The worst train is the one with room on the fewest of those days, and "
        "its interval allows for its being picked from many."
    )
    short = [[t["name"], f"{t['highest_percentile']:.1%}"] for t in peak["short_trains"]]
    caption = "Trains that cannot seat their usual load, and so have no promise"
    exempt = Grid(["Train", "Days with room, at best"], short, caption, folded=len(short) > 10)
    return Section("Guarantees", [text, Grid(header, rows), *([exempt] if short else [])])


def _service_levels(peak: Peak) -> Section:
    curves = defaultdict(list)
    figures = {}
    for point in peak["service_curve"]:
        curves[point["class"], point["reuse"]].append(point)
    reached = {row["class"]: row["predicted"] for row in peak["guarantees"] if not row["trip_id"]}
    for (name, reuse), points in curves.items():
        if name not in figures:
            figures[name] = new_figure("Share of trains that seat everyone", "Cost a year")
            figures[name].update_xaxes(tickformat=".1~%")
            _mark(figures[name], reached[name], peak["cost_per_year"])
        figures[name].add_scatter(
            x=[point["seated_share"] for point in points],
            y=[point["cost"] for point in points],
            customdata=[point["units"] for point in points],
            name=_REUSE[reuse],
            mode="lines+markers",
            hovertemplate="%{x:.2%}: %{y:,.0f} a year, %{customdata} units<extra></extra>",
        )
    text = (
        "Each point is the cheapest fleet for that share, under the study's other rules. A curve "
        "starts at the share that those rules give anyway, and ends at the highest, or 99%."
    )
    return Section("Cost of service", [text, Choice("Class", figures)] if figures else [])


def _mark(figure: go.Figure, x: float, y: float) -> None:
    figure.add_scatter(
        x=[x], y=[y], name="this plan", mode="markers", marker=_STAR, zorder=1, legendrank=2000
    )


def _seat_shares(peak: Peak) -> Section:
    points = peak["seat_share_curve"]
    if not points:
        return Section("First class")
    objective = "Cost a year" if peak["minimised"] == "yearly cost" else "Overcrowded trains a day"
    figure = new_figure("Share of seats in first class", objective).update_xaxes(tickformat=".0%")
    best = next(point for point in points if point["share"] == peak["first_class_seats"])
    for name, mode, worse in (
        ("keeps the guarantees", "lines+markers", False),
        ("leaves more trains short", "markers", True),
    ):
        shown = [p for p in points if (p["short_trains"] > best["short_trains"]) == worse]
        if shown:
            x = [p["share"] for p in shown]
            y = [p["objective"] for p in shown]
            figure.add_scatter(x=x, y=y, name=name, mode=mode)
    _mark(figure, best["share"], best["objective"])
    text = (
        "With too few first-class seats, trains are lengthened for first class; with too many, for "
        "second. Shares at which the guarantees cannot be kept are left out."
    )
    return Section("First class", [text, figure])


def _day_types(peak: Peak) -> Section:
    if not peak["day_types"]:
        return Section("Day types")
    ways = ("same", "by_day")
    rows = [
        [day["name"], f"{day['factor']:g}", f"{day['weight']:.0%}", *(amount(day[w]) for w in ways)]
        for day in peak["day_types"]
    ]
    rows.append(["All days", "", "100%", *(amount(over_day_types(peak, way)) for way in ways)])
    header = ["Day type", "Demand factor", "Days", "Same compositions", "Compositions by day"]
    return Section("Day types", [Grid(header, rows, "Overcrowded trains a day, with one fleet")])


def _loads(finished: Finished[SizeDetails]) -> Section:
    if TRAINS_FILE not in finished.intact:
        return Section("Loads")
    groups = defaultdict(list)
    with (finished.folder / TRAINS_FILE).open(newline="", encoding="utf-8") as stream:
        for cells in csv.DictReader(stream):
            row = {column: without_text_mark(cell) for column, cell in cells.items()}
            groups[", ".join(filter(None, [row["day_type"], row["class"]]))].append(row)
    figures = {name: _load_figure(rows) for name, rows in groups.items()}
    text = f"Each mark is a train, with its 95% interval. {TRAINS_FILE} has the figures."
    return Section("Loads", [text, Choice("Day type and class", figures)])


def _load_figure(rows: list[dict[str, str]]) -> go.Figure:
    figure = new_figure("Mean load at the train's fullest", "Fresh days with room for everyone")
    by_composition: dict[str, list[dict[str, str]]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: float(row["places"])):
        by_composition[f"{row['composition']} ({row['places']})"].append(row)
    for name, trains in by_composition.items():
        reached = [float(row["achieved"]) for row in trains]
        above, below = (
            [abs(float(row[end]) - float(row["achieved"])) for row in trains]
            for end in ("achieved_high", "achieved_low")
        )
        figure.add_scatter(
            x=[float(row["mean_load"]) for row in trains],
            y=reached,
            error_y={"array": above, "arrayminus": below, "thickness": 1, "width": 0},
            text=[label(f"{row['trip_id']} at {row['departure']}") for row in trains],
            name=label(name),
            mode="markers",
            hovertemplate="%{text}: load %{x:,.0f}, room on %{y:.1%} of days<extra></extra>",
        )
    return figure.update_yaxes(tickformat=".0%").update_layout(showlegend=True)


def _compositions(peak: Peak) -> Section:
    days = [f"Trains, {day['name']}" for day in peak["day_types"]] or ["Trains"]
    rows = [
        [
            each["name"],
            *(
                amount(each[key]) if each[key] else ""
                for key in ("cost_per_year", "places", "length_m")
            ),
            *each["trains"],
        ]
        for each in peak["compositions"]
    ]
    return Section("Compositions", [Grid(["", "Cost a year", "Places", "Length (m)", *days], rows)])


def _bounds(peak: Peak, objective: float) -> Section:
    rows = [
        [_FORMULATIONS[name], amount(bound), f"{max(1 - bound / objective, 0):.2%}"]
        for name, bound in peak["lp_bounds"].items()
        if bound is not None and objective
    ]
    caption = f"The plan's {peak['minimised']}: {amount(objective)}"
    grid = Grid(["Formulation", "LP bound", "Below the plan"], rows, caption)
    return Section("Bounds", [grid] if rows else [])
