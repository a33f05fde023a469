"""The days and the periods of the day to which the rows of a demand file belong."""

import datetime
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...clock import DAY_S, HOUR_S, WEEKDAYS
from ...errors import bad_input
from ...notes import Notes
from ...settings.inputs import DemandSettings
from ..tables.cells import parse_period, stamp
from ..tables.reader import Wanted, read_table
from ..tables.text_table import Table


@dataclass(frozen=True, eq=False)
class Periods:
    period_s: int
    codes: np.ndarray  # [row]: which of the file's own periods it has
    shares: np.ndarray  # [code, period]: how that spreads over equal periods from 00:00


def rows_of_like_days(
    table: Table, date: datetime.date | None, days: int, notes: Notes
) -> tuple[Table, np.ndarray]:
    """The rows of days like the timetable's (a weekday, for several), and each row's day from 0."""
    if (ordinals := _dates(table)) is None:
        return table, np.zeros(len(table), int)
    assert isinstance(table.options, DemandSettings)
    skipped = np.isin(ordinals, [day.toordinal() for day in table.options.skip_dates])
    if skipped.all():
        raise bad_input(table.source, "demand.skip_dates leaves none of its days", "Keep one.")
    if skipped.any():
        notes.add("dropped", f"{len(np.unique(ordinals[skipped]))} days in demand.skip_dates.")
        table, ordinals = table.take(np.flatnonzero(~skipped)), ordinals[~skipped]
    kind = max(date.weekday(), 4) if date and days == 1 else 4
    alike = np.maximum((ordinals - 1) % 7, 4) == kind
    name, counted = "weekday" if kind == 4 else WEEKDAYS[kind].title(), len(np.unique(ordinals))
    if not alike.any():
        notes.add("assumed", f"The demand file has no {name}, so all its {counted} days are used.")
    elif not alike.all():
        table, ordinals = table.take(np.flatnonzero(alike)), ordinals[alike]
        others = counted - len(np.unique(ordinals))
        notes.add("dropped", f"{others} days of the demand file that are not a {name}.")
    dates, day = np.unique(ordinals, return_inverse=True)
    if len(dates) > 1:
        notes.add("read", f"Mean demand is the average of {len(dates)} days.")
    return table, day


def _dates(table: Table) -> np.ndarray | None:
    if "date" in table:
        return table.dates("date")
    if "period" not in table or not all(map(stamp, table.columns["period"].texts)):
        return None
    assert isinstance(table.options, DemandSettings)
    starts = np.array([start for start, _ in table.parse("period", parse_period)])
    small_hours = starts[table.columns["period"].codes] < table.options.day_starts
    # The file may be cut at midnight or at the end of service: either way it holds whole days.
    ordinals = table.dates("period")
    return min(ordinals, ordinals - small_hours, key=lambda days: len(np.unique(days)))


def read_periods(
    table: Table, settings: DemandSettings, profile_file: Path | None, notes: Notes
) -> Periods:
    if "period" in table:
        if settings.profile:
            notes.add("dropped", "demand.profile, because the demand file has its own periods.")
        return _from_column(table, settings, notes)
    if profile_file:
        headings = {"period": ("period", "hour", "time"), "share": ("share", "weight", "percent")}
        profile = read_table(profile_file, Wanted(list(headings), (), headings), notes, settings)
        periods, weights = _from_column(profile, settings, notes), profile.numbers("share")
        period_s, by_period = periods.period_s, weights @ periods.shares[periods.codes]
    elif isinstance(settings.profile, tuple) and settings.profile:
        period_s = DAY_S // len(settings.profile)
        starts = np.arange(len(settings.profile)) * period_s
        by_period = settings.profile @ _spread(starts, starts + period_s, period_s, settings)
    else:
        remedy = "Name its period column in demand.columns, or give demand.profile for the day."
        raise bad_input(table.source, "it does not say at what time people travel", remedy)
    if not by_period.sum():
        raise bad_input(profile_file or "demand.profile", "it is all zero", "Give some weight.")
    return Periods(period_s, np.zeros(len(table), int), by_period[None] / by_period.sum())


def _from_column(table: Table, settings: DemandSettings, notes: Notes) -> Periods:
    spans = table.parse("period", parse_period)
    starts = np.array([start for start, _ in spans], int)
    if starts.max(initial=0) >= 2 * DAY_S:
        row = int(np.argmax(starts[table.columns["period"].codes]))
        raise table.cell_error(row, "period", "is past the end of a service day", "Correct it.")
    length_s = settings.period_s or _period_length_s(starts)
    if not settings.period_s and not all(end for _, end in spans):
        notes.add("assumed", f"A period lasts {length_s / 60:g} minutes; demand.period_s sets it.")
    ends = np.array([end or start + length_s for start, end in spans], int)
    # Counts to the second would make a needlessly fine grid.
    period_s = max(int(np.gcd.reduce([*starts, *ends, DAY_S])), 300)
    return Periods(
        period_s, table.columns["period"].codes, _spread(starts, ends, period_s, settings)
    )


def _period_length_s(starts: np.ndarray) -> int:
    """The usual step between starts. Two starts, or uneven ones, may be just the peak hours."""
    steps = np.diff(np.unique(starts))
    step_s = int(np.gcd.reduce(steps)) if len(steps) else 0
    regular = len(steps) > 1 and 2 * np.count_nonzero(steps == step_s) > len(steps)
    return step_s if regular else int(np.gcd.reduce([*starts, HOUR_S]))


def _spread(
    starts: np.ndarray, ends: np.ndarray, period_s: int, settings: DemandSettings
) -> np.ndarray:
    after_midnight = DAY_S * (ends <= settings.day_starts)
    starts, ends = (starts + after_midnight)[:, None], (ends + after_midnight)[:, None]
    # One spare period holds the arrivals of the last journeys.
    edges = np.arange(-(-int(ends.max(initial=0)) // period_s) + 2) * period_s
    return np.diff(np.clip((edges - starts) / (ends - starts), 0, 1), axis=1)
