"""Study format 2: the keys of format 1, with better defaults. docs/upgrading.md lists them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args, get_origin

from .base import Table

Key = tuple[str, ...]


@dataclass(frozen=True)
class InFormat2:
    """Marks a key, inside its `Annotated`, with the default that it has in format 2."""

    default: object
    gain: str  # completes "Format 2 would ..."


def format_2_defaults(table: type[Table], within: Key = ()) -> Iterator[tuple[Key, InFormat2]]:
    """Every marked key of a table, and of the tables inside it."""
    for name, field in table.model_fields.items():
        for mark in field.metadata:
            if isinstance(mark, InFormat2):
                yield (*within, name), mark
        if get_origin(field.annotation) in (dict, tuple):
            continue  # its tables have no fixed key
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and not get_args(kind) and issubclass(kind, Table):
                yield from format_2_defaults(kind, (*within, name))


def format_2_gains(settings: Table) -> list[str]:
    """What format 2 would change in a study: its marked keys that the study does not set."""
    gains = []
    for key, mark in format_2_defaults(type(settings)):
        table: Table | None = settings
        for name in key[:-1]:
            table = table and getattr(table, name)
        if table is None or key[-1] not in table.model_fields_set:
            gains.append(mark.gain)
    return list(dict.fromkeys(gains))
