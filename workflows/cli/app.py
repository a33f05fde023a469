"""The `railhedge` command."""

import os
import sys
import threading
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ... import workflows
from ...pipeline.errors import InputError, RailhedgeError
from ...pipeline.planning.planner import Planner
from ..execution.ranks_world import leave_world
from ..options import Summary
from ..registry import DEFAULT, planners
from . import (
    calibrate,  # noqa: F401  (each adds its command)
    init,  # noqa: F401
    terminal,
)
from .common import READS_ONLY, Common, OnePlan, Plans, Study, Vary, app, command, example_text


@app.callback(invoke_without_command=True)
def _version(
    wanted: Annotated[bool, Option("--version", help="Print the version.")] = False,
) -> None:
    if wanted:
        print(f"railhedge {version('railhedge')}")
        raise typer.Exit


@command("--out out/demo")
def demo(
    common: Common,
    example: Annotated[
        str, Option(help="demo, regional, stochastic-paper or timetable-paper.")
    ] = "demo",
) -> Summary:
    """Run a bundled study."""
    return workflows.demo(common.folder(example), example, **common.options)


@command("myline", READS_ONLY)
def check(common: Common, study: Study) -> Summary:
    """Say what was read, dropped and assumed."""
    return workflows.check(study, **common.options)


@command("myline --ranks 2 --workers 2", ["strict"])
def doctor(
    common: Common, study: Annotated[Path | None, Argument(metavar="[STUDY.toml]")] = None
) -> Summary:
    """Test the solver, MPI and Dask, and that workers share the output folder."""
    return workflows.doctor(study, common.out, **common.options)


@command("myline --out out/myline --set demand.spread=0.2")
def run(common: Common, study: Study) -> Summary:
    """Make a plan, test it on unseen days, and write the report."""
    return workflows.run(study, common.folder(study), **common.options)


@command("myline --set scenarios.train=1000", ["ranks"])
def scenarios(common: Common, study: Study) -> Summary:
    """Simulate training and test days into Parquet."""
    return workflows.scenarios(study, common.folder(study), **common.options)


@command("myline --plan out/myline/plan.xlsx", ["workers", "scheduler", "ranks"])
def verify(common: Common, study: Study, plan: OnePlan = None) -> Summary:
    """Check a plan against the study's rules."""
    return workflows.verify(study, plan or common.folder(study) / "plan", **common.options)


@command("myline --plan out/myline/plan --plan operator --out out/compared", ["ranks"])
def evaluate(common: Common, study: Study, plans: Plans = None) -> Summary:
    """Compare plans on the same unseen days."""
    return workflows.evaluate(study, common.folder(study), plans or [], **common.options)


@command("myline --day 3", ["ranks"])
def report(
    common: Common,
    study: Study,
    day: Annotated[
        int | None, Option(metavar="N", help="The test day to draw; by default the worst.")
    ] = None,
) -> Summary:
    """Write report.html, plan.xlsx and the duty sheets."""
    return workflows.report(study, common.folder(study), day, **common.options)


@command("myline --vary demand.spread=0.1,0.2,0.3 --out out/spreads")
def sweep(
    common: Common,
    study: Study,
    vary: Vary = None,
    planner: Annotated[
        str, Option("--command", metavar="PLANNER", help="The planner to run at each point.")
    ] = DEFAULT.name,
) -> Summary:
    """Run a study for each value, or combination, of some keys."""
    return workflows.sweep(study, common.folder(study), vary or [], planner, **common.options)


@command("run myline --set cluster.jobs=4 --set cluster.cores=16 --dry-run")
def submit(
    common: Common,
    words: Annotated[
        list[str], Argument(metavar="[COMMAND] STUDY.toml", help="The command is run by default.")
    ],
    plans: Plans = None,
    vary: Vary = None,
    planner: Annotated[
        str | None, Option("--command", metavar="PLANNER", help="The planner of a sweep.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Print the scripts; submit nothing.")
    ] = False,
) -> Summary:
    """Launch a command on Slurm."""
    if len(words) > 2:
        raise InputError("Give one command and one study, as in: railhedge submit run study.toml")
    study = words[-1]
    name = (words[:-1] or ["run"])[0]
    extras = {"plans": plans or [], "vary": vary or [], "planner": planner}
    return workflows.submit(study, common.folder(study), name, dry_run, **extras, **common.options)


@app.command(epilog=example_text("status", "out/myline"))
def status(
    out: Annotated[Path, Argument(metavar="DIR", help="A run's output folder.")],
    as_json: Annotated[bool, Option("--json", help="Print only the summary, as JSON.")] = False,
) -> None:
    """Say what is finished, running or failed in an output folder."""
    terminal.show("status", workflows.status(out), out, as_json)


def _add_planner(planner: Planner) -> None:
    """Give a planner its command, with `--plan` as often as it takes it."""

    def with_plans(common: Common, study: Study, plans: Plans = None) -> Summary:
        folder = common.folder(study)
        return workflows.run_planner(planner.name, study, folder, plans or [], **common.options)

    def with_one_plan(common: Common, study: Study, plan: OnePlan = None) -> Summary:
        return with_plans(common, study, [plan] if plan else [])

    def alone(common: Common, study: Study) -> Summary:
        return with_plans(common, study)

    function = {0.0: alone, 1.0: with_one_plan}.get(planner.most_starts, with_plans)
    function.__name__ = planner.name
    function.__doc__ = planner.purpose
    command("myline --out out/myline", [] if planner.uses_ranks else ["ranks"])(function)


def main() -> None:
    """Run the command line, and exit with its status."""
    code = _exit_status()
    if any(thread.name == "railhedge-highs" for thread in threading.enumerate()):
        # Everything is written; a search that overran its deadline is not worth waiting for.
        sys.stdout.flush()
        sys.stderr.flush()
        leave_world()
        os._exit(code)
    sys.exit(code)


def _exit_status() -> int:
    try:
        for planner in planners().values():
            _add_planner(planner)
        app(prog_name="railhedge")
    except SystemExit as ended:
        return ended.code if isinstance(ended.code, int) else 1
    except RailhedgeError as error:
        terminal.show_error(str(error))
        return error.exit_status
    except (OSError, MemoryError) as error:
        if os.environ.get("RAILHEDGE_DEBUG"):
            raise
        terminal.show_error(f"{str(error) or 'Out of memory'}. Finished work is kept.")
        return 1
    return 0
