"""Differences between two plans, each with its interval, marked better or worse."""

from collections.abc import Sequence
from dataclasses import dataclass

import plotly.graph_objects as go

from ..results.intervals import Estimate
from .parts import label, new_figure

UNCLEAR = "no clear difference"
_MARKS = {  # shapes as well as colours, for print and for colour blindness
    "better": ("#00795a", "circle"),
    "worse": ("#c1121f", "x"),
    UNCLEAR: ("#6e7781", "circle-open"),
}
_ROW_PX = 36


@dataclass(frozen=True)
class Compared:
    """One row of the chart."""

    text: str
    change: Estimate  # in the unit of the axis
    judgement: str  # "better", "worse" or `UNCLEAR`


def difference_chart(rows: Sequence[Compared], axis: str, percent: bool = False) -> go.Figure:
    """Each row's words stand above its interval, which leaves the width of a phone to both."""
    figure = new_figure(label(axis), height=_ROW_PX * len(rows) + 120)
    for judgement, (colour, symbol) in _MARKS.items():
        changes = {y: row.change for y, row in enumerate(rows) if row.judgement == judgement}
        if changes:
            figure.add_scatter(
                x=[change["mean"] for change in changes.values()],
                y=list(changes),
                error_x={
                    "array": [_reach(change, change["high"]) for change in changes.values()],
                    "arrayminus": [_reach(change, change["low"]) for change in changes.values()],
                    "width": 0,
                },
                mode="markers",
                marker={"color": colour, "symbol": symbol, "size": 9},
                name=judgement,
                hoverinfo="skip",
            )
    notes = [
        {"text": label(row.text), "y": y, "font": {"size": 11, "color": _MARKS[row.judgement][0]}}
        for y, row in enumerate(rows)
    ]
    left = {"x": 0, "xref": "paper", "xanchor": "left", "yshift": 14, "showarrow": False}
    figure.update_xaxes(zeroline=True, zerolinecolor="#57606a", rangemode="tozero", fixedrange=True)
    figure.update_xaxes(tickformat="+.0%" if percent else "+,")
    if percent:
        figure.update_xaxes(autorangeoptions={"clipmin": -1, "clipmax": 1})
    between = {"tickvals": [y + 0.3 for y in range(len(rows))], "showticklabels": False}
    figure.update_yaxes(**between, range=[len(rows) - 0.6, -0.8], fixedrange=True)
    shown = [note | left | {"bgcolor": "white"} for note in notes]
    return figure.update_layout(annotations=shown, showlegend=True, meta={"narrow": True})


def _reach(change: Estimate, end: float | None) -> float:
    return 0 if end is None else abs(end - change["mean"])
