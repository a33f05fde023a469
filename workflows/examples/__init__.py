"""The bundled examples."""

import shutil
from importlib import import_module
from importlib.resources import as_file, files
from pathlib import Path
from typing import Unpack

from ...pipeline.errors import InputError, did_you_mean
from ..commands.core import run
from ..execution.workspace import claim
from ..options import Options, PathLike, Summary

_STUDIES = ("demo", "regional")  # folders of `railhedge.data`
# Each module has `run_example(study, out, options)`.
_PAPERS = {"stochastic-paper": "stochastic_paper", "timetable-paper": "timetable_paper"}


def demo(out: PathLike, example: str = "demo", **options: Unpack[Options]) -> Summary:
    """Run a bundled study, or a paper's experiments on one. `out/study` gets a copy to edit."""
    known = (*_STUDIES, *_PAPERS)
    if example not in known:
        raise InputError(f'There is no example "{example}". {did_you_mean(example, known)}')
    study = Path(out) / "study" / "study.toml"
    with claim(Path(out)), as_file(files("railhedge.data")) as bundled:
        if not study.exists():
            source = bundled / (example if example in _STUDIES else "demo")
            shutil.copytree(source, study.parent, copy_function=shutil.copyfile, dirs_exist_ok=True)
    if example in _STUDIES:
        return run(study, out, **options)
    return import_module(f".{_PAPERS[example]}", __name__).run_example(study, Path(out), options)
