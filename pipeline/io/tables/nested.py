"""Nested records as rows: JSON, and the messages of GTFS-Realtime."""

import json
from collections.abc import Iterator, Mapping
from typing import TypeAlias

from ...errors import bad_input
from .error_cells import varint
from .headings import Wanted
from .raw_rows import RawRow, TableFile, cell_text

Nested: TypeAlias = "str | float | bool | list[Nested] | dict[str, Nested] | None"
# By a field's number: its name, and `int`, `str`, the names of its codes, or its own fields.
_Fields: TypeAlias = "Mapping[int, tuple[str, type | tuple[str, ...] | _Fields]]"

# The part of gtfs-realtime.proto that tells how trains ran.
_EVENT: _Fields = {1: ("delay", int), 2: ("time", int)}
_CALL_STATES = ("SCHEDULED", "SKIPPED", "NO_DATA", "UNSCHEDULED")
_CALL: _Fields = {
    2: ("arrival", _EVENT),
    3: ("departure", _EVENT),
    4: ("stop_id", str),
    5: ("schedule_relationship", _CALL_STATES),
}
_TRIP_STATES = (
    *("SCHEDULED", "ADDED", "UNSCHEDULED", "CANCELED"),
    *("", "REPLACEMENT", "DUPLICATED", "DELETED"),
)
_TRIP: _Fields = {
    1: ("trip_id", str),
    2: ("start_time", str),
    3: ("start_date", str),
    4: ("schedule_relationship", _TRIP_STATES),
    5: ("route_id", str),
}
_UPDATE: _Fields = {
    1: ("trip", _TRIP),
    2: ("stop_time_update", _CALL),
    3: ("vehicle", {1: ("id", str)}),
}
_FEED: _Fields = {
    1: ("header", {3: ("timestamp", int)}),
    2: ("entity", {3: ("trip_update", _UPDATE)}),
}
_REPEATED = ("entity", "stop_time_update")
_VARINT = 0
_WITH_LENGTH = 2
_FIXED_BYTES = {1: 8, 5: 4}


def is_nested(start: bytes) -> bool:
    """Whether a file's first bytes are those of JSON objects, or of a GTFS-Realtime message."""
    text = b"".join(start.removeprefix(b"\xef\xbb\xbf")[:200].split())
    return text.startswith((b'{"', b'[{"')) or text in (b"[]", b"{}") or _is_realtime(start)


def nested_rows(source: TableFile, wanted: Wanted) -> list[RawRow]:
    """A header, then a row for each object that has the required columns with those around it.

    A column is headed by its path, as in `timeTableRows.actualTime`.
    """
    with source.open() as stream:
        content = stream.read()
    try:
        whole = _message(content, _FEED) if _is_realtime(content) else _json_values(content)
        rows = list(_flattened(whole, "", {}, wanted))
    except (ValueError, KeyError, RecursionError) as error:
        problem = f"it is not readable as JSON or GTFS-Realtime ({error})"
        raise bad_input(source.name, problem, "Get a whole copy.") from None
    header = list(dict.fromkeys(heading for row in rows for heading in row))
    cells = ([row.get(heading, "") for heading in header] for row in rows)
    return list(enumerate([header, *cells]))


def _is_realtime(start: bytes) -> bool:
    """A message opens with its header, and that with a version such as `2.0`."""
    return start[:1] == start[2:3] == b"\n" and start[3:6] in (b"\x031.", b"\x032.", b"\x011\x10")


def _json_values(content: bytes) -> Nested:
    """The file's one value, or one for each line."""
    text = content.decode("utf-8-sig")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return [json.loads(line) for line in text.split("\n") if line.strip()]


def _flattened(
    value: Nested, path: str, around: dict[str, str], wanted: Wanted
) -> Iterator[dict[str, str]]:
    if isinstance(value, list):
        for item in value:
            yield from _flattened(item, path, around, wanted)
    elif isinstance(value, dict):
        row = dict(around)
        lists = {}
        for heading, field in _fields(value, path):
            if not isinstance(field, list):
                row[heading] = cell_text(field)
            elif field and isinstance(field[0], dict):
                lists[heading] = field
        if lists and not wanted.is_met_by(tuple(row)):
            # Beside its calls, a train may list a few alerts or vehicles.
            heading = max(lists, key=lambda name: len(lists[name]))
            yield from _flattened(lists[heading], f"{heading}.", row, wanted)
        elif len(row) > len(around):
            yield row


def _fields(value: dict[str, Nested], path: str) -> Iterator[tuple[str, Nested]]:
    for name, field in value.items():
        if isinstance(field, dict):
            yield from _fields(field, f"{path}{name}.")
        else:
            yield path + name, field


def _message(data: bytes, fields: _Fields) -> dict[str, Nested]:
    """The known fields of a message in the wire format of Protocol Buffers."""
    message: dict[str, Nested] = {}
    repeated: dict[str, list[Nested]] = {}
    for number, raw in _wire_fields(data):
        if number in fields:
            name, kind = fields[number]
            value = _field_value(raw, kind)
            if name in _REPEATED:
                repeated.setdefault(name, []).append(value)
            else:
                message[name] = value
    return {**message, **repeated}


def _field_value(raw: int | bytes, kind: "type | tuple[str, ...] | _Fields") -> Nested:
    if isinstance(raw, bytes):
        return _message(raw, kind) if isinstance(kind, Mapping) else raw.decode()
    if isinstance(kind, tuple):
        return kind[raw] if raw < len(kind) else raw
    return raw - (1 << 64) if raw >> 63 else raw


def _wire_fields(data: bytes) -> Iterator[tuple[int, int | bytes]]:
    position = 0
    while position < len(data):
        tag, position = varint(data, position)
        number, kind = divmod(tag, 8)
        if kind == _VARINT:
            value, position = varint(data, position)
            yield number, value
        elif kind == _WITH_LENGTH:
            size, position = varint(data, position)
            if position + size > len(data):
                raise ValueError("a message is cut short")
            yield number, data[position : position + size]
            position += size
        else:
            position += _FIXED_BYTES[kind]
