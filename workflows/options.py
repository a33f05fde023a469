"""What every command takes, and what it returns."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

from ..pipeline.errors import InputError
from ..pipeline.files import Json

# As in summary.json. It is only made to be returned or printed; the stages pass typed records.
Summary = dict[str, Json]
PathLike = Path | str


class Options(TypedDict, total=False):
    overrides: Sequence[str]  # each "section.key=VALUE", as for --set
    workers: int | None  # local Dask workers; None for one a core, 0 to work in this process
    scheduler: str | None  # the address of a running Dask scheduler, or "slurm"
    ranks: int  # MPI ranks to launch for a decomposition
    progress: bool  # show progress on standard error
    strict: bool  # refuse an answer that has any warning


def as_list(given: Sequence[PathLike] | PathLike) -> list[PathLike]:
    """One path may stand for a list of one."""
    return [given] if isinstance(given, str | os.PathLike) else list(given)


def check_options(options: Options) -> None:
    """Refuse options that are unknown or make no sense."""
    unknown = set(options) - set(Options.__annotations__)
    if unknown:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if isinstance(options.get("overrides"), str):
        raise InputError('overrides is a list, such as ["demand.spread=0.2"].')
    if (options.get("workers") or 0) < 0 or options.get("ranks", 1) < 1:
        raise InputError("--workers must be 0 or more, and --ranks 1 or more.")
