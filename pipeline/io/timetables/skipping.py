"""The trips that a study leaves out."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

from ...errors import bad_input, some
from ...notes import Notes
from ...plurals import counted


def skipped_trips(
    file: Path | str, labels: Mapping[str, Collection[str]], patterns: Collection[str], notes: Notes
) -> set[str]:
    """The trips of which some label fits a pattern, in which `*` stands for any text."""
    skipped: dict[str, None] = {}
    for pattern in patterns:
        fits = re.compile(".*".join(map(re.escape, pattern.split("*"))), re.IGNORECASE).fullmatch
        found = [trip for trip, own in labels.items() if any(map(fits, filter(None, own)))]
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
