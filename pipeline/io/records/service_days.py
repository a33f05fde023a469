"""The service day of each row. Records may date a call after midnight by the calendar."""

import numpy as np

from ...clock import DAY_S
from ...energy.sections import event_times
from ...model.timetable import Timetable
from ...notes import Notes
from ...settings.records import RecordSettings
from ..tables.words import Vocabulary
from .calls import UNKNOWN, MatchedRows
from .layouts import Dating
from .rows import RecordRows

_SAYS_SERVICE_DAY = Vocabulary("service operating betriebstag start")
_MEANINGS = {
    "service": "its service day",
    "departure": "the calendar's when its train started",
    "calendar": "the calendar's at its call",
}


def service_days(
    rows: RecordRows,
    matched: MatchedRows,
    late_s: np.ndarray,
    rules: RecordSettings,
    timetable: Timetable,
    notes: Notes,
) -> np.ndarray:
    """By row, as for `datetime.date.fromordinal`. `late_s` is of [row, side]."""
    known = matched.trip != UNKNOWN
    start_s = np.array([trip.departure_s for trip in timetable.trips])[matched.trip] * known
    event = np.where(matched.events[:, 1] != UNKNOWN, matched.events[:, 1], matched.events[:, 0])
    due_s = np.where(event != UNKNOWN, event_times(timetable)[event], start_s)
    stamped = known & np.isfinite(rows.moments_s)
    # A train is never half a day from its time, so a timestamp tells the day for certain.
    by_stamp = np.round((np.nan_to_num(rows.moments_s) - due_s) / DAY_S).astype(int)
    if "date" not in rows.table:
        return np.where(stamped, by_stamp, rows.dates)
    dating = rules.dated_by
    if not dating and (due_s >= DAY_S).any():
        dating = _dating(rows, matched, late_s, start_s, due_s, notes)
    days_on = {"service": 0, "departure": start_s // DAY_S, "calendar": due_s // DAY_S}
    by_column = rows.dates - days_on[dating or "service"]
    # Some programs make a timestamp by putting the service day before the time on the clock.
    if rules.dated_by or (dating == "service" and not _stamps_differ(rows)):
        return by_column
    return np.where(stamped, by_stamp, by_column)


def _stamps_differ(rows: RecordRows) -> bool:
    """Whether the timestamps are dated otherwise than the column of dates."""
    return bool((np.abs(rows.moments_s // DAY_S - rows.dates) > 0).any())


def _dating(
    rows: RecordRows,
    matched: MatchedRows,
    late_s: np.ndarray,
    start_s: np.ndarray,
    due_s: np.ndarray,
    notes: Notes,
) -> Dating:
    """What the column of dates means, as far as the rows after midnight show it."""
    if (rows.scheduled_s >= DAY_S).any():
        return "service"  # a calendar's day has no 24:10
    by_day = (matched.trip != UNKNOWN) & (due_s < DAY_S)
    runs_on = (start_s < DAY_S) & (due_s >= DAY_S)
    runs_on_moved = _are_on_next_date(rows.dates[runs_on], rows.dates[by_day])
    if runs_on_moved is None:
        runs_on_moved = _delays_go_on_next_date(rows.dates, matched.trip, late_s, by_day, runs_on)
    starts_moved = _are_on_next_date(rows.dates[start_s >= DAY_S], rows.dates[by_day])
    heading = rows.table.columns["date"].heading
    dating: Dating
    if runs_on_moved:
        dating = "calendar"
    elif starts_moved:
        dating = (
            "departure"
            if runs_on_moved is False or rows.layout.dated_by == "departure"
            else "calendar"
        )
    elif starts_moved is False:
        return "service"
    elif rows.layout.name:
        dating = rows.layout.dated_by
    elif runs_on_moved is False or _SAYS_SERVICE_DAY.is_in(heading):
        return "service"
    elif np.isfinite(rows.moments_s).any() and not _stamps_differ(rows):
        dating = "calendar"
    else:
        dating = "service"
    meaning = f'After midnight, a row\'s "{heading}" is {_MEANINGS[dating]}'
    notes.add("assumed", f"{meaning}. records.dated_by can say otherwise.")
    return dating


def _are_on_next_date(night_dates: np.ndarray, day_dates: np.ndarray) -> bool | None:
    """Whether rows after midnight bear the next date; None where their dates do not show it.

    Dated by the calendar, a week's night trains have a Saturday and lack a Monday.
    """
    nights = set(np.unique(night_dates).tolist())
    days = set(np.unique(day_dates).tolist())
    on_same_date = len(nights & days)
    on_next_date = len({night - 1 for night in nights} & days)
    if on_next_date and on_next_date >= on_same_date:
        return True
    # An unbroken run of dates that was cut by the calendar has one night from the day before it.
    return False if on_same_date > on_next_date + 1 else None


def _delays_go_on_next_date(
    dates: np.ndarray, trip: np.ndarray, late_s: np.ndarray, by_day: np.ndarray, runs_on: np.ndarray
) -> bool | None:
    """A train that is late before midnight is late after it. On which date does that show?"""
    row_late_s = np.fmax(late_s[:, 0], late_s[:, 1])
    crosses = np.isin(trip, trip[runs_on]) & np.isfinite(row_late_s)
    before, after = (
        {(trip[row], dates[row]): row_late_s[row] for row in np.flatnonzero(crosses & part)}
        for part in (by_day, runs_on)
    )
    jumps_s = np.array(
        [
            (abs(after[train, date] - late), abs(after[train, date + 1] - late))
            for (train, date), late in before.items()
            if (train, date) in after and (train, date + 1) in after
        ]
    ).reshape(-1, 2)
    same_date_s, next_date_s = jumps_s.sum(axis=0)
    if len(jumps_s) < 3 or max(same_date_s, next_date_s) <= 1.5 * min(same_date_s, next_date_s):
        return None
    return bool(next_date_s < same_date_s)
