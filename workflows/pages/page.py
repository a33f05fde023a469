"""One HTML file with everything in it."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from ...pipeline.charts.parts import Choice, Grid, Section
from ...pipeline.files import write_text


def write_page(
    path: Path,
    title: str,
    answer: Sequence[str],
    sections: Sequence[Section],
    tiles: Sequence[tuple[str, str]] = (),
    warnings: Sequence[str] = (),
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
        warnings=warnings,
        answer=answer,
        tiles=tiles,
        sections=[section for section in sections if section.parts],
        style=(assets / "page.css").read_text("utf-8"),
        script=(assets / "page.js").read_text("utf-8"),
        plotly=get_plotlyjs(),
    )
    write_text(path, page)
