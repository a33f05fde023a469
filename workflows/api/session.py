"""Running the stages for a caller who holds objects and may name no folder."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ...pipeline.errors import InputError
from ...pipeline.study import Study
from ..job import Job, open_job
from ..options import Options, PathLike, check_options

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from ...pipeline.charts.parts import Section

Made = TypeVar("Made")


def in_folder(
    study: Study, out: PathLike | None, options: Options, work: Callable[[Job], Made]
) -> Made:
    """Do the work in `out`, or else in a temporary folder that lasts as long as its result."""
    check_options(options)
    if not isinstance(study, Study):
        raise InputError(f"{study!r:.60} is not a Study. Get one from railhedge.load.")
    if options.get("overrides"):
        raise InputError("Change a study with study.with_settings, and leave overrides out.")
    # In a notebook, what the user's code calls may have been edited since the study was made.
    extensions = study.extensions
    if extensions.keys:
        study = study.with_extensions(
            **{part: getattr(extensions, part) for part in extensions.keys}
        )
    if out is not None:
        with open_job(study, out, options) as job:
            return work(job)
    if options.get("scheduler"):
        raise InputError("A cluster's workers need a folder that they share. Give it as out.")
    folder = Path(tempfile.mkdtemp(prefix="railhedge-"))
    try:
        with open_job(study, folder, options) as job:
            made = work(job)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(made, shutil.rmtree, folder, ignore_errors=True)
    return made


def figures_of(sections: "Sequence[Section]") -> "dict[str, Figure]":
    """Each chart of a report, under its section's title and, if it has several, its own."""
    from plotly.graph_objects import Figure

    from ...pipeline.charts.parts import Choice

    found = {}
    for section in sections:
        plain = [part for part in section.parts if isinstance(part, Figure)]
        for number, figure in enumerate(plain, start=1):
            found[f"{section.title}: {number}" if plain[1:] else section.title] = figure
        choices = [part for part in section.parts if isinstance(part, Choice)]
        for choice in choices:
            start = f"{section.title}: {choice.label} " if choices[1:] else f"{section.title}: "
            found |= {start + name: each for name, each in choice.figures.items()}
    return found
