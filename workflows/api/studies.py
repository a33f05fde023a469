"""Studies from files or from tables in memory, and plans from folders."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w

from ...pipeline.errors import InputError, did_you_mean
from ...pipeline.io.plans.stored import write_verified
from ...pipeline.model.plan import Plan
from ...pipeline.model.timetable import Timetable
from ...pipeline.notes import Notes
from ...pipeline.settings import STUDY_FORMAT
from ...pipeline.study import Study
from ...pipeline.verify import violations
from ..options import PathLike
from ..registry import load_study, study_file
from ..stages.candidates import broken_rule_warnings, for_timetable, runnable_plan

# The table of the study file in which each kind of input is named.
_TABLES = {
    "trips": "timetable",
    "stop_times": "timetable",
    **dict.fromkeys(("counts", "od", "loads", "profile"), "demand"),
}


def load(path: PathLike, settings: Mapping[str, object] | None = None) -> Study:
    """Read a study file, or the `study.toml` of a folder.

    `settings` changes keys, written as `{"demand.spread": 0.2}` or `{"demand": {"spread": 0.2}}`.
    """
    return _FileSource(study_file(path).absolute()).read(settings or {})


def build(settings: Mapping[str, object] | None = None, **tables: object) -> Study:
    """Make a study from Arrow or pandas tables, which are checked as their files would be.

    The tables are `trips` or `stop_times`, and for demand `counts`, `od`, `loads` or `profile`.
    """
    contents = {}
    for name, table in tables.items():
        if name not in _TABLES:
            raise InputError(f'A study has no table "{name}". {did_you_mean(name, _TABLES)}')
        sink = pa.BufferOutputStream()
        try:
            pq.write_table(pa.table(table), sink)
        except (pa.ArrowException, TypeError, ValueError) as error:
            raise InputError(
                f"{name} cannot be read as a table ({error}). Give an Arrow table, a DataFrame or "
                "a dictionary of columns, with one type of value in each column."
            ) from None
        contents[name] = sink.getvalue().to_pybytes()
    return _TableSource(contents).read(settings or {})


def read_plan(study: Study, path: PathLike) -> Plan:
    """A plan from a folder, or the feed's own blocks for "operator".

    It is refused if its trains cannot run. Any other rule that it breaks gives a warning.
    """
    plan = runnable_plan(study, path, Notes())
    for warning in broken_rule_warnings(f"The plan {path}", violations(study, plan)):
        warnings.warn(warning, stacklevel=2)
    return plan


def with_timetable(study: Study, plan: Plan, timetable: Timetable) -> Plan:
    """A plan under an edited timetable, which `evaluate` can set beside the plan as it is.

    It keeps its duties if they still fit. Otherwise it gets the closest that do, with a warning.
    """
    if not isinstance(timetable, Timetable) or timetable.stations != study.timetable.stations:
        raise InputError("Give a timetable that was made by editing study.timetable.")
    notes = Notes()
    edited = for_timetable(study, plan, timetable, notes)
    for note in notes:
        warnings.warn(note.text, stacklevel=2)
    return edited


def write_plan(study: Study, plan: Plan, folder: PathLike) -> None:
    """Write a plan, if it keeps the study's rules, to a folder that does not exist yet."""
    if Path(folder).exists():
        raise InputError(f"{folder} exists already. Give the name of a new folder.")
    write_verified(study, plan, Path(folder))


@dataclass(frozen=True)
class _FileSource:
    path: Path
    overrides: tuple[str, ...] = ()

    def read(self, settings: Mapping[str, object]) -> Study:
        source = replace(self, overrides=(*self.overrides, *_overrides(settings)))
        study = load_study(self.path, source.overrides)
        return replace(study, provenance=replace(study.provenance, source=source))


@dataclass(frozen=True)
class _TableSource:
    tables: Mapping[str, bytes] = field(repr=False)  # as Parquet
    overrides: tuple[str, ...] = ()

    def read(self, settings: Mapping[str, object]) -> Study:
        """Through files, so that there is one reader and one set of checks."""
        source = replace(self, overrides=(*self.overrides, *_overrides(settings)))
        content: dict = {"format": STUDY_FORMAT, "timetable": {}}
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name).resolve()
            for table, parquet in self.tables.items():
                (folder / table).write_bytes(parquet)
                content.setdefault(_TABLES[table], {})[table] = table
            (folder / "study").write_text(tomli_w.dumps(content), "utf-8")
            try:
                study = load_study(folder / "study", source.overrides)
            except InputError as error:
                raise InputError(str(error).replace(str(folder / "_")[:-1], "")) from None
        return replace(study, provenance=replace(study.provenance, path=None, source=source))


def _overrides(settings: Mapping[str, object], within: str = "") -> Iterator[str]:
    """As `--set` takes them, so that the summary can say how to repeat the run."""
    for key, value in settings.items():
        # A key inside a dictionary is one name, even if it has a dot, as stations may.
        name = f'{within}."{key}"' if within else key
        if isinstance(value, Mapping) and value:
            yield from _overrides(value, name)
        else:
            yield f"{name}={_as_toml(name, value)}"


def _as_toml(name: str, value: object) -> str:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(_as_toml(name, item) for item in value)}]"
    if isinstance(value, Mapping):
        pairs = (f"{_as_toml(name, str(k))} = {_as_toml(name, v)}" for k, v in value.items())
        return f"{{{', '.join(pairs)}}}"
    try:
        plain = str(value) if isinstance(value, Path) else value
        return tomli_w.dumps({"value": plain}).removeprefix("value = ").strip()
    except TypeError:
        raise InputError(
            f"{name} cannot be {value!r:.60}. Give a number, text, date, list or dictionary."
        ) from None
