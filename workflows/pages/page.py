"""One HTML file with everything in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

import jinja2
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from ...pipeline.charts.parts import Choice, Grid, Link, Register, Section
from ...pipeline.files import write_text

_KINDS = {"grid": Grid, "choice": Choice, "register": Register, "link": Link}


@dataclass(frozen=True)
class Opening:
    """The first screen of a page."""

    answer: Sequence[str] = ()
    warnings: Sequence[str] = ()
    tiles: Sequence[tuple[str, str]] = ()  # the headline figures, each with its label
    assumptions: Mapping[str, str] = field(default_factory=dict)
    links: Sequence[Link] = ()


def write_page(
    path: Path,
    title: str,
    opening: Opening,
    sections: Sequence[Section],
    one_to_a_page: bool = False,
) -> None:
    """With `one_to_a_page`, each section is a sheet to print."""
    assets = files("railhedge.workflows.pages")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    for name, kind in _KINDS.items():
        environment.tests[name] = lambda part, kind=kind: isinstance(part, kind)
    # Inside a script element only "<" could end the data.
    environment.filters["figure"] = lambda figure: figure.to_json().replace("<", "\\u003c")
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    parts = [part for section in sections for part in section.parts]
    page = environment.from_string((assets / "page.html").read_text("utf-8")).render(
        title=title,
        opening=opening,
        sections=[section for section in sections if section.parts],
        sheets=one_to_a_page,
        style=(assets / "page.css").read_text("utf-8"),
        script=(assets / "page.js").read_text("utf-8"),
        plotly=get_plotlyjs() if any(isinstance(part, Figure | Choice) for part in parts) else "",
    )
    write_text(path, page)
