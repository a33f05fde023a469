"""`railhedge calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ... import workflows
from ..options import Summary
from .common import Common, Study, command


@command("study.toml --records running.csv.gz --out fitted", ("ranks",))
def calibrate(
    common: Common,
    study: Study,
    records: Annotated[
        Path | None, Option(metavar="FILE", help="Scheduled and actual times at each call.")
    ] = None,
    incidents: Annotated[
        Path | None, Option(metavar="FILE", help="A log of incidents, with their minutes.")
    ] = None,
    plan: Annotated[
        str | None, Option(metavar="DIR", help='The plan that was run, or "operator".')
    ] = None,
) -> Summary:
    """Fit the simulator to records of real running, and write the fitted study."""
    folder = common.folder(study)
    return workflows.calibrate(study, folder, records, incidents, plan, **common.options)
