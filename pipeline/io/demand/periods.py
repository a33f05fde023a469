"""The periods of the day to which the rows of a demand file belong."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...clock import DAY_S, HOUR_S
from ...errors import bad_input
from ...model.timetable import Timetable
from ...notes import Notes
from ...settings.inputs import DemandSettings
from ..tables.cells import plain
from ..tables.periods import OPEN, parse_period
from ..tables.reader import Wanted, read_table
from ..tables.selection import without_totals, without_units_row
from ..tables.text_table import TextTable

Span = tuple[int, int | None]
_GRID_S = 300  # counts to the second would make a needlessly fine grid


@dataclass(frozen=True, eq=False)
class Periods:
    """How the rows of a file fall into equal periods from 00:00."""

    period_s: int
    codes: np.ndarray  # [row]: which of the file's own periods it has
    shares: np.ndarray  # [code, period]: how that spreads over the equal periods
    windows: np.ndarray  # [code, (start, end)]; the first window, where a name has several

    @property
    def overlap_possible(self) -> bool:
        """Whether any two of the file's periods overlap."""
        windows = np.unique(self.windows, axis=0)
        return bool((windows[1:, 0] < windows[:-1, 1]).any())


def read_periods(
    table: TextTable,
    settings: DemandSettings,
    profile_file: Path | None,
    timetable: Timetable,
    notes: Notes,
) -> Periods:
    """From the file's own periods, or else from the study's profile."""
    if "period" in table:
        if settings.profile:
            notes.add("dropped", "demand.profile, because the demand file has its own periods.")
        return _from_column(table, settings, timetable, notes)
    if profile_file:
        headings = {"period": ("period", "hour", "time"), "share": ("share", "weight", "percent")}
        profile = read_table(profile_file, Wanted(list(headings), (), headings), notes, settings)
        profile = without_totals(without_units_row(profile, notes), ["period"], notes)
        if not len(profile):
            raise bad_input(profile_file, "the table has no rows", "Give a share for each period.")
        periods = _from_column(profile, settings, timetable, notes)
        weights = profile.numbers("share")
        period_s = periods.period_s
        by_period = weights @ periods.shares[periods.codes]
    elif isinstance(settings.profile, tuple) and settings.profile:
        period_s = DAY_S // len(settings.profile)
        starts = np.arange(len(settings.profile)) * period_s
        by_period = settings.profile @ _spread(starts, starts + period_s, period_s, settings)
    else:
        remedy = "Name its period column in demand.columns, or give demand.profile for the day."
        raise bad_input(table.source, "it does not say at what time people travel", remedy)
    if not by_period.sum():
        raise bad_input(profile_file or "demand.profile", "it is all zero", "Give some weight.")
    shares = by_period[None] / by_period.sum()
    return Periods(period_s, np.zeros(len(table), int), shares, np.array([[0, DAY_S]]))


def _from_column(
    table: TextTable, settings: DemandSettings, timetable: Timetable, notes: Notes
) -> Periods:
    named = {plain(name): list(windows) for name, windows in settings.periods.items()}

    def spans_of(text: str) -> list[Span]:
        try:
            return [*(named.get(plain(text)) or [_in_service(parse_period(text), timetable)])]
        except ValueError as error:
            example = f'demand.periods = {{ "{text[:40]}" = "07:00-09:00" }}'
            raise ValueError(f"{error}. Give each name its window, as in {example}") from None

    by_code = table.parse("period", spans_of)
    spans = [span for each in by_code for span in each]
    owner = np.repeat(np.arange(len(by_code)), list(map(len, by_code)))
    starts = np.array([start for start, _ in spans], int)
    if starts.max(initial=0) >= 2 * DAY_S:
        row = table.columns["period"].first_row(owner[starts.argmax()])
        raise table.cell_error(row, "period", "is past the end of a service day", "Correct it.")
    length_s = settings.period_s or _period_length_s(starts)
    if not settings.period_s and not all(end for _, end in spans):
        notes.add("assumed", f"A period lasts {length_s / 60:g} minutes; demand.period_s sets it.")
    ends = np.array([end or start + length_s for start, end in spans], int)
    period_s = max(int(np.gcd.reduce([*starts, *ends, DAY_S])), _GRID_S)
    # A name with several windows spreads over them by their lengths.
    weights = (ends - starts) / np.bincount(owner, ends - starts)[owner]
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    shares = np.add.reduceat(_spread(starts, ends, period_s, settings) * weights[:, None], first)
    windows = np.column_stack([starts, ends])[first]
    return Periods(period_s, table.columns["period"].codes, shares, windows)


def _in_service(span: Span, timetable: Timetable) -> Span:
    """A period that is open at one end reaches to the hour of the first or the last train."""
    start, end = span
    if OPEN not in span:
        return span
    departures = [trip.departure_s - trip.day * DAY_S for trip in timetable.trips]
    if start == OPEN and end is not None:
        # A train just after midnight may be the previous evening's last.
        first = min((time for time in departures if time >= 3 * HOUR_S), default=0)
        return max(min(first // HOUR_S * HOUR_S, end - HOUR_S), 0), end
    return start, max(-(-max(departures) // HOUR_S) * HOUR_S, start + HOUR_S)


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
    starts = (starts + after_midnight)[:, None]
    ends = (ends + after_midnight)[:, None]
    # One spare period holds the arrivals of the last journeys.
    edges = np.arange(-(-int(ends.max(initial=0)) // period_s) + 2) * period_s
    return np.diff(np.clip((edges - starts) / (ends - starts), 0, 1), axis=1)
