"""What all commands share: their options, and how their answer is printed."""

import inspect
from collections.abc import Callable, Collection
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from typer import Argument, Option

from ..commands.status import kept_in_words
from ..job import refuse_warnings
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

Study = Annotated[Path, Argument(metavar="STUDY.toml", help="The study file, or its folder.")]
OnePlan = Annotated[
    str | None, Option("--plan", metavar="DIR", help="A plan's folder or workbook.")
]
Plans = Annotated[
    list[str] | None,
    Option(
        "--plan", metavar="DIR", help='A plan\'s folder or workbook, or "operator"; repeatable.'
    ),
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
        return self.out or Path("out") / _folder_name(Path(study))


def _folder_name(study: Path) -> str:
    if (study / "study.toml").is_file():
        return study.resolve().name
    # Every study that `init` writes has the same file name.
    return study.resolve().parent.name if study.stem == "study" else study.stem


Command = Callable[..., Summary]
READS_ONLY = ("out", "workers", "scheduler", "ranks")


def command(example: str, unused: Collection[str] = ()) -> Callable[[Command], Command]:
    """Register a function of `Common` and its arguments arguments, and print what it returns.

    `example` is what follows the command's name. The `unused` options of `Common` are left out of
    its help. They are still accepted, so that one set of flags serves every command of a script.
    """

    def register(function: Command) -> Command:
        shared = inspect.signature(Common).parameters
        arguments = list(inspect.signature(function).parameters.values())[1:]

        def invoke(**values: Any) -> None:
            _invoke(function, Common(**{name: values.pop(name) for name in shared}), values)

        common = (_hidden(each) if each.name in unused else each for each in shared.values())
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*arguments, *common)]
        invoke.__dict__["__signature__"] = inspect.Signature(parameters)
        invoke.__annotations__ = {each.name: each.annotation for each in parameters}
        name = function.__name__
        app.command(name, help=function.__doc__, epilog=example_text(name, example))(invoke)
        return function

    return register


def example_text(name: str, arguments: str) -> str:
    """The end of a command's help. The backspace keeps it from being wrapped."""
    return f"\b\nExample:\n  railhedge {name} {arguments}"


def _hidden(parameter: inspect.Parameter) -> inspect.Parameter:
    kind, option = get_args(parameter.annotation)
    option = copy(option)
    option.hidden = True
    return parameter.replace(annotation=Annotated[kind, option])


def _invoke(function: Command, common: Common, values: dict[str, Any]) -> None:
    folder = common.folder(values.get("study") or values.get("example") or "")
    try:
        summary = function(common, **values)
    except KeyboardInterrupt:
        terminal.show_error(f"Stopped. {kept_in_words(folder)}")
        raise typer.Exit(130) from None
    if common.strict:
        refuse_warnings(summary.get("warnings", ()))
    terminal.show(function.__name__, summary, folder, common.as_json)
