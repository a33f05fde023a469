"""One HTML file with everything in it."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from ..files import write_text

# Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#999999", "#000000")


@dataclass(frozen=True)
class Grid:
    """A table of text. The template escapes it."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    text_columns: int = 1  # the others hold figures, and align right
    folded: bool = False


@dataclass(frozen=True)
class Choice:
    """Figures of which the reader picks one."""

    label: str
    figures: Mapping[str, go.Figure]


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[str | Grid | Choice | go.Figure] = field(default_factory=list)


def label(text: object) -> str:
    """Plotly reads tags and %{fields} in its labels, so users' text must pass through here."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def new_figure(
    x_title: str = "", y_title: str = "", height: int = 380, clock: bool = False
) -> go.Figure:
    """With `clock`, x is in hours and the page labels it HH:MM at any zoom."""
    axis = {
        "gridcolor": "#ebedf0",
        "zeroline": False,
        "automargin": True,
        "separatethousands": True,
        "exponentformat": "none",
    }
    layout = {
        "template": {"layout": {"colorway": COLOURS}},
        "height": height,
        "margin": {"l": 10, "r": 10, "t": 40, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#24292f"},
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "xaxis": axis | {"title": {"text": x_title}},
        "yaxis": axis | {"title": {"text": y_title}},
        "meta": {"clock": clock},
    }
    return go.Figure(layout=layout)


def write_page(
    path: Path,
    title: str,
    answer: Sequence[str],
    sections: Sequence[Section],
    tiles: Sequence[tuple[str, str]] = (),
) -> None:
    """`tiles` are the headline figures, each with its label."""
    assets = files("railhedge.workflows.pages")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.tests["grid"] = lambda part: isinstance(part, Grid)
    environment.tests["choice"] = lambda part: isinstance(part, Choice)
    # Inside a script element only "<" could end the data.
    environment.filters["figure"] = lambda figure: figure.to_json().replace("<", "\\u003c")
    page = environment.from_string((assets / "page.html").read_text("utf-8")).render(
        title=title,
        answer=answer,
        tiles=tiles,
        sections=[section for section in sections if section.parts],
        style=(assets / "page.css").read_text("utf-8"),
        script=(assets / "page.js").read_text("utf-8"),
        plotly=get_plotlyjs(),
    )
    write_text(path, page)
