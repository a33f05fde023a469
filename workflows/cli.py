"""The `railhedge` command. Every command on a study takes the same options."""

import inspect
import os
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from .. import workflows
from ..pipeline.errors import InputError, RailhedgeError
from . import terminal
from .options import Options, Summary

app = typer.Typer(
    help="Plan a railway's rolling stock and timetable for days that will not go as forecast.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Study = Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")]
OnePlan = Annotated[str | None, Option("--plan", metavar="DIR", help="A plan's folder.")]
Plans = Annotated[
    list[str] | None,
    Option("--plan", metavar="DIR", help='A plan\'s folder, or "operator"; repeatable.'),
]
Vary = Annotated[
    list[str] | None, Option(metavar="KEY=A,B,C", help="Values of a study key; repeatable.")
]


@dataclass(frozen=True)
class Common:
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Output folder; out/STUDY by default.")
    ] = None
    overrides: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a study key; repeatable."),
    ] = None
    as_json: Annotated[bool, Option("--json", help="Print only the summary, as JSON.")] = False
    workers: Annotated[
        int | None,
        Option(metavar="N", help="Local Dask workers: one a core by default, 0 for none."),
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help='A running Dask scheduler, or "slurm".')
    ] = None
    ranks: Annotated[int, Option(metavar="N", help="MPI ranks for a decomposition.")] = 1

    @property
    def options(self) -> Options:
        return Options(
            overrides=self.overrides or [],
            workers=self.workers,
            scheduler=self.scheduler,
            ranks=self.ranks,
            progress=not self.as_json,
        )

    def folder(self, study: Path | str) -> Path:
        # Every study that `init` writes has the same file name.
        path = Path(study)
        name = path.resolve().parent.name if path.stem == "study" else path.stem
        return self.out or Path("out") / name


def _command(function: Callable[..., Summary]) -> Callable[..., Summary]:
    """Register a function of `Common` and its own arguments, and print what it returns."""
    shared = inspect.signature(Common).parameters
    own = list(inspect.signature(function).parameters.values())[1:]

    def command(**values: Any) -> None:
        common = Common(**{name: values.pop(name) for name in shared})
        summary = function(common, **values)
        folder = common.folder(values.get("study") or values.get("example") or "")
        terminal.show(function.__name__, summary, folder, common.as_json)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values())]
    command.__dict__["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    app.command(function.__name__, help=function.__doc__)(command)
    return function


@app.callback(invoke_without_command=True)
def _version(
    wanted: Annotated[bool, Option("--version", help="Print the version.")] = False,
) -> None:
    if wanted:
        print(f"railhedge {version('railhedge')}")
        raise typer.Exit


@_command
def demo(
    common: Common,
    example: Annotated[str, Option(help="demo, stochastic-paper or timetable-paper.")] = "demo",
) -> Summary:
    """Run a bundled study."""
    return workflows.demo(common.folder(example), example, **common.options)


@_command
def init(
    common: Common,
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write study.toml.")],
    gtfs: Annotated[Path, Option(metavar="FEED", help="A GTFS zip file or folder.")],
    demand: Annotated[Path | None, Option(metavar="FILE", help="A table of passengers.")] = None,
) -> Summary:
    """Write a study for a GTFS feed."""
    return workflows.init(folder, gtfs, demand, **common.options)


@_command
def check(common: Common, study: Study) -> Summary:
    """Say what was read, dropped and assumed."""
    return workflows.check(study, **common.options)


@_command
def doctor(
    common: Common, study: Annotated[Path | None, Argument(metavar="[STUDY.toml]")] = None
) -> Summary:
    """Test the solver, MPI and Dask."""
    return workflows.doctor(study, **common.options)


@_command
def run(common: Common, study: Study) -> Summary:
    """Do scenarios, solve, evaluate and report in turn."""
    return workflows.run(study, common.folder(study), **common.options)


@_command
def scenarios(common: Common, study: Study) -> Summary:
    """Simulate training and test days into Parquet."""
    return workflows.scenarios(study, common.folder(study), **common.options)


@_command
def solve(common: Common, study: Study) -> Summary:
    """Choose the rolling-stock plan of least expected cost."""
    return workflows.solve(study, common.folder(study), **common.options)


@_command
def verify(common: Common, study: Study, plan: OnePlan = None) -> Summary:
    """Check a plan against the study's rules."""
    return workflows.verify(study, plan or common.folder(study) / "plan", **common.options)


@_command
def evaluate(common: Common, study: Study, plans: Plans = None) -> Summary:
    """Compare plans on the same unseen days."""
    return workflows.evaluate(study, common.folder(study), plans or [], **common.options)


@_command
def report(
    common: Common,
    study: Study,
    day: Annotated[
        int | None, Option(metavar="N", help="The test day to draw; by default the worst.")
    ] = None,
) -> Summary:
    """Write report.html."""
    return workflows.report(study, common.folder(study), day, **common.options)


@_command
def sweep(common: Common, study: Study, vary: Vary = None) -> Summary:
    """Run a study for each value, or combination, of some keys."""
    return workflows.sweep(study, common.folder(study), vary or [], **common.options)


@_command
def sync(common: Common, study: Study, plan: OnePlan = None) -> Summary:
    """Shift the timetable so that braking trains feed others."""
    return workflows.sync(study, common.folder(study), plan, **common.options)


@_command
def timetable(common: Common, study: Study) -> Summary:
    """Choose the timetable and the rolling stock together."""
    return workflows.timetable(study, common.folder(study), **common.options)


@_command
def rotate(common: Common, study: Study) -> Summary:
    """Plan weekly rotations, trading cost against CO2."""
    return workflows.rotate(study, common.folder(study), **common.options)


@_command
def size(common: Common, study: Study) -> Summary:
    """Size the fleet for the peak hour."""
    return workflows.size(study, common.folder(study), **common.options)


@_command
def submit(
    common: Common,
    words: Annotated[
        list[str], Argument(metavar="[COMMAND] STUDY.toml", help="The command is run by default.")
    ],
    plans: Plans = None,
    vary: Vary = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Print the scripts; submit nothing.")
    ] = False,
) -> Summary:
    """Launch a command on Slurm."""
    if len(words) > 2:
        raise InputError("Give one command and one study, as in: railhedge submit run study.toml")
    study, command = words[-1], (words[:-1] or ["run"])[0]
    extras = {"plans": plans or [], "vary": vary or []}
    return workflows.submit(
        study, common.folder(study), command, dry_run, **extras, **common.options
    )


def main() -> None:
    status = _exit_status()
    if any(thread.name == "railhedge-highs" for thread in threading.enumerate()):
        # Everything is written; a search that overran its deadline is not worth waiting for.
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


def _exit_status() -> int:
    try:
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
