"""A file of records, laid over the study's timetable, with a note of all that is left out."""

import datetime
from itertools import pairwise

import numpy as np

from ...clock import HOUR_S
from ...energy.sections import event_times
from ...errors import bad_input, some
from ...model.timetable import Timetable
from ...notes import Notes
from ...plurals import counted
from ...settings.records import RecordSettings
from .calls import UNKNOWN, MatchedRows, match_rows
from .columns import Files, is_blank
from .rows import RecordRows, read_rows, wrapped_s
from .running import Precision, Records, RunningDays
from .service_days import service_days

FEWEST_DAYS = 5

_ENOUGH_TRIPS = 150  # on fewer days than that
_SAME_TIME_S = 60  # records may round a timetable's seconds
# Days must have this share of the usual trips at the timetable's times. The strictest that leaves
# `_PLENTY_DAYS` is used.
_AGREEMENTS = (0.9, 0.7)
_PLENTY_DAYS = 90
_EVERY_DAY = 0.75  # a daily timetable holds at least this often at weekends, against weekdays
_EARLIEST_S = -20 * 60
_LATEST_S = 4 * HOUR_S
_BACKWARDS_S = 180  # clocks of two stations may differ by less
_STEPS_S = (60, 30, 15, 10, 6, 5)
_ON_STEP = 0.7

_MANY_REPEATS = 0.05  # of the times, with a row that gives another
_DAY_KINDS = ("weekday",) * 5 + ("Saturday", "Sunday")


def read_records(
    files: Files, rules: RecordSettings, timetable: Timetable, notes: Notes
) -> Records:
    """`timetable` is of one day."""
    rows = read_rows(files, rules, timetable, notes)
    matched = match_rows(rows, rules, timetable, notes)
    if rows.one_time:
        rows = rows.only_sides(_sides_of_one_time(rows, matched, timetable))
    late_s = _late_s(rows, matched, timetable, notes)
    row_dates = service_days(rows, matched, late_s, rules, timetable, notes)
    dates, day = np.unique(row_dates, return_inverse=True)
    agrees, differs = _trips_listed(rows, matched, day, timetable)
    delays_s = _delays_s(rows, matched, late_s, day, timetable, notes)
    cancelled = _cancelled(rows, matched, day, timetable, notes) & ~differs
    delays_s[(differs | cancelled)[:, np.repeat(timetable.legs.trip, 2)]] = np.nan
    agrees *= np.isfinite(delays_s).any(axis=1, keepdims=True)
    earlier_notes = len(notes)
    asked = _days_asked_for(dates, rules, timetable, notes)
    used = _usable_days(dates, agrees, asked, notes)
    if not timetable.date:
        # A file that is cut by the calendar has only the last trains of the day before it starts.
        within = dates >= rows.dates.min()
        used[within] = _of_one_kind(dates[within], used[within], notes)
    timed_trips = np.logical_or.reduceat(
        np.isfinite(delays_s), 2 * timetable.legs.first[:-1], axis=1
    )
    if used.sum() < FEWEST_DAYS and timed_trips[used].sum() < _ENOUGH_TRIPS:
        problem = (
            f"{used.sum()} of its {len(dates):,} days have actual times on the study's timetable"
        )
        remedy = (
            f"A fit needs {FEWEST_DAYS}, or {_ENOUGH_TRIPS} trips in all. Give more days, or the "
            "timetable of those days."
        )
        reasons = (
            f" Left out: {note.text}" for note in notes[earlier_notes:] if note.kind == "dropped"
        )
        warnings = (f" {note.text}" for note in notes if note.kind == "warning")
        raise bad_input(rows.table.source, problem, "".join([remedy, *reasons, *warnings]))
    count = differs[used].sum()
    if count:
        notes.add("dropped", f"{counted(count, 'trip')} that had other scheduled times on the day.")
    delays_s = delays_s[used]
    cancelled = cancelled[used]
    _drop_absurd(delays_s, timetable, notes)
    precision = _precision(delays_s, timetable, rules)
    notes.add(
        "read",
        f"Records of {counted(used.sum(), 'day')} from {_dated(dates[used][[0, -1]], ' to ')}, "
        "with "
        f"{np.isfinite(delays_s).mean():.0%} of their arrivals and departures, in steps of "
        f"{precision.step_s} s.",
    )
    units = _units(rows, matched, day, timetable)
    return Records(
        dates[used],
        RunningDays(delays_s, cancelled),
        precision,
        shows_cancellations=rows.cancelled is not None,
        units=None if units is None else units[used],
    )


def _units(
    rows: RecordRows, matched: MatchedRows, day: np.ndarray, timetable: Timetable
) -> np.ndarray | None:
    """[day, trip]: the code of the unit that most of its rows name, or -1."""
    if "unit" not in rows.table:
        return None
    column = rows.table.columns["unit"]
    named = (matched.trip != UNKNOWN) & ~column.where(is_blank)
    keys = np.column_stack([day, matched.trip, column.codes])[named]
    votes, counts = np.unique(keys, axis=0, return_counts=True)
    votes = votes[np.argsort(counts, kind="stable")]
    winners = votes[_last_of_each(votes[:, :2])]
    units = np.full((day.max() + 1, len(timetable.trips)), -1)
    units[winners[:, 0], winners[:, 1]] = winners[:, 2]
    return units


def _dated(dates: np.ndarray, joint: str | None = None) -> str:
    texts = [str(datetime.date.fromordinal(date)) for date in dates.tolist()]
    return joint.join(texts) if joint else some(texts, 3)


def _trips_listed(
    rows: RecordRows, matched: MatchedRows, day: np.ndarray, timetable: Timetable
) -> tuple[np.ndarray, np.ndarray]:
    """[day, trip]: whether it is listed at the timetable's times, and whether at others.

    A trip with no scheduled times agrees as far as the rest of its day do, if those are most.
    """
    listed, timed, differs = np.zeros((3, day.max() + 1, len(timetable.trips)), bool)
    known = matched.events != UNKNOWN
    apart_s = wrapped_s(rows.scheduled_s - event_times(timetable)[matched.events])
    # A row that repeats the departure as the arrival, or the reverse, has not moved.
    same_twice = rows.scheduled_s[:, 0] == rows.scheduled_s[:, 1]
    excused = same_twice & (known & (np.abs(apart_s) < _SAME_TIME_S)).any(axis=1)
    moved = (known & (np.abs(apart_s) >= _SAME_TIME_S)).any(axis=1) & ~excused
    calls = known.any(axis=1)
    listed[day[calls], matched.trip[calls]] = True
    differs[day[moved], matched.trip[moved]] = True
    calls &= np.isfinite(rows.scheduled_s).any(axis=1)
    timed[day[calls], matched.trip[calls]] = True
    share_moved = differs.sum(axis=1) / np.maximum(timed.sum(axis=1), 1)
    if timed.any():
        share_moved[2 * timed.sum(axis=1) < listed.sum(axis=1)] = 1
    return np.where(timed, ~differs, listed * (1 - share_moved[:, None])), differs


def _days_asked_for(
    dates: np.ndarray, rules: RecordSettings, timetable: Timetable, notes: Notes
) -> np.ndarray:
    first = rules.first_date or datetime.date.min
    last = rules.last_date or datetime.date.max
    asked = (dates >= first.toordinal()) & (dates <= last.toordinal())
    if not asked.all():
        notes.add(
            "dropped", f"{counted((~asked).sum(), 'day')} outside records.first_date and last_date."
        )
    if timetable.date:
        kind = _DAY_KINDS[timetable.date.weekday()]
        alike = np.array(_DAY_KINDS)[(dates - 1) % 7] == kind
        count = np.sum(asked & ~alike)
        if count:
            notes.add(
                "dropped", f"{counted(count, 'day')} other than a {kind}, which timetable.date is."
            )
        asked &= alike
    return asked


def _usable_days(
    dates: np.ndarray, agrees: np.ndarray, asked: np.ndarray, notes: Notes
) -> np.ndarray:
    trips = agrees.sum(axis=1) * asked
    usual = max(np.percentile(trips[asked], 90), 1) if asked.any() else 1
    plenty = (share for share in _AGREEMENTS if np.sum(trips >= share * usual) >= _PLENTY_DAYS)
    least = next(plenty, _AGREEMENTS[-1]) * usual
    other = asked & (trips < least)
    if other.any():
        notes.add(
            "dropped",
            f"{other.sum():,} days with another timetable or few records, on which fewer than "
            f"{np.ceil(least):,.0f} trips are listed at the study's times: {_dated(dates[other])}.",
        )
    if asked.any() and usual < agrees.shape[1] / 2:
        notes.add(
            "warning",
            f"On a usual day the records have {usual:,.0f} of the timetable's {agrees.shape[1]:,} "
            "trips at its times. The fit takes the others to run like them.",
        )
    return trips >= least


def _of_one_kind(dates: np.ndarray, used: np.ndarray, notes: Notes) -> np.ndarray:
    """A working day's timetable may also run on some weekend days, which are quieter."""
    weekend = (dates - 1) % 7 >= _DAY_KINDS.index("Saturday")
    count = np.sum(used & weekend)
    if not count or count >= np.sum(used & ~weekend):
        return used
    if used[weekend].mean() > _EVERY_DAY * used[~weekend].mean():
        return used
    notes.add("dropped", f"{count:,} weekend days, for the timetable is that of a working day.")
    return used & ~weekend


def _sides_of_one_time(rows: RecordRows, matched: MatchedRows, timetable: Timetable) -> np.ndarray:
    """[row, side]: the departure, unless there is none or the scheduled time is the arrival's."""
    known = matched.events != UNKNOWN
    apart_s = wrapped_s(rows.scheduled_s - event_times(timetable)[matched.events])
    fits = known & (np.abs(apart_s) < _SAME_TIME_S)
    arrives = ~known[:, 0] | (fits[:, 1] & ~fits[:, 0])
    return np.column_stack([~arrives, arrives])


def _late_s(
    rows: RecordRows, matched: MatchedRows, timetable: Timetable, notes: Notes
) -> np.ndarray:
    """[row, side]: by the actual time, or else as stated. NaN where the row does not tell."""
    late_s = wrapped_s(rows.actual_s - event_times(timetable)[matched.events])
    late_s = np.where(np.isnan(late_s), rows.delays_s, late_s)
    late_s[matched.events == UNKNOWN] = np.nan
    if rows.cancelled is not None:
        late_s[rows.cancelled] = np.nan
    timed = np.isfinite(late_s)
    forecasts = np.count_nonzero(rows.forecast & timed)
    if 2 * forecasts > timed.sum():
        notes.add(
            "warning",
            f"{forecasts / timed.sum():.0%} of the actual times are forecasts (PROGNOSE), and are "
            "taken as they stand. records.where can choose the rows that were measured.",
        )
    elif forecasts:
        notes.add("dropped", f"{counted(forecasts, 'actual time')} that the file calls a forecast.")
        late_s[rows.forecast] = np.nan
    return late_s


def _delays_s(
    rows: RecordRows,
    matched: MatchedRows,
    late_s: np.ndarray,
    day: np.ndarray,
    timetable: Timetable,
    notes: Notes,
) -> np.ndarray:
    """[day, event]. Of rows for the same call, the last holds, as in a feed that is updated."""
    timed = np.isfinite(late_s)
    delays_s = np.full((day.max() + 1, 2 * len(timetable.legs)), np.nan, np.float32)
    cells = (day[:, None] * delays_s.shape[1] + matched.events)[timed]
    given_s = late_s[timed]
    last = _last_of_each(cells)
    delays_s.flat[cells[last]] = given_s[last]
    if len(last) < len(cells):
        notes.add(
            "dropped", f"{len(cells) - len(last):,} actual times that a later row gives again."
        )
    overruled = np.count_nonzero(np.abs(delays_s.flat[cells] - given_s) >= 1)
    if overruled > _MANY_REPEATS * len(last) and "polled_at" not in rows.table:
        notes.add(
            "warning",
            f"{overruled:,} actual times differ from the last for their call, which counts. "
            "If the rows are polls, name the column of their times in records.columns.polled_at. "
            "If they are arrivals and departures, name the one that says which in "
            "records.columns.event.",
        )
    strays = (matched.events == UNKNOWN).all(axis=1)
    count = np.sum(strays & (matched.trip != UNKNOWN) & (matched.station != UNKNOWN))
    if count:
        notes.add(
            "dropped",
            f"{counted(count, 'row')} at stations where the timetable's trip does not call.",
        )
    return delays_s


def _last_of_each(keys: np.ndarray) -> np.ndarray:
    """The position at which each key, or each row of keys, is last seen."""
    _, from_end = np.unique(keys[::-1], axis=0 if keys.ndim > 1 else None, return_index=True)
    return len(keys) - 1 - from_end


def _cancelled(
    rows: RecordRows, matched: MatchedRows, day: np.ndarray, timetable: Timetable, notes: Notes
) -> np.ndarray:
    """[day, trip]: those that never reached their last stop, or left out most of their calls."""
    struck, listed, at_end = np.zeros((3, day.max() + 1, len(timetable.trips)), int)
    if rows.cancelled is None:
        return struck > 0
    # Only the sides that the timetable has count: a train may be cancelled beyond the study's end.
    sides = (matched.events != UNKNOWN) & rows.speaks_of
    at_a_call = (matched.events != UNKNOWN).any(axis=1)
    struck_sides = rows.cancelled & np.where(at_a_call[:, None], sides, True)
    row_struck = struck_sides[:, 0] | struck_sides[:, 1]
    ours = np.flatnonzero(matched.trip != UNKNOWN)
    stations = rows.table.columns["station"]
    latest = ours
    if "polled_at" in rows.table:
        calls = np.column_stack([day, matched.trip, stations.codes, matched.events, sides])
        latest = ours[_last_of_each(calls[ours])]
    cell = day[latest], matched.trip[latest]
    ends = matched.events[latest, 1] == 2 * timetable.legs.first[cell[1] + 1] - 1
    np.add.at(listed, cell, 1)
    np.add.at(struck, cell, row_struck[latest])
    np.add.at(at_end, cell, rows.cancelled[latest, 1] & ends)
    cancelled = (at_end > 0) | (2 * struck > listed)
    # A feed cancels a whole trip in a row with no station, which holds unless a later one follows.
    last = ours[_last_of_each(day[ours] * len(timetable.trips) + matched.trip[ours])]
    whole = last[row_struck[last] & ~stations.where(bool)[last]]
    cancelled[day[whole], matched.trip[whole]] = True
    struck[day[whole], matched.trip[whole]] = listed[day[whole], matched.trip[whole]]
    partly = (cancelled & (struck < listed)).sum()
    if partly:
        notes.add("assumed", f"{counted(partly, 'trip')} cut short, and counted as cancelled.")
    return cancelled


def _drop_absurd(delays_s: np.ndarray, timetable: Timetable, notes: Notes) -> None:
    """In place: times out of all range, and the fewest that put a trip's others in order."""
    recorded = np.isfinite(delays_s).sum()
    delays_s[(delays_s < _EARLIEST_S) | (delays_s > _LATEST_S)] = np.nan
    due_s = event_times(timetable)
    first = 2 * timetable.legs.first
    for start, end in pairwise(first.tolist()):
        times_s = delays_s[:, start:end] + due_s[start:end]
        backwards = times_s < np.fmax.accumulate(times_s, axis=1) - _BACKWARDS_S
        for day in np.flatnonzero(backwards.any(axis=1)):
            trip_delays_s = delays_s[day, start:end]
            trip_delays_s[~_most_in_order(times_s[day], trip_delays_s)] = np.nan
    count = recorded - np.isfinite(delays_s).sum()
    if count:
        notes.add(
            "dropped",
            f"{count:,} absurd times of {recorded:,}: over {-_EARLIEST_S // 60} minutes early, "
            f"over {_LATEST_S // HOUR_S} hours late, or out of order along their trip.",
        )


def _most_in_order(times_s: np.ndarray, delays_s: np.ndarray) -> np.ndarray:
    """Which are in the longest rising run of one trip's times. Of equals, the least delayed."""
    worth = 1 - np.abs(delays_s) / (_LATEST_S * len(times_s))
    best = np.zeros(len(times_s))
    before = np.full(len(times_s), -1)
    for event in np.flatnonzero(np.isfinite(times_s)):
        follows = best[:event] * (times_s[:event] <= times_s[event] + _BACKWARDS_S)
        best[event] = worth[event] + follows.max(initial=0)
        before[event] = follows.argmax() if follows.any() else -1
    kept = np.zeros(len(times_s), bool)
    event = best.argmax()
    while event >= 0:
        kept[event] = True
        event = before[event]
    return kept


def _precision(delays_s: np.ndarray, timetable: Timetable, rules: RecordSettings) -> Precision:
    """The longest step on which most times, or most delays, lie. Trains on time show nothing."""
    off_time = np.abs(delays_s) > 0
    times_s = (delays_s + event_times(timetable))[off_time]
    late_s = delays_s[off_time]
    for step_s in _STEPS_S if off_time.any() else ():
        on_times, on_delays = (np.mean(each % step_s == 0) for each in (times_s, late_s))
        if max(on_times, on_delays) > _ON_STEP:
            return Precision(step_s, bool(on_delays > on_times), rules.rounding == "down")
    return Precision()
