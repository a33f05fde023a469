"""The `next_trip` column of a timetable's table."""

import re

from ...errors import did_you_mean
from ..tables.cells import bare_id
from ..tables.text_table import Column, TextTable

_SEPARATOR = "\x1f"


def with_next_trips_checked(table: TextTable) -> TextTable:
    """The table, with each id in `next_trip` spelled as in `trip_id`. It must be there."""
    if "next_trip" not in table or "trip_id" not in table:
        return table
    ids = set(table.texts("trip_id"))
    by_bare = {bare_id(trip): trip for trip in ids}

    def spelled(text: str) -> str:
        labels = [text] if text in ids else [part.strip() for part in re.split(r"[+;,|]", text)]
        for label in filter(None, labels):
            if label not in ids and bare_id(label) not in by_bare:
                advice = did_you_mean(label, ids).removesuffix(".")
                raise ValueError(f"is not a trip of the table. {advice}")
        return _SEPARATOR.join(x if x in ids else by_bare[bare_id(x)] for x in labels if x)

    column = table.columns["next_trip"]
    checked = Column(column.heading, column.codes, table.parse("next_trip", spelled))
    return table.with_columns({"next_trip": checked})


def next_trips_in(*cells: str) -> tuple[str, ...]:
    """The ids in cells of a checked table."""
    return tuple(dict.fromkeys(x for cell in cells if cell for x in cell.split(_SEPARATOR)))
