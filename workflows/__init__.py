"""The public Python API of railhedge: every command, as a function. docs/python.md describes it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..pipeline.errors import InputError, NoPlanError, RailhedgeError
    from .commands import check, evaluate, report, run, scenarios, solve, verify
    from .examples import demo
    from .health import doctor
    from .options import Options, Summary
    from .planners.peak import size
    from .planners.rotations import rotate
    from .planners.synchronisation import sync
    from .planners.timetabling import timetable
    from .slurm import submit
    from .starter import init
    from .sweeps import sweep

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
    ".commands": ("check", "evaluate", "report", "run", "scenarios", "solve", "verify"),
    ".examples": ("demo",),
    ".health": ("doctor",),
    ".options": ("Options", "Summary"),
    ".planners.peak": ("size",),
    ".planners.rotations": ("rotate",),
    ".planners.synchronisation": ("sync",),
    ".planners.timetabling": ("timetable",),
    ".slurm": ("submit",),
    ".starter": ("init",),
    ".sweeps": ("sweep",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
