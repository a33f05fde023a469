"""How one day's delay spread, drawn over its train graph."""

from collections.abc import Sequence

import plotly.graph_objects as go

from ..clock import HOUR_S
from ..model.timetable import Timetable
from ..results.causes import SpreadMark
from .parts import Choice, label
from .time_distance import station_positions

_COLOUR = "#6a1b9a"


def add_spread(diagram: Choice, timetable: Timetable, marks: Sequence[SpreadMark]) -> None:
    """A ring for each first cause, and a line from each train to one that it held up."""
    for route, figure in diagram.figures.items():
        trips = {n: trip for n, trip in enumerate(timetable.trips) if trip.route == route}
        positions = station_positions(list(trips.values()))
        shown = [mark for mark in marks if mark.trip in trips and mark.station in positions]
        _add_passings(figure, positions, [mark for mark in shown if mark.source])
        _add_causes(figure, positions, [mark for mark in shown if not mark.source])


def _add_causes(figure: go.Figure, positions: dict[str, float], marks: list[SpreadMark]) -> None:
    if not marks:
        return
    largest = max(mark.minutes for mark in marks)
    sizes = [8 + 20 * (mark.minutes / largest) ** 0.5 for mark in marks]
    figure.add_scatter(
        x=[round(mark.time_s / HOUR_S, 4) for mark in marks],
        y=[positions[mark.station] for mark in marks],
        mode="markers",
        marker={"symbol": "circle-open", "color": _COLOUR, "size": sizes, "line": {"width": 2}},
        text=[label(mark.text) for mark in marks],
        hoverinfo="text",
        name="first cause",
    )


def _add_passings(figure: go.Figure, positions: dict[str, float], marks: list[SpreadMark]) -> None:
    if not marks:
        return
    x: list[float | None] = []
    y: list[float | None] = []
    for mark in marks:
        station, time_s = mark.source or (mark.station, mark.time_s)
        x += [round(time_s / HOUR_S, 4), round(mark.time_s / HOUR_S, 4), None]
        y += [positions.get(station, positions[mark.station]), positions[mark.station], None]
    figure.add_scatter(
        x=x,
        y=y,
        mode="lines+markers",
        line={"color": _COLOUR, "width": 1.5},
        marker={"size": [0, 5, 0] * len(marks)},
        text=[text for mark in marks for text in ("", label(mark.text), "")],
        hoverinfo="text",
        name="passed on",
    )
