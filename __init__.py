"""Plan a railway's rolling stock and timetable for days that will not go as forecast.

docs/python.md describes these names. `railhedge.workflows` has a function for each command.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .pipeline.errors import InputError, NoPlanError, RailhedgeError
    from .pipeline.model.extensions import (
        Alternative,
        Circulation,
        Constraints,
        DispatchRule,
        SamplingRule,
        Situation,
    )
    from .pipeline.model.plan import Plan
    from .pipeline.model.scenario import Incident, Scenario
    from .pipeline.model.solution import Solution
    from .pipeline.model.two_stage import FirstStage, TwoStage
    from .pipeline.study import Study
    from .workflows.api.driving import Drive, drive
    from .workflows.api.evaluating import Evaluation, evaluate, events, simulate
    from .workflows.api.solving import solve, solve_two_stage
    from .workflows.api.studies import build, load, read_plan, with_timetable, write_plan

__version__ = "0.1.0"
__all__ = [
    "Alternative",
    "Circulation",
    "Constraints",
    "DispatchRule",
    "Drive",
    "Evaluation",
    "FirstStage",
    "Incident",
    "InputError",
    "NoPlanError",
    "Plan",
    "RailhedgeError",
    "SamplingRule",
    "Scenario",
    "Situation",
    "Solution",
    "Study",
    "TwoStage",
    "build",
    "drive",
    "evaluate",
    "events",
    "load",
    "read_plan",
    "simulate",
    "solve",
    "solve_two_stage",
    "with_timetable",
    "write_plan",
]

_HOMES = {
    ".pipeline.errors": ("InputError", "NoPlanError", "RailhedgeError"),
    ".pipeline.model.extensions": (
        "Alternative",
        "Circulation",
        "Constraints",
        "DispatchRule",
        "SamplingRule",
        "Situation",
    ),
    ".pipeline.model.plan": ("Plan",),
    ".pipeline.model.scenario": ("Incident", "Scenario"),
    ".pipeline.model.solution": ("Solution",),
    ".pipeline.study": ("Study",),
    ".pipeline.model.two_stage": ("FirstStage", "TwoStage"),
    ".workflows.api.driving": ("Drive", "drive"),
    ".workflows.api.evaluating": ("Evaluation", "evaluate", "events", "simulate"),
    ".workflows.api.solving": ("solve", "solve_two_stage"),
    ".workflows.api.studies": ("build", "load", "read_plan", "with_timetable", "write_plan"),
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .pipeline.lazy import load_name

    return load_name(__name__, _HOMES, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
