"""The best plan and the bound, as a search went."""

from collections.abc import Sequence

import plotly.graph_objects as go

from ..results.search import SearchStep
from .parts import new_figure


def search_chart(steps: Sequence[SearchStep]) -> go.Figure:
    """Planned cost against the seconds since the search began."""
    figure = new_figure("Seconds", "Planned cost")
    for name, key in (("Best plan", "objective"), ("Bound", "bound")):
        known = [step for step in steps if step[key] is not None]
        x = [step["seconds"] for step in known]
        y = [step[key] for step in known]
        figure.add_scatter(x=x, y=y, name=name, mode="lines+markers", line_shape="hv")
    return figure.update_xaxes(rangemode="tozero")
