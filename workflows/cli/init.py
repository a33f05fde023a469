"""`railhedge init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ... import workflows
from ..options import Summary
from .common import READS_ONLY, Common, command


@command("myline --gtfs feed.zip --demand counts.csv", READS_ONLY)
def init(
    common: Common,
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write study.toml.")],
    gtfs: Annotated[
        Path,
        Option(
            "--gtfs",
            "--timetable",
            metavar="FEED",
            help="A GTFS feed, or a table of trips or stop times.",
        ),
    ],
    demand: Annotated[Path | None, Option(metavar="FILE", help="A table of passengers.")] = None,
) -> Summary:
    """Write a study for a GTFS feed, or for a timetable kept as a table."""
    return workflows.init(folder, gtfs, demand, **common.options)
