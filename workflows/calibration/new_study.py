"""The study that `calibrate` writes: the given one in format 2, with the fitted keys."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import tomli_w

from ...pipeline.errors import InputError
from ...pipeline.files import Json, path_from_folder
from ...pipeline.io.study_file import StudyFile
from ...pipeline.settings import placeholders
from ...pipeline.settings.days import IncidentSettings
from ...pipeline.settings.formats import format_2_defaults
from ...pipeline.settings.presets import with_preset
from ..registry import schema

_HEADING = "# Written by railhedge calibrate. docs/calibration.md describes the fitted keys.\n"
_READ_FILES = ("timetable", "demand")


def in_format_2(path: Path, overrides: Sequence[str]) -> list[str]:
    """The overrides that make a study one of format 2, which still reads its files as it did."""
    settings = StudyFile(path, overrides, schema()).settings()
    kept = []
    if settings.format == 2:
        return list(overrides)
    for key, _ in format_2_defaults(schema()):
        value = getattr(getattr(settings, key[0]), key[1]) if key[0] in _READ_FILES else None
        if value is not None:
            kept.append(f"{'.'.join(key)}={json.dumps(value)}")
    return [*overrides, *kept, "format=2"]


def study_text(path: Path, overrides: Sequence[str], rates: IncidentSettings, folder: Path) -> str:
    """The study at `path` with these `rates`, as a file in `folder`."""
    file = StudyFile(path, overrides, schema())
    content = with_preset(file.given)
    content.setdefault("name", path.stem)
    for heading, table in content.items():
        for key, value in table.items() if isinstance(table, dict) else ():
            table[key] = _with_paths_from(folder, file, (heading, key), value)
    # Rates that are at their defaults are written too, so that each can be seen and changed.
    keys = rates.model_dump(exclude_none=True, exclude={"places", "trips"})
    trips = [trip.model_dump(exclude_defaults=True) for trip in rates.trips]
    places = [place.model_dump(exclude_defaults=True) for place in rates.places]
    content["incidents"] = keys | {"places": places, "trips": trips}
    if not content.get("demand"):  # then no passenger pays for a late train
        content.setdefault("costs", {}).setdefault("delay_train_minute", placeholders.TRAIN_MINUTE)
    return _HEADING + tomli_w.dumps({"format": content.pop("format"), **content})


def _with_paths_from(folder: Path, file: StudyFile, key: tuple[str, str], value: Json) -> Json:
    """The value of a key, with each file that it names, however deep, as seen from `folder`."""
    if isinstance(value, dict):
        return {name: _with_paths_from(folder, file, key, each) for name, each in value.items()}
    if isinstance(value, list):
        return [_with_paths_from(folder, file, key, each) for each in value]
    named = _file_named(file, *key, value) if isinstance(value, str) else None
    return path_from_folder(named, folder) if named else value


def _file_named(file: StudyFile, heading: str, key: str, value: str) -> Path | None:
    """Only a feed and demand can be folders, so no other word is taken for one."""
    with suppress(InputError, OSError):
        found = file.resolve(heading, key, value)
        if key in ("gtfs", "counts", "od", "loads", "trips", "stop_times", "profile"):
            return found
        return found if found.is_file() and found.suffix else None
    return None
