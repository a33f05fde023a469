"""The report on a sweep."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import plotly.graph_objects as go

from ...pipeline.charts.parts import COLOURS, Choice, Grid, Part, Section, label, new_figure
from ...pipeline.files import Json
from ...pipeline.results.words import amount, with_interval
from ..options import Summary
from ..pages.answer import answer
from ..pages.page import Opening, write_page
from ..pages.plan_page import inputs_section
from ..registry import DEFAULT, planner_named
from .points import typed_values

_OTHER_PLOTS = {
    "left_behind": "Passengers left behind",
    "crowded_passenger_min": "Crowded passenger-minutes",
    "punctuality": "Punctuality",
    "cost_cvar": "Mean cost of the worst days (CVaR)",
}


def write_sweep_page(path: Path, summary: Summary) -> None:
    """The page for the summary of a sweep."""
    points = [point for point in summary["points"] if not point["error"]]
    keys, (header, *rows) = summary["varied"], summary["table"]
    objective = planner_named(summary["command"]).objective
    simulated = "simulated, with 95% interval"
    if not all("cost" in point for point in points):
        lines = {objective.capitalize(): {"objective": objective}}
    elif objective == DEFAULT.objective:
        lines = {"Cost of a day": {"objective": "planned", "cost": simulated}}
    else:
        lines = {
            objective.capitalize(): {"objective": objective},
            "Cost of a day": {"cost": simulated},
        }
    lines["Units"] = {"units": "units"}
    plots = [_plot(points, keys, title, own) for title, own in lines.items()]
    others = {
        title: _plot(points, keys, title, {name: title})
        for name, title in _OTHER_PLOTS.items()
        if all(name in point for point in points)
    }
    sections = [
        Section("Points", [Grid(header, rows, text_columns=len(keys))]),
        Section("Plots", [*plots, Choice("Measure", others)] if points else []),
        Section("When another comes true", _cross_table(summary["cross"], ", ".join(keys))),
        inputs_section(summary),
    ]
    opening = Opening(answer(summary), summary["warnings"], (), summary["assumptions"])
    write_page(path, f"{summary['name']}: sweep", opening, sections)


def _plot(
    points: Sequence[Mapping[str, Json]], keys: Sequence[str], title: str, lines: Mapping[str, str]
) -> go.Figure:
    """Along the first key, with a colour for each combination of the others."""
    figure = new_figure(label(keys[0]), title, height=340)
    groups = defaultdict(list)
    along = typed_values([point["values"][keys[0]] for point in points])
    for x, point in zip(along, points, strict=True):
        groups[", ".join(f"{key} = {point['values'][key]}" for key in keys[1:])].append((x, point))
    for number, (group, members) in enumerate(groups.items()):
        members.sort(key=lambda member: 0 if isinstance(member[0], str) else member[0])
        for measure, name in lines.items():
            figure.add_scatter(
                x=[label(x) if isinstance(x, str) else x for x, _ in members],
                y=[point[measure] for _, point in members],
                error_y=_error_bars([point for _, point in members]) if measure == "cost" else None,
                mode="lines+markers",
                line={
                    "color": COLOURS[number % len(COLOURS)],
                    "dash": "dot" if measure == "objective" else "solid",
                },
                name=label(f"{name}, {group}" if group else name),
            )
    return figure


def _error_bars(points: Sequence[Mapping[str, Json]]) -> dict[str, Json]:
    above = [(point["cost_high"] or point["cost"]) - point["cost"] for point in points]
    below = [point["cost"] - (point["cost_low"] or point["cost"]) for point in points]
    return {"array": above, "arrayminus": below, "thickness": 1}


def _cross_table(crossed: Sequence[Mapping[str, Json]], keys: str) -> list[Part]:
    if not crossed:
        return []
    names = list(dict.fromkeys(each["comes_true"] for each in crossed))
    cells = {(each["made_for"], each["comes_true"]): each for each in crossed}

    def regret(each: Mapping[str, Json]) -> str:
        unclear = each["regret"]["verdict"] == "no clear difference"
        return (
            ""
            if each["made_for"] == each["comes_true"]
            else with_interval(each["regret"]) + " *" * unclear
        )

    def grid(caption: str, text: Callable[[Mapping[str, Json]], str]) -> Grid:
        rows = [
            [made, *(text(cells[made, true]) if (made, true) in cells else "" for true in names)]
            for made in names
        ]
        return Grid(["Made for", *names], rows, caption)

    return [
        f"A row is the plan made for one value of {keys}; a column is the value that comes true. "
        "Brackets hold 95% intervals of paired differences, and * marks no clear difference.",
        grid("Cost of a simulated day", lambda each: amount(each["cost"]["mean"])),
        grid("More than the plan made for that column", regret),
    ]
