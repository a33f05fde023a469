"""The text of a study file, its `--set` overrides, and errors that point at the key."""

import re
import tomllib
import types
import typing
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from .. import limits
from ..errors import InputError, bad_input, did_you_mean
from ..files import require_known_format
from ..notes import Notes
from ..settings import STUDY_FORMAT, Settings
from ..settings.faults import reason_for
from ..settings.formats import Key, format_2_defaults
from .fitted_keys import set_aside_lost_stations
from .matching import StationMatcher
from .tables.raw_rows import TableFile, is_garbled, marked_encoding


class StudyFile:
    """A study's TOML with its overrides applied, and not yet checked against the schema."""

    def __init__(
        self, path: Path, overrides: Sequence[str] = (), schema: type[Settings] = Settings
    ) -> None:
        self.path = path
        self._schema = schema
        self._text = _read_text(path)
        try:
            self._content = tomllib.loads(self._text)
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(str(error)) from None
        self.overridden = [self._override(override) for override in overrides]
        stored_format = str(self._content.get("format"))
        if stored_format.isdecimal():
            self._content["format"] = int(stored_format)
            require_known_format(path, int(stored_format), STUDY_FORMAT)
        self.given = deepcopy(self._content)  # what the file and `--set` say, without defaults
        if self._content.get("format") == 2:
            self._add_format_2_defaults()

    def settings(self, stations: StationMatcher | None = None) -> Settings:
        """With `stations`, every station that the study names becomes the timetable's id."""
        try:
            return self._schema.model_validate(self._content, context=stations and stations.one)
        except ValidationError as error:
            # A union reports one error for each of its members: the first will do.
            faults = {_walk(self._schema, f["loc"])[0]: f for f in reversed(error.errors())}
            lines = [self._describe(key, fault) for key, fault in reversed(faults.items())]
            raise InputError("\n".join(lines[:10])) from None

    def set_aside_lost_stations(self, stations: StationMatcher, notes: Notes) -> None:
        """Lets a fitted study be used with a timetable that has fewer stations."""
        incidents = self._content.get("incidents")
        set_aside_lost_stations(incidents, lambda name: bool(stations.likely(name)), notes)

    def resolve(self, table: str, key: str, written: str) -> Path:
        """A path is relative to the study; one given with `--set` may also be to the shell's."""
        relative = Path(written.replace("\\", "/")).expanduser()
        choices = [self.path.parent / relative]
        if (table, key) in self.overridden:
            choices.append(relative.absolute())
        for choice in choices:
            if "\0" not in written and choice.exists():
                return choice
        problem = f'{table}.{key} = "{written}" does not exist'
        remedy = f"Paths are relative to the study's folder, {self.path.parent.resolve()}."
        raise InputError(f"{self._place((table, key))}: {problem}. {remedy}")

    def _override(self, override: str) -> Key:
        name, equals, text = override.partition("=")
        if not equals or not name.strip():
            raise InputError(f'--set {override}: write it as KEY=VALUE, as in "demand.spread=0.2".')
        key = parse_key(name)
        table = self._content
        for part in key[:-1]:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {override}: {part} is a value, not a table.")
        table[key[-1]] = parse_value(text)
        return key

    def _add_format_2_defaults(self) -> None:
        for key, mark in format_2_defaults(self._schema):
            table = self._content
            for part in key[:-1]:
                # A value in a table's place is left for the schema to refuse.
                table = table.setdefault(part, {}) if isinstance(table, dict) else None
            if isinstance(table, dict):
                table.setdefault(key[-1], mark.default)

    def _syntax_error(self, message: str) -> InputError:
        found = re.search(r" \(at line (\d+).*", message)
        row = int(found[1]) if found else None
        line = self._text.split("\n")[row - 1].strip() if row else ""
        remedy = "Write each line as key = value, with text in straight quotation marks."
        if "\\" in line:
            remedy = "Write paths with / in place of \\."
        elif re.search(r"= *\d+,\d", line):
            remedy = "Write numbers with a decimal point and no thousands separator."
        problem = f"{message[: found.start()] if found else message} in: {line[:100]}"
        return bad_input(self.path, f"this is not valid TOML: {problem}", remedy, row)

    def _describe(self, key: Key, fault: ErrorDetails) -> str:
        name = ".".join(key)
        value = fault["input"]
        if fault["type"] == "extra_forbidden":
            text = f'there is no key "{name}". {_advice_on(self._schema, key)}'
        elif fault["type"] == "missing":
            text = f"{name} is missing. Add it."
        else:
            reason = reason_for(fault)
            label = fault["loc"][-1] == "[key]"
            shown = "" if isinstance(value, dict) or label else f" = {value!r:.80}"
            text = f"{name}{shown} {reason}" + ("" if reason.endswith("?") else ".")
            text += "" if ". " in reason else " Correct it; docs/study.md describes every key."
        return f"{self._place(key)}: {text}"

    def _place(self, key: Key) -> str:
        if any(key[: len(given)] == given[: len(key)] for given in self.overridden):
            return f"{self.path}, with --set"
        best = (0, 0)
        table = ()
        for row, line in enumerate(self._text.split("\n"), start=1):
            heading = re.match(r"\s*\[+([^\]]+)\]+\s*(#.*)?$", line)
            if heading:
                here = table = parse_key(heading[1])
            elif "=" in line and not line.lstrip().startswith("#"):
                here = table + parse_key(line.partition("=")[0])
            else:
                continue
            if key[: len(here)] == here and len(here) > best[0]:
                best = len(here), row
        return f"{self.path}, row {best[1]}" if best[1] else str(self.path)


def parse_key(text: str) -> Key:
    """The parts of a dotted key, of which any may be in quotation marks."""
    parts = re.findall(r'"([^"]*)"|\'([^\']*)\'|([^."\']+)', text)
    names = ("".join(part).strip() for part in parts)
    return tuple(filter(None, names))


def parse_value(text: str) -> object:
    """A TOML value, or else the bare text."""
    try:
        return tomllib.loads(f"value = {text}")["value"] if "#" not in text.split('"')[0] else text
    except tomllib.TOMLDecodeError:
        return text.strip()


def _read_text(path: Path) -> str:
    with TableFile.at(path).open() as stream:
        content = stream.read(limits.STUDY_BYTES + 1)
    if len(content) <= limits.STUDY_BYTES:
        for encoding in (marked_encoding(content[:4096]) or "utf-8", "cp1252"):
            try:
                text = content.decode(encoding)
            except UnicodeError:
                continue
            if encoding != "cp1252" or not is_garbled(text):
                return re.sub(r"\r\n?", "\n", text).replace("\u00a0", " ")
    raise bad_input(
        path, "it is too large, or not in UTF-8", "Give a TOML file of at most 1 MB, in UTF-8."
    )


def _table_type(annotation: object) -> object:
    """The model or dictionary type inside an annotation, if it has one."""
    origin = typing.get_origin(annotation)
    if origin in (typing.Annotated, typing.Union, types.UnionType, tuple):
        return next(filter(None, map(_table_type, typing.get_args(annotation))), None)
    is_model = origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return annotation if is_model or origin is dict else None


def _fields_of(table: object) -> dict[str, FieldInfo]:
    return getattr(table, "model_fields", {})


def _walk(schema: type[Settings], location: Sequence[str | int]) -> tuple[Key, object]:
    """The part of an error's location that is keys, and the table that holds the last of them."""
    key: list[str] = []
    holder: object = schema
    table: object = schema
    for part in location:
        if isinstance(part, int):
            continue
        if table is None or "[" in part:
            break
        holder = table
        key.append(part)
        if typing.get_origin(table) is dict:
            table = _table_type(typing.get_args(table)[1])
        else:
            field = _fields_of(table).get(part)
            table = field and _table_type(field.annotation)
    return tuple(key), holder


def _advice_on(schema: type[Settings], key: Key) -> str:
    for name, field in schema.model_fields.items():
        if key[-1] in _fields_of(_table_type(field.annotation)) and key[0] != name:
            return f'Did you mean "{name}.{key[-1]}"?'
    return did_you_mean(key[-1], _fields_of(_walk(schema, key)[1]))
