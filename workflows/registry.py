"""The planners that railhedge knows, and the study file that their tables make up."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from ..optimizers.improve.planner import ImprovePlanner
from ..optimizers.improve.settings import ImproveSettings
from ..optimizers.replan.planner import ReplanPlanner
from ..optimizers.rotate.planner import RotatePlanner
from ..optimizers.size.planner import SizePlanner
from ..optimizers.solve.planner import SolvePlanner
from ..optimizers.sync.planner import SyncPlanner
from ..optimizers.timetable.planner import TimetablePlanner
from ..pipeline.code_key import package_key
from ..pipeline.errors import InputError, did_you_mean
from ..pipeline.io.study import read_study
from ..pipeline.planning.planner import Planner
from ..pipeline.settings import Settings, schema_with
from ..pipeline.study import Study
from ..pipeline.study.planner_rules import WITHOUT_PLANNER

# What `sweep` uses unless it is told otherwise, and what fills an empty folder.
DEFAULT = SolvePlanner()
_BUILT_IN = (
    DEFAULT,
    ImprovePlanner(),
    ReplanPlanner(),
    SyncPlanner(),
    TimetablePlanner(),
    RotatePlanner(),
    SizePlanner(),
)
_OTHER_COMMANDS = (
    *("calibrate", "check", "demo", "doctor", "evaluate", "init", "report", "run", "scenarios"),
    *("status", "submit", "sweep", "verify"),
)


@cache
def planners() -> Mapping[str, Planner]:
    """By name: ours, and those that packages list in the entry points `railhedge.planners`."""
    known: dict[str, Planner] = {}
    installed = (entry.load()() for entry in entry_points(group="railhedge.planners"))
    for planner in (*_BUILT_IN, *installed):
        taken = {*Settings.model_fields, *(t.heading for p in known.values() for t in p.tables)}
        if planner.name in (*known, *_OTHER_COMMANDS, *WITHOUT_PLANNER):
            raise InputError(f'The name "{planner.name}" is taken. Give your planner another.')
        clashes = taken & {table.heading for table in planner.tables}
        if clashes:
            raise InputError(f"The table [{min(clashes)}] of {planner.name} is taken. Rename it.")
        known[planner.name] = planner
    return known


def planner_named(name: str) -> Planner:
    """The planner, or an error that offers the nearest name."""
    if name not in planners():
        raise InputError(f'There is no planner "{name}". {did_you_mean(name, planners())}')
    return planners()[name]


def plug_in_keys(planner: Planner) -> list[str]:
    """A fingerprint of an installed planner's code. Ours need none: they have a revision."""
    return [] if type(planner) in map(type, _BUILT_IN) else [package_key(type(planner))]


def recommending_planner(study: Study) -> Planner:
    """The planner whose plan `run` leaves."""
    return planner_named("improve") if study.settings.of(ImproveSettings).enabled else DEFAULT


def schema() -> type[Settings]:
    """The study file, with every planner's own tables."""
    return schema_with(tuple(table for each in planners().values() for table in each.tables))


def study_file(path: Path | str) -> Path:
    """A study's folder stands for its `study.toml`."""
    return Path(path) / "study.toml" if Path(path).is_dir() else Path(path)


def load_study(path: Path | str, overrides: Sequence[str] = ()) -> Study:
    """Read a study. Each override is `section.key=VALUE`, as for `--set`."""
    return read_study(study_file(path), overrides, schema(), planners())
