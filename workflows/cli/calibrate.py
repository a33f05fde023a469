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
        list[Path] | None,
        Option(metavar="FILE", help="Times at each call: a file, folder or zip. May be repeated."),
    ] = None,
    incidents: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A log of incidents, with their minutes. May be repeated."),
    ] = None,
    plan: Annotated[
        str | None, Option(metavar="DIR", help='The plan that was run, or "operator".')
    ] = None,
    punctuality: Annotated[
        float | None, Option(metavar="SHARE", help="With no records: the share of trips on time.")
    ] = None,
    within: Annotated[
        int | None, Option(metavar="SECONDS", help="How late a trip may end and be on time.")
    ] = None,
) -> Summary:
    """Fit the simulator to records of real running, and write the fitted study."""
    folder = common.folder(study)
    return workflows.calibrate(
        study, folder, records, incidents, plan, punctuality, within, **common.options
    )
