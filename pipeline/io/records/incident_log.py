"""A log of incidents: a row for each, with its date and the minutes that it held up service."""

import datetime
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from ...errors import bad_input, some
from ...model.timetable import Timetable
from ...notes import Notes
from ...plurals import counted
from ...settings.records import IncidentLogSettings
from ..tables.cells import plain
from ..tables.durations import has_two_parts, heading_unit_s
from ..tables.selection import column_called, rows_where
from ..tables.text_table import TextTable
from ..tables.words import words_of
from .columns import Files, is_blank, lenient_durations, read_columns

_HEADINGS = {
    "date": ("date", "service_date", "start", "timestamp", "day", "start_time", "datum"),
    "minutes": (
        *("minutes", "min_delay", "delay_min", "delay_minutes", "duration_min", "duration_minutes"),
        *("delay_mins", "duration_mins", "delay", "duration", "length", "delay_s", "duration_s"),
    ),
    "cause": ("cause", "code", "kind", "type", "category", "reason"),
    "route": ("route", "line", "route_id", "lines", "routes"),
}
_BETWEEN_ROUTES = re.compile(r"\s*(?:[/,;&+|]|\band\b)\s*", re.IGNORECASE)
# So many different rows do not come again in the same order by chance.
_PASTED_ROWS = 3
_MANY = 0.05  # a share of the incidents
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
    files: Files, rules: IncidentLogSettings, timetable: Timetable, notes: Notes
) -> IncidentLog:
    """The rows that `incident_log.where` chooses, or else those of the timetable's routes."""
    table = read_columns(files, _HEADINGS, ("date", "minutes"), rules, "incident_log", {}, notes)
    table = _without_pasted_rows(table.filled_down("date"), notes)
    days = _days_covered(table.dates("date"), notes)
    if rules.where:
        _warn_of_shared_rows(table, rules, notes)
        table = rows_where(table, rules.where, "incident_log.where", notes)
    elif "route" in table:
        table = _on_routes(table, timetable, notes)
    durations_s = _durations_s(table, notes)
    absurd = (durations_s < 0) | (durations_s > 60 * _LONGEST_MIN)
    delayed = durations_s > 0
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
        raise bad_input(table.source, "no incident has a delay", remedy)
    _note_equal_rows(table.take(np.flatnonzero(kept)), notes)
    notes.add(
        "read",
        f"{counted(kept.sum(), 'incident')} with a delay, in {counted(days, 'day')} of the log.",
    )
    return IncidentLog(days, durations_s[kept], _failures(table, rules)[kept])


def _durations_s(table: TextTable, notes: Notes) -> np.ndarray:
    column = table.columns["minutes"]
    words = words_of(column.heading)
    last_part_s = 1 if "ss" in words else 60
    if column.where(has_two_parts).any() and not {"hh", "mm"} & set(words):
        notes.add(
            "assumed", f'Lengths such as 00:36 under "{column.heading}" are hours and minutes.'
        )
    lengths, bare = lenient_durations(table, "minutes", last_part_s, notes)
    unit_s = heading_unit_s(column.heading)
    if not unit_s and "min" not in words and (lengths[bare] > 0).any():
        notes.add("assumed", f'The figures under "{column.heading}" are minutes.')
    return np.where(bare, lengths * (unit_s or 60), lengths)


def _without_pasted_rows(table: TextTable, notes: Notes) -> TextTable:
    """Drops a stretch of rows that is there twice. Two incidents may be alike, but not a series."""
    codes = np.column_stack([column.codes for column in table.columns.values()])
    _, first, kind, copies = np.unique(
        codes, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    pasted = np.zeros(len(table), bool)
    if len(copies) >= _PASTED_ROWS and copies.min() > 1:  # all of it, and perhaps sorted since
        pasted[:] = True
        pasted[first] = False
    seen = set()
    for row in range(len(table) - _PASTED_ROWS + 1):
        stretch = tuple(kind[row : row + _PASTED_ROWS].tolist())
        if stretch in seen and len(set(stretch)) == _PASTED_ROWS:
            pasted[row : row + _PASTED_ROWS] = True
        seen.add(stretch)
    if not pasted.any():
        return table
    notes.add(
        "warning",
        f"{counted(pasted.sum(), 'row')} of the log, from {table.row_name(int(pasted.argmax()))}, "
        "repeat earlier ones and are left out. Remove them, or number the incidents in a column.",
    )
    return table.take(np.flatnonzero(~pasted))


def _note_equal_rows(table: TextTable, notes: Notes) -> None:
    count = len(table) - len(table.without_repeats())
    if count:
        notes.add(
            "warning" if count > _MANY * len(table) else "assumed",
            f"The log has {counted(count, 'row')} equal to another, each taken as a further "
            "incident. Remove any that is a copy, or number the incidents in a column.",
        )


def _routes_in(text: str) -> set[str]:
    """A cell such as `S1/S2` names two routes, unless that is the name of one."""
    numbered = text.split() if all(re.search(r"\d", word) for word in text.split()) else []
    return {plain(route) for route in (text, *_BETWEEN_ROUTES.split(text), *numbered)}


def _warn_of_shared_rows(table: TextTable, rules: IncidentLogSettings, notes: Notes) -> None:
    """`where` takes whole cells, and so leaves out the rows that name its route among others."""
    for heading, values in rules.where.items():
        if column_called(table, heading) != "route":
            continue
        column = table.columns["route"]
        chosen = set(map(plain, values))
        shared = [t for t in column.texts if plain(t) not in chosen and _routes_in(t) & chosen]
        count = column.where(shared.__contains__).sum()
        if count:
            whole = column.where(lambda text, chosen=chosen: plain(text) in chosen).sum()
            notes.add(
                "warning" if count > _MANY * whole else "dropped",
                f"incident_log.where leaves out {counted(count, 'row')} with a {column.heading} "
                f"such as {some(shared, 3)}. List those that count.",
            )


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
    ours = column.where(lambda text: _routes_in(text) & routes)
    if not ours.any():
        if len(column.texts) > 1:
            commonest = (column.texts[code] for code in np.argsort(-np.bincount(column.codes)))
            notes.add(
                "warning",
                f"No {column.heading} of the log is a route of the study, so all count as its own: "
                f"{some(commonest)}. incident_log.where can choose.",
            )
        return table
    unnamed = column.where(lambda text: is_blank(text) or plain(text) in ("all", "all lines"))
    elsewhere = ~ours & ~unnamed
    rows = f"{counted(unnamed.sum(), 'row')} with no one {column.heading}"
    if not elsewhere.any():
        if unnamed.any():
            notes.add("assumed", f"The log names no other routes, so it includes its {rows}.")
        return table
    others = some(column.take(np.flatnonzero(elsewhere)).texts)
    count = counted(elsewhere.sum(), "row")
    notes.add("dropped", f"{count} whose {column.heading} is no route of the study: {others}.")
    if unnamed.any():
        notes.add(
            "warning" if unnamed.sum() > _MANY * ours.sum() else "dropped",
            f"The log has {rows}, left out for it has other routes too. Fill them in, or choose "
            "them with incident_log.where.",
        )
    return table.take(np.flatnonzero(ours))


def _failures(table: TextTable, rules: IncidentLogSettings) -> np.ndarray:
    if "cause" not in table:
        return np.zeros(len(table), bool)
    patterns = [pattern.casefold() for pattern in rules.failure_causes]
    return table.columns["cause"].where(
        lambda text: any(fnmatchcase(text.casefold(), pattern) for pattern in patterns)
    )
