"""What all commands share: their options, and how their answer is printed."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ...pipeline.files import Json
from ..job import refuse_doubts
from ..options import Options, Summary
from . import terminal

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
    """The options that every command takes."""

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
    strict: Annotated[bool, Option("--strict", help="Refuse an answer with any warning.")] = False

    @property
    def options(self) -> Options:
        return Options(
            overrides=self.overrides or [],
            workers=self.workers,
            scheduler=self.scheduler,
            ranks=self.ranks,
            progress=not self.as_json,
            strict=self.strict,
        )

    def folder(self, study: Path | str) -> Path:
        # Every study that `init` writes has the same file name.
        path = Path(study)
        name = path.resolve().parent.name if path.stem == "study" else path.stem
        return self.out or Path("out") / name


def command(function: Callable[..., Summary]) -> Callable[..., Summary]:
    """Register a function of `Common` and its own arguments, and print what it returns."""
    shared = inspect.signature(Common).parameters
    own = list(inspect.signature(function).parameters.values())[1:]

    def invoke(**values: Json) -> None:
        common = Common(**{name: values.pop(name) for name in shared})
        try:
            summary = function(common, **values)
        except KeyboardInterrupt:
            terminal.show_error("Stopped. Finished work is kept, and the same command goes on.")
            raise typer.Exit(130) from None
        if common.strict:
            refuse_doubts(summary.get("warnings", ()))
        folder = common.folder(values.get("study") or values.get("example") or "")
        terminal.show(function.__name__, summary, folder, common.as_json)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values())]
    invoke.__dict__["__signature__"] = inspect.Signature(parameters)
    invoke.__annotations__ = {each.name: each.annotation for each in parameters}
    app.command(function.__name__, help=function.__doc__)(invoke)
    return function
