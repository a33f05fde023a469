"""The report's section on where delay comes from."""

from collections.abc import Sequence

import plotly.graph_objects as go

from ...pipeline.charts.parts import COLOURS, Grid, Part, Section, label, new_figure
from ...pipeline.results.causes import CauseRow, DelayCauses, PassingRow
from ...pipeline.results.words import amount

_TITLE = "Where delay comes from"
_PLACES_SHOWN = 10


def cause_section(causes: DelayCauses | None) -> Section:
    """Left out where nothing is late."""
    if not causes or not causes["kind"]:
        return Section(_TITLE)
    direct_min = sum(row["direct_min"] for row in causes["kind"])
    knock_on_min = sum(row["knock_on_min"] for row in causes["kind"])
    about = (
        f"On the mean test day, trips reach their last stop {amount(direct_min + knock_on_min)} "
        f"minutes late in all, and {amount(knock_on_min)} of those are knock-on: one train took "
        "them from another. Each minute, and the cost of delay, is traced back to its first cause."
    )
    places = causes["place"]
    parts: list[Part] = [
        about,
        _cause_table("First cause", causes["kind"], "By kind, a day", with_total=True),
        _by_hour(causes["hour"]),
        _cause_table("Place", places[:_PLACES_SHOWN], "The places where most delay starts, a day"),
    ]
    if causes["passed_on_at"]:
        parts.append(
            _passing_table("Place", causes["passed_on_at"], "Where trains hold others most")
        )
    if causes["turn"]:
        parts.append(_passing_table("Turn", causes["turn"], "The turns that pass on most delay"))
    return Section(_TITLE, parts)


def _cause_table(
    what: str, rows: Sequence[CauseRow], caption: str, with_total: bool = False
) -> Grid:
    figures = [(row["direct_min"], row["knock_on_min"], row["cost"]) for row in rows]
    cells = [[row["label"], *map(amount, each)] for row, each in zip(rows, figures, strict=True)]
    if with_total:
        cells.append(["All", *(amount(sum(column)) for column in zip(*figures, strict=True))])
    header = [what, "Direct, minutes", "Knock-on, minutes", "Cost"]
    return Grid(header, cells, caption, totals=[len(rows)])


def _passing_table(what: str, rows: Sequence[PassingRow], caption: str) -> Grid:
    cells = [[row["label"], amount(row["passed_on_min"]), amount(row["cost"])] for row in rows]
    return Grid([what, "Passed on, minutes", "Cost"], cells, f"{caption}, a day")


def _by_hour(rows: Sequence[CauseRow]) -> go.Figure:
    figure = new_figure("Hour of the first cause", "Minutes a day", height=300)
    hours = [label(row["label"]) for row in rows]
    direct_min = [row["direct_min"] for row in rows]
    knock_on_min = [row["knock_on_min"] for row in rows]
    figure.add_bar(x=hours, y=direct_min, name="direct", marker_color=COLOURS[0])
    figure.add_bar(x=hours, y=knock_on_min, name="knock-on", marker_color=COLOURS[1])
    return figure.update_layout(barmode="stack").update_xaxes(type="category")
