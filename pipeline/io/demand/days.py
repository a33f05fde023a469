"""Which days of a demand file count, at which stations, and which are unlike the rest."""

import datetime

import numpy as np

from ...clock import WEEKDAYS
from ...errors import bad_input, some
from ...model.timetable import Timetable
from ...notes import Notes
from ...plurals import counted
from ...settings.inputs import DemandSettings
from ..holidays import holiday_name
from ..tables.cells import stamp
from ..tables.periods import parse_period
from ..tables.text_table import TextTable
from ..tables.weekdays import parse_days
from .columns import DAY_KIND

# A station with this many passengers a day is not missing from a day by chance.
_NEVER_EMPTY = 10
# A day is unusual if it is this far from the usual one, and by this many robust deviations.
_UNUSUAL_SHARE = 0.1
_UNUSUAL_DEVIATIONS = 3.5
_HOLIDAY_SHARE = 0.05
_LONG_AGO_DAYS = 730


def rows_of_like_days(
    table: TextTable, demand: DemandSettings, timetable: Timetable, notes: Notes
) -> tuple[TextTable, np.ndarray, list[datetime.date]]:
    """The rows of days like the timetable's (a weekday, for several), their days from 0, and the
    dates of those days. A file with no dates has one day."""
    kind = max(timetable.date.weekday(), 4) if timetable.date and timetable.days == 1 else 4
    ordinals = _dates(table, demand)
    if ordinals is None:
        if demand.skip_dates:
            notes.add("dropped", "demand.skip_dates, because the demand file has no dates.")
        if DAY_KIND in table:
            return *_rows_of_kind(table, kind, notes), []
        return table, np.zeros(len(table), int), []
    skipped = _skipped_rows(table, ordinals, demand, notes)
    kept = ~skipped & (np.maximum((ordinals - 1) % 7, 4) == kind)
    name = _kind_name(kind)
    _warn_of_months(np.unique(ordinals), notes)
    others = len(np.unique(ordinals[~skipped & ~kept]))
    if not kept.any():
        kept = ~skipped
        _warn_of_other_days(name, notes)
    elif others:
        notes.add("dropped", f"{counted(others, 'day')} of the demand file other than a {name}.")
    if not kept.all():
        table = table.take(np.flatnonzero(kept))
        ordinals = ordinals[kept]
    dates, day = np.unique(ordinals, return_inverse=True)
    if len(dates) > 1:
        notes.add("read", f"Mean demand is the average of {len(dates)} days.")
    return table, day, list(map(datetime.date.fromordinal, dates.tolist()))


def _skipped_rows(
    table: TextTable, ordinals: np.ndarray, demand: DemandSettings, notes: Notes
) -> np.ndarray:
    skipped = np.isin(ordinals, [date.toordinal() for date in demand.skip_dates])
    if skipped.all():
        raise bad_input(table.source, "demand.skip_dates leaves none of its days", "Keep one.")
    absent = [date for date in demand.skip_dates if date.toordinal() not in ordinals]
    if absent:
        notes.add("dropped", f"demand.skip_dates that the file lacks: {some(absent)}.")
    if skipped.any():
        days = counted(len(np.unique(ordinals[skipped])), "day")
        notes.add("dropped", f"{days} in demand.skip_dates.")
    return skipped


def _kind_name(kind: int) -> str:
    """A kind of day is 4 for any weekday, 5 for Saturday or 6 for Sunday."""
    return "weekday" if kind == 4 else WEEKDAYS[kind].title()


def _warn_of_other_days(name: str, notes: Notes) -> None:
    notes.add(
        "warning",
        f"The demand file has no {name}, so its other days stand for one. Give counts of "
        "that kind of day, or set timetable.date to a day like the counted ones.",
    )


def _warn_of_months(ordinals: np.ndarray, notes: Notes) -> None:
    dates = list(map(datetime.date.fromordinal, ordinals.tolist()))
    if len(dates) > 2 and all(date.day == 1 for date in dates):
        notes.add(
            "warning",
            "Every date of the demand file is the first of a month, and its counts are read as "
            "one day's. If they are a month's, give demand.scale, such as 0.04.",
        )


def _rows_of_kind(table: TextTable, kind: int, notes: Notes) -> tuple[TextTable, np.ndarray]:
    """Where rows say `Weekday` or `Monday` in place of a date, each such name is one day."""
    named = table.parse(DAY_KIND, parse_days)
    like = {*range(5)} if kind == 4 else {kind}
    column = table.columns[DAY_KIND]
    # "Weekday" goes before "Daily", which holds it.
    kept = [bool(days) and days <= like for days in named]
    kept = kept if any(kept) else [bool(days & like) for days in named]
    if not any(kept):
        _warn_of_other_days(_kind_name(kind), notes)
    elif not all(kept):
        others = some(text for text, is_kept in zip(column.texts, kept, strict=True) if not is_kept)
        notes.add("dropped", f"Counts that are not of a {_kind_name(kind)}: {others}.")
        table = table.take(np.flatnonzero(np.array(kept)[column.codes]))
    column = table.columns[DAY_KIND]
    if len(column.texts) > 1:
        notes.add("read", f"Mean demand is the average of {some(column.texts)}.")
    return table, column.codes.astype(int)


def _dates(table: TextTable, demand: DemandSettings) -> np.ndarray | None:
    if "date" in table:
        return table.dates("date")
    if "period" not in table or not all(map(stamp, table.columns["period"].texts)):
        return None
    starts = np.array([start for start, _ in table.parse("period", parse_period)])
    small_hours = starts[table.columns["period"].codes] < demand.day_starts
    # The file may be cut at midnight or at the end of service: either way it holds whole days.
    ordinals = table.dates("period")
    return min(ordinals, ordinals - small_hours, key=lambda days: len(np.unique(days)))


def counted_days(
    site: np.ndarray,
    day: np.ndarray,
    period: np.ndarray,
    counts: np.ndarray,
    known: np.ndarray,
    notes: Notes,
) -> np.ndarray:
    """For each row, the number of days over which it is averaged: those with rows of its site.

    A site is a station, or one line of it. `known` marks the rows at stations of the timetable.
    """
    days = int(day.max()) + 1
    sites = int(site.max()) + 1
    days_counted = np.bincount(np.unique(site * days + day) // days, minlength=sites)
    # A survey may count a station's morning on one day and its evening on another.
    periods = int(period.max()) + 1
    cell = site * periods + period
    cells, repeats = np.unique(np.unique(cell * days + day) // days, return_counts=True)
    in_parts = np.bincount(cells // periods, repeats > 1, sites) == 0
    busy = np.bincount(site, counts, sites) >= _NEVER_EMPTY * np.maximum(days_counted, 1)
    is_survey = in_parts & in_parts[busy].all()
    over = np.where(busy, np.where(is_survey, 1, days_counted), days)
    if not (over[site[known]] < days).any():
        over[:] = days  # the others are on a line that opened or closed meanwhile
    fewer = np.count_nonzero(over < days)
    if fewer:
        notes.add(
            "assumed",
            f"{fewer:,} stations were not counted in full on all {days} days. Each has the mean "
            "of its own days; a day with no rows is not taken to be empty.",
        )
    return over[site]


def with_uncounted_filled(entries: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Entries of [day, station, period], in which a station that was not counted follows the rest.

    Only the fit of the spread uses them. `mean` is of [station, period].
    """
    missing = (entries.sum(axis=2) == 0) & (mean.sum(axis=1) >= _NEVER_EMPTY)
    factor = entries.sum(axis=(1, 2)) / np.maximum(~missing @ mean.sum(axis=1), 1e-9)
    return np.where(missing[:, :, None], factor[:, None, None] * mean, entries)


def warn_of_unusual_days(
    entries: np.ndarray, dates: list[datetime.date], zone: str | None, notes: Notes
) -> None:
    """Names the days whose total, in entries of [day, station, period], is unlike the rest."""
    totals = entries.sum(axis=(1, 2))
    if len(dates) < 2 or not np.median(totals):
        return
    if (dates[-1] - dates[0]).days > _LONG_AGO_DAYS:
        notes.add(
            "warning",
            f"Mean demand is the average of counts from {dates[0]} to {dates[-1]}, over which it "
            "may well have changed. Keep the latest, or choose rows with demand.where.",
        )
    change = totals / np.median(totals) - 1
    deviation = 1.4826 * np.median(np.abs(change))
    unusual = {}
    for date, off in zip(dates, change.tolist(), strict=True):
        name = holiday_name(date, zone) if abs(off) > _HOLIDAY_SHARE else None
        if name or abs(off) > max(_UNUSUAL_SHARE, _UNUSUAL_DEVIATIONS * deviation):
            unusual[date] = f"{date} ({name}, {off:+.0%})" if name else f"{date} ({off:+.0%})"
    if unusual:
        listed = ", ".join(map(str, list(unusual)[:12]))
        notes.add(
            "warning",
            f"Of {len(dates)} counted days, these are unlike the rest, as holidays are: "
            f"{some(unusual.values(), 12)}. They move the mean and widen a fitted spread. To leave "
            f"them out, set demand.skip_dates = [{listed}].",
        )
