"""The public Python API of railhedge: every command, as a function. docs/python.md describes it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..optimizers.rotate.planner import rotate
    from ..optimizers.size.planner import size
    from ..optimizers.sync.planner import sync
    from ..optimizers.timetable.planner import timetable
    from ..pipeline.errors import InputError, NoPlanError, RailhedgeError
    from .commands.core import check, evaluate, report, run, scenarios, solve, verify
    from .commands.doctor import doctor
    from .commands.init import init
    from .examples import demo
    from .execution.slurm import submit
    from .options import Options, Summary
    from .sweeps.command import sweep

__all__ = [
    "InputError",
    "NoPlanError",
    "Options",
    "RailhedgeError",
    "Summary",
    "check",
    "demo",
    "doctor",
    "evaluate",
    "init",
    "report",
    "rotate",
    "run",
    "scenarios",
    "size",
    "solve",
    "submit",
    "sweep",
    "sync",
    "timetable",
    "verify",
]

# Loaded on first use, so that `railhedge --help` and Dask workers start quickly.
_MODULES = {
    "..pipeline.errors": ("InputError", "NoPlanError", "RailhedgeError"),
    ".commands.core": ("check", "evaluate", "report", "run", "scenarios", "solve", "verify"),
    ".examples": ("demo",),
    ".commands.doctor": ("doctor",),
    ".options": ("Options", "Summary"),
    "..optimizers.size.planner": ("size",),
    "..optimizers.rotate.planner": ("rotate",),
    "..optimizers.sync.planner": ("sync",),
    "..optimizers.timetable.planner": ("timetable",),
    ".execution.slurm": ("submit",),
    ".commands.init": ("init",),
    ".sweeps.command": ("sweep",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
