"""The trips that a study leaves out, and the offer to leave out those that cannot be read."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from ...errors import InputError, bad_input, some
from ...model.timetable import Trip
from ...notes import Notes
from ...plurals import counted
from ..tables.text_table import TextTable

_MOST_OFFERED = 50


def skipped_trips(
    file: Path | str, labels: Mapping[str, Collection[str]], patterns: Collection[str], notes: Notes
) -> set[str]:
    """The trips of which some label fits a pattern, in which `*` stands for any text."""
    skipped: dict[str, None] = {}
    for pattern in patterns:
        fits = _as_regex(pattern).fullmatch
        found = [trip for trip, texts in labels.items() if any(map(fits, filter(None, texts)))]
        if not found:
            remedy = "Give ids, train numbers or headsigns; * stands for any text."
            notes.add(
                "warning", f'timetable.skip_trips has "{pattern}", which no trip has. {remedy}'
            )
        skipped |= dict.fromkeys(found)
    if skipped and len(skipped) == len(labels):
        raise bad_input(file, "timetable.skip_trips leaves no trip", "Name fewer.")
    if skipped:
        notes.add(
            "dropped", f"{counted(len(skipped), 'trip')} in timetable.skip_trips: {some(skipped)}."
        )
    return set(skipped)


def is_skipped(trip_id: str, patterns: Collection[str]) -> bool:
    """Whether an id fits one of the patterns."""
    return any(_as_regex(pattern).fullmatch(trip_id) for pattern in patterns)


def offering_to_skip(table: TextTable) -> TextTable:
    """The table, with each error in a row saying how to leave out that row's trip."""

    def advice(rows: TextTable, row: int) -> str:
        trip = rows.columns["trip_id"].text(row) if "trip_id" in rows else ""
        return _offer([trip]) if trip else ""

    return replace(table, row_advice=advice)


def built_trips(ids: Iterable[str], build: Callable[[str], Trip | None]) -> dict[str, Trip]:
    """Builds each trip. If some fail, the first one's error names them all."""
    trips = {}
    faults = {}
    for trip_id in ids:
        try:
            trip = build(trip_id)
        except InputError as error:
            faults[trip_id] = error
        else:
            if trip:
                trips[trip_id] = trip
    if faults:
        first = next(iter(faults))
        message = str(faults[first]).removesuffix(_offer([first]))
        if len(faults) > 1:
            message += f" In all, {len(faults):,} trips cannot be read."
        raise InputError(message + _offer(list(faults)))
    return trips


def _offer(trip_ids: list[str]) -> str:
    which = "the trip" if len(trip_ids) == 1 else "them"
    if len(trip_ids) > _MOST_OFFERED:
        which = f"the first {_MOST_OFFERED}"
    listed = json.dumps(trip_ids[:_MOST_OFFERED], ensure_ascii=False)
    return f" Or leave {which} out, with timetable.skip_trips = {listed}."


def _as_regex(pattern: str) -> re.Pattern[str]:
    return re.compile(".*".join(map(re.escape, pattern.split("*"))), re.IGNORECASE)
