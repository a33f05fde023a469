"""The planners that railhedge knows, and the study file that their tables make up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from ..optimizers.rotate.settings import RotationSettings
from ..optimizers.size.settings import PeakSettings
from ..optimizers.solve.settings import RecoverySettings
from ..optimizers.sync.settings import SyncSettings
from ..optimizers.timetable.settings import TimetablingSettings
from ..pipeline.io.study import read_study
from ..pipeline.model.plan import Plan
from ..pipeline.model.rules import Latitude, Violation
from ..pipeline.model.study import Study
from ..pipeline.settings import Settings, schema_with


@dataclass(frozen=True)
class _Rules:
    module: str | None
    latitude: Latitude

    def violations(self, study: Study, plan: Plan) -> Iterable[Violation]:
        if not self.module:
            return ()
        return import_module(f"..optimizers.{self.module}.rules", __package__).check(study, plan)


_PLANNERS = {
    "solve": _Rules(None, Latitude()),
    "sync": _Rules("sync", Latitude(own_timetable=True)),
    "timetable": _Rules("timetable", Latitude(own_timetable=True)),
    "rotate": _Rules("rotate", Latitude()),
    "size": _Rules("size", Latitude(own_timetable=True, part_of_day=True)),
}


def schema() -> type[Settings]:
    """The study file, with every planner's own tables."""
    return schema_with(
        (RecoverySettings, SyncSettings, TimetablingSettings, RotationSettings, PeakSettings)
    )


def load_study(path: Path | str, overrides: Sequence[str] = ()) -> Study:
    """Read a study. Each override is `section.key=VALUE`, as for `--set`."""
    return read_study(path, overrides, schema(), _PLANNERS)
