"""Every command as a function of a study file and a folder. docs/python.md describes it."""

from typing import TYPE_CHECKING

from ..pipeline.lazy import load_name

if TYPE_CHECKING:
    from ..pipeline.errors import InputError, NoPlanError, RailhedgeError
    from .calibration.command import calibrate
    from .commands.core import check, evaluate, report, run, scenarios, verify
    from .commands.doctor import doctor
    from .commands.init import init
    from .commands.planners import (
        improve,
        replan,
        rotate,
        run_planner,
        size,
        solve,
        sync,
        timetable,
    )
    from .commands.status import status
    from .commands.submit import submit
    from .examples import demo
    from .options import Options, Summary
    from .sweeps.command import sweep

__all__ = [
    "InputError",
    "NoPlanError",
    "Options",
    "RailhedgeError",
    "Summary",
    "calibrate",
    "check",
    "demo",
    "doctor",
    "evaluate",
    "improve",
    "init",
    "replan",
    "report",
    "rotate",
    "run",
    "run_planner",
    "scenarios",
    "size",
    "solve",
    "status",
    "submit",
    "sweep",
    "sync",
    "timetable",
    "verify",
]

# Loaded on first use, so that `railhedge --help` and Dask workers start quickly.
_MODULES = {
    "..pipeline.errors": ("InputError", "NoPlanError", "RailhedgeError"),
    ".commands.core": ("check", "evaluate", "report", "run", "scenarios", "verify"),
    ".commands.planners": (
        "improve",
        "replan",
        "rotate",
        "run_planner",
        "size",
        "solve",
        "sync",
        "timetable",
    ),
    ".calibration.command": ("calibrate",),
    ".examples": ("demo",),
    ".commands.doctor": ("doctor",),
    ".options": ("Options", "Summary"),
    ".commands.status": ("status",),
    ".commands.submit": ("submit",),
    ".commands.init": ("init",),
    ".sweeps.command": ("sweep",),
}


def __getattr__(name: str) -> object:
    return load_name(__name__, _MODULES, name)


def __dir__() -> list[str]:
    return __all__
