"""The report on a sweep."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import plotly.graph_objects as go

from ...pipeline.charts.parts import COLOURS, Choice, Grid, Part, Section, label, new_figure
from ...pipeline.results.words import amount, with_interval
from ...pipeline.study import Study
from ..pages.assumptions import assumptions
from ..pages.page import Opening, write_page
from ..pages.plan_page import inputs_section
from ..registry import DEFAULT
from ..stages.facts import StudyFacts
from .points import SolvedPoint, typed_values
from .results import CrossTest, SweepResults, columns_of, shown_table

_OTHER_PLOTS = {
    "left_behind": "Passengers left behind",
    "crowded_passenger_min": "Crowded passenger-minutes",
    "punctuality": "Punctuality",
    "cost_cvar": "Mean cost of the worst days (CVaR)",
}


def write_sweep_page(
    path: Path, study: Study, facts: StudyFacts, results: SweepResults, answer: Sequence[str]
) -> None:
    """`study` is that of the first point."""
    header, *rows = shown_table(results)
    about = "The assumptions above are those of the first point."
    if results.is_tested:
        about += (
            " Brackets hold 95% intervals. Points are compared day by day, so a difference can be "
            "clear where their intervals overlap."
        )
    sections = [
        Section("Points", [about, Grid(header, rows, text_columns=len(results.keys))]),
        Section("Plots", _plots(results) if results.solved else []),
        Section(
            "When another comes true", _cross_table(results.cross_tests, ", ".join(results.keys))
        ),
        inputs_section(facts),
    ]
    opening = Opening(answer, facts["warnings"], assumptions=assumptions(study))
    write_page(path, f"{study.name}: sweep", opening, sections)


def _plots(results: SweepResults) -> list[Part]:
    objective = results.planner.objective
    simulated = {"cost": "simulated, with 95% interval"}
    if results.is_tested and objective == DEFAULT.objective:
        plots = [_plot(results, "Cost of a day", {"objective": "planned", **simulated})]
    else:
        plots = [_plot(results, objective.capitalize(), {"objective": objective})]
        if results.is_tested:
            plots.append(_plot(results, "Cost of a day", simulated))
    plots.append(_plot(results, "Units", {"units": "units"}))
    if not results.is_tested:
        return [*plots]
    others = {title: _plot(results, title, {name: title}) for name, title in _OTHER_PLOTS.items()}
    return [*plots, Choice("Measure", others)]


def _plot(results: SweepResults, title: str, lines: Mapping[str, str]) -> go.Figure:
    """Along the first key, with a colour for each combination of the others.

    `lines` has the name of each line, by its column of the sweep's table.
    """
    first_key, *other_keys = results.keys
    figure = new_figure(label(first_key), title, height=340)
    along = typed_values([each.point.values[first_key] for each in results.solved])
    places = dict(zip(results.solved, along, strict=True))
    is_numeric = not isinstance(along[0], str)
    groups = defaultdict(list)
    for each in sorted(places, key=places.__getitem__) if is_numeric else places:
        groups[", ".join(f"{key} = {each.point.values[key]}" for key in other_keys)].append(each)
    for number, (group, members) in enumerate(groups.items()):
        x = [places[each] if is_numeric else label(places[each]) for each in members]
        rows = list(map(columns_of, members))
        colour = COLOURS[number % len(COLOURS)]
        for column, name in lines.items():
            figure.add_scatter(
                x=x,
                y=[row[column] for row in rows],
                error_y=_error_bars(members, column),
                mode="lines+markers",
                line={"color": colour, "dash": "dot" if column == "objective" else "solid"},
                name=label(f"{name}, {group}" if group else name),
            )
    return figure


def _error_bars(points: Sequence[SolvedPoint], column: str) -> go.scatter.ErrorY | None:
    if column not in points[0].days:
        return None
    above = []
    below = []
    for point in points:
        estimate = point.estimate(column)
        above.append(0 if estimate["high"] is None else estimate["high"] - estimate["mean"])
        below.append(0 if estimate["low"] is None else estimate["mean"] - estimate["low"])
    return go.scatter.ErrorY(array=above, arrayminus=below, thickness=1)


def _cross_table(cross_tests: Sequence[CrossTest], keys: str) -> list[Part]:
    if not cross_tests:
        return []
    names = list(dict.fromkeys(each.comes_true for each in cross_tests))
    cells = {(each.made_for, each.comes_true): each for each in cross_tests}

    def regret(each: CrossTest) -> str:
        if each.made_for == each.comes_true:
            return ""
        is_unclear = each.regret["verdict"] == "no clear difference"
        return with_interval(each.regret) + (" *" if is_unclear else "")

    def grid(caption: str, text: Callable[[CrossTest], str]) -> Grid:
        rows = [
            [made, *(text(cells[made, true]) if (made, true) in cells else "" for true in names)]
            for made in names
        ]
        return Grid(["Made for", *names], rows, caption)

    return [
        f"A row is the plan made for one value of {keys}; a column is the value that comes true. "
        "Brackets hold 95% intervals of paired differences, and * marks no clear difference.",
        grid("Cost of a simulated day", lambda each: amount(each.cost["mean"])),
        grid("More than the plan made for that column", regret),
    ]
