"""What a report is made of: sections of text, tables and figures."""

import html
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import plotly.graph_objects as go

# Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#999999", "#000000")


@dataclass(frozen=True)
class Grid:
    """A table of text. The template escapes it."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    text_columns: int = 1  # the others hold figures, and align right
    folded: bool = False
    totals: Collection[int] = ()  # the rows that sum up others


@dataclass(frozen=True)
class Choice:
    """Figures of which the reader picks one."""

    label: str
    figures: Mapping[str, go.Figure]


@dataclass(frozen=True)
class Register:
    """A table of trips that can be searched. A row's first cell is its trip's id.

    Picking a row marks that trip in every chart that has the id as `customdata`.
    """

    grid: Grid
    prompt: str
    stations: Sequence[str] = ()
    # For each row, the calls by which it is found too: a station's index, and its times there.
    calls: Sequence[Sequence[tuple[int, str]]] = ()


@dataclass(frozen=True)
class Link:
    """To another file of the output folder."""

    text: str
    file: str


Part = str | Grid | Register | Link | Choice | go.Figure


@dataclass(frozen=True)
class Section:
    """A heading with what stands under it. One with no parts is left out."""

    title: str
    parts: Sequence[Part] = field(default_factory=list)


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
