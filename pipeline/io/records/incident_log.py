"""A log of incidents: a row for each, with its date and the minutes that it held up service."""

import datetime
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from ...errors import bad_input, some
from ...model.timetable import Timetable
from ...notes import Notes
from ...plurals import counted
from ...settings.records import IncidentLogSettings
from ..tables.cells import plain
from ..tables.selection import rows_where
from ..tables.text_table import TextTable
from .rows import lenient_numbers, read_columns

_HEADINGS = {
    "date": ("date", "service_date", "start", "timestamp", "day"),
    "minutes": (
        "minutes",
        "min_delay",
        "delay_min",
        "delay_minutes",
        "duration_min",
        "duration_minutes",
    ),
    "cause": ("cause", "code", "kind", "type", "category", "reason"),
    "route": ("route", "line", "route_id"),
}
_LONGEST_MIN = 24 * 60
# A stretch with no row at all is a gap in the log, if it would usually have had this many.
_GAP_ROWS = 20


@dataclass(frozen=True, eq=False)
class IncidentLog:
    """The incidents that delayed the study's routes."""

    days: int  # that the log covers
    durations_s: np.ndarray
    failures: np.ndarray  # whether each is the failure of a unit


def read_incident_log(
    path: Path, rules: IncidentLogSettings, timetable: Timetable, notes: Notes
) -> IncidentLog:
    """The rows that `incident_log.where` chooses, or else those of the timetable's routes."""
    required = "date", "minutes"
    table = read_columns(path, _HEADINGS, required, rules.columns, "incident_log", notes, rules)
    days = _days_covered(table.dates("date"), notes)
    if rules.where:
        table = rows_where(table, rules.where, "incident_log.where", notes)
    elif "route" in table:
        table = _on_routes(table, timetable, notes)
    minutes = lenient_numbers(table, "minutes", notes)
    absurd = (minutes < 0) | (minutes > _LONGEST_MIN)
    delayed = minutes > 0
    if absurd.any():
        notes.add(
            "dropped", f"{counted(absurd.sum(), 'incident')} of under 0 minutes or over a day."
        )
    count = (~delayed & ~absurd).sum()
    if count:
        notes.add("dropped", f"{counted(count, 'row')} of the log with no delay.")
    kept = delayed & ~absurd
    if not kept.any():
        remedy = "Name the column of minutes in the study's incident_log.columns."
        raise bad_input(path, "no incident has a delay", remedy)
    notes.add(
        "read",
        f"{counted(kept.sum(), 'incident')} with a delay, in {counted(days, 'day')} of the log.",
    )
    return IncidentLog(days, 60 * minutes[kept], _failures(table, rules)[kept])


def _days_covered(dates: np.ndarray, notes: Notes) -> int:
    listed = np.unique(dates)
    span = int(listed[-1] - listed[0]) + 1
    silent = np.diff(listed) - 1
    usual_days = np.median(silent + 1) if len(silent) else 1
    gaps = (silent > 7) & (silent * len(dates) / len(listed) / usual_days > _GAP_ROWS)
    if gaps.any():
        starts = (datetime.date.fromordinal(int(date) + 1) for date in listed[:-1][gaps])
        notes.add(
            "assumed",
            f"The log was not kept on {counted(silent[gaps].sum(), 'day')}, from {some(starts)}.",
        )
    return span - int(silent[gaps].sum())


def _on_routes(table: TextTable, timetable: Timetable, notes: Notes) -> TextTable:
    column = table.columns["route"]
    routes = {plain(trip.route) for trip in timetable.trips}
    ours = column.where(lambda text: plain(text) in routes)
    if ours.any():
        count = np.sum(~ours)
        if count:
            notes.add(
                "dropped",
                f"{counted(count, 'row')} whose {column.heading} is no route of the study.",
            )
        return table.take(np.flatnonzero(ours))
    if len(column.texts) > 1:
        commonest = (column.texts[code] for code in np.argsort(-np.bincount(column.codes)))
        notes.add(
            "warning",
            f"No {column.heading} of the log is a route of the study, so all count as its own: "
            f"{some(commonest)}. incident_log.where can choose.",
        )
    return table


def _failures(table: TextTable, rules: IncidentLogSettings) -> np.ndarray:
    if "cause" not in table:
        return np.zeros(len(table), bool)
    patterns = [pattern.casefold() for pattern in rules.failure_causes]
    return table.columns["cause"].where(
        lambda text: any(fnmatchcase(text.casefold(), pattern) for pattern in patterns)
    )
