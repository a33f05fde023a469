"""The rows of a file of records, as numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...clock import DAY_S, HOUR_S
from ...errors import bad_input, some
from ...model.timetable import Timetable
from ...notes import Notes
from ...plurals import counted
from ...settings.records import RecordSettings
from ..matching import StationMatcher, TripMatcher
from ..tables import cells
from ..tables.durations import has_two_parts, heading_unit_s
from ..tables.selection import column_called, note_unused, rows_where
from ..tables.text_table import TextTable
from ..tables.times import time_parser
from .columns import Files, lenient, lenient_durations, read_columns
from .forms import with_both_sides, with_dates_of_file_names, with_poll_column
from .layouts import (
    ACTUAL,
    DELAYS,
    DWELL_HEADINGS,
    HEADINGS,
    REALTIME,
    SCHEDULED,
    Layout,
    layout_of,
    others_headed,
)
from .statuses import Statuses, read_statuses, warn_of_unread_statuses, with_cancellations_apart

_REQUIRED = ("trip_id", "station")
_UNITS_S = {"s": 1, "min": 60}
# If nine in ten of the delays that are not 0 lie under this, they are minutes.
_MINUTES_BELOW = 25
_SMALL_HOURS_S = 3 * HOUR_S


@dataclass(frozen=True, eq=False)
class RecordRows:
    """Times are of [row, side], as in `SIDES`, and NaN where a row has none."""

    table: TextTable
    layout: Layout
    dates: np.ndarray  # as the file gives them, which need not be service days
    moments_s: np.ndarray  # by row: a timestamp of it, in seconds from the day numbered 0
    scheduled_s: np.ndarray
    actual_s: np.ndarray
    delays_s: np.ndarray  # as the file states them
    cancelled: np.ndarray | None  # None if the file does not say
    forecast: np.ndarray  # whether the actual time is only a forecast
    speaks_of: np.ndarray  # false for the other side, where a row is one event
    one_time: bool  # both sides have the row's one time, until the timetable tells which it is

    def only_sides(self, kept: np.ndarray) -> "RecordRows":
        """With no times but on these sides of each row."""
        return replace(
            self,
            scheduled_s=np.where(kept, self.scheduled_s, np.nan),
            actual_s=np.where(kept, self.actual_s, np.nan),
            delays_s=np.where(kept, self.delays_s, np.nan),
        )


def read_rows(
    files: Files, rules: RecordSettings, timetable: Timetable, notes: Notes
) -> RecordRows:
    """The rows that `records.where` chooses. Those of polls come in the order of the polls."""
    table = read_columns(files, HEADINGS, _REQUIRED, rules, "records", rules.where, notes)
    layout = layout_of(table)
    if layout.name:
        notes.add("read", f"The records are in the layout of {layout.name}.")
    table = _without_rows_of_no_train(table, notes).filled_down("date").filled_down("trip_id")
    table = rows_where(table, rules.where, "records.where", notes)
    table = _with_best_labels(table, rules, timetable)
    form = with_both_sides(table, layout, rules, notes)
    table = _with_local_times(form.table, timetable.timezone or layout.timezone, notes)
    speaks_of = form.speaks_of
    if "polled_at" in table:
        order = _order_of_polls(table, notes)
        table = table.take(order)
        speaks_of = speaks_of[order]
        if "date" in table and "" in table.columns["date"].texts:
            table = table.without(["date"])  # a feed may leave it out, and the poll's time tells

    scheduled_s = np.column_stack([_times_s(table, name, notes) for name in SCHEDULED])
    actual_s = np.column_stack([_times_s(table, name, notes) for name in ACTUAL])
    dwells = [] if ACTUAL[0] in table else others_headed(table, DWELL_HEADINGS)
    if dwells:
        notes.add("read", f"A departure is the arrival and then {dwells[0]}.")
        actual_s[:, 0] = actual_s[:, 1] + lenient_durations(table, dwells[0], 1, notes)[0]
        table = table.without(dwells[:1])
    delays_s = np.column_stack([_delays_s(table, name, layout, rules, notes) for name in DELAYS])
    if layout is REALTIME:
        delays_s[_unset_fields(actual_s, delays_s)] = np.nan
    untimed = np.isnan(np.fmax.reduce(np.hstack([actual_s, delays_s]), axis=1))
    statuses = read_statuses(table, rules, untimed)
    actual_s[statuses.unknown] = np.nan
    delays_s[statuses.unknown] = np.nan
    _note_other_columns(table, statuses, untimed, rules, notes)

    moments_s = _moments_s(
        table, [*SCHEDULED, *ACTUAL, *(() if "date" in table else ["polled_at"])]
    )
    if "date" not in table and np.isnan(moments_s).all():
        table = with_dates_of_file_names(table, notes)
    rows = RecordRows(
        table=table,
        layout=layout,
        dates=_dates(table, moments_s),
        moments_s=moments_s,
        scheduled_s=scheduled_s,
        actual_s=actual_s,
        delays_s=delays_s,
        cancelled=statuses.cancelled & speaks_of if statuses.cancellation_columns else None,
        forecast=statuses.forecast,
        speaks_of=speaks_of,
        one_time=form.one_time,
    )
    return rows.only_sides(speaks_of)


def wrapped_s(seconds: np.ndarray) -> np.ndarray:
    """A difference of two times of day, of which either may lie past midnight."""
    return (seconds + DAY_S // 2) % DAY_S - DAY_S // 2


def _without_rows_of_no_train(table: TextTable, notes: Notes) -> TextTable:
    """A poll at night has no trains, and a feed's other entities are alerts and positions."""
    named = table.columns["trip_id"].where(bool) | table.columns["station"].where(bool)
    if named.all() or not named.any():
        return table
    notes.add("dropped", f"{counted((~named).sum(), 'row')} with neither a trip nor a station.")
    return table.take(np.flatnonzero(named))


def _unset_fields(actual_s: np.ndarray, delays_s: np.ndarray) -> np.ndarray:
    """A program that prints a field which a feed left unset prints 0, for the time and delay."""
    has_times = np.isfinite(actual_s).any(axis=1, keepdims=True)
    return has_times & np.isnan(actual_s) & (delays_s == 0)


def _note_other_columns(
    table: TextTable, statuses: Statuses, untimed: np.ndarray, rules: RecordSettings, notes: Notes
) -> None:
    if not statuses.cancellation_columns:
        warn_of_unread_statuses(table, untimed, notes)
    used = {*statuses.cancellation_columns, *statuses.other_columns}
    used |= {column_called(table, heading) for heading in rules.where}
    note_unused(table, [name for name in table.others if name not in used], "fit", notes)


def _with_best_labels(table: TextTable, rules: RecordSettings, timetable: Timetable) -> TextTable:
    """Where stations or trains have several labels, takes those that the timetable knows."""
    if not rules.columns.station:
        table = _with_best_known(
            table, "station", StationMatcher(timetable, rules.station_names).likely
        )
    if not rules.columns.trip_id:
        table = _with_best_known(table, "trip_id", TripMatcher(timetable).all)
    return table


def _with_best_known(table: TextTable, name: str, find: Callable[[str], object]) -> TextTable:
    rivals = others_headed(table, HEADINGS[name])
    if not rivals:
        return table
    best = max([name, *rivals], key=lambda each: table.columns[each].where(find).sum())
    return table if best == name else table.renamed(best, name)


def _with_local_times(table: TextTable, zone: str | None, notes: Notes) -> TextTable:
    if not table.only([*ACTUAL, *DELAYS]).columns:
        remedy = (
            "Give actual_arrival or actual_departure, or arrival_delay or departure_delay. "
            f"Name them in the study's records.columns, from: {some(table.others, 12)}."
        )
        raise bad_input(table.source, "it has no column of actual times or of delays", remedy)
    table = with_poll_column(with_cancellations_apart(table, notes))
    for name in (*SCHEDULED, *ACTUAL, "polled_at"):
        table = table.with_epochs_as_stamps(name)
    # The order of polls needs no zone.
    times = table.only(name for name in table.columns if name != "polled_at" or zone)
    return table.with_columns(times.in_zone(zone, notes).columns)


def _order_of_polls(table: TextTable, notes: Notes) -> np.ndarray:
    column = table.columns["polled_at"]
    polled_s = _moments_s(table, ["polled_at"])
    if np.isnan(polled_s).all():  # a counter, or a time of day
        polled_s = _counted_or_timed(table, notes)
    notes.add("read", f'Of rows for one call, the latest by "{column.heading}" counts.')
    return np.argsort(np.nan_to_num(polled_s), kind="stable")


def _counted_or_timed(table: TextTable, notes: Notes) -> np.ndarray:
    def value(text: str) -> float:
        return cells.parse_cell_time(text) if ":" in text else cells.parse_number(text, ".")

    return lenient(table, "polled_at", value, notes)


def _times_s(table: TextTable, name: str, notes: Notes) -> np.ndarray:
    parse = time_parser(table.columns[name].texts if name in table else ())
    return lenient(table, name, lambda text: parse(cells.stamp(text) or text), notes)


def _moments_s(table: TextTable, names: list[str]) -> np.ndarray:
    """Each row's first timestamp among these columns; NaN where it has none."""
    moments_s = np.full(len(table), np.nan)
    for name, column in table.only(names).columns.items():
        stamps = [text for text in column.texts if cells.stamp(text)]
        if not stamps:
            continue
        day_first = table.options.day_first
        if day_first is None:
            dates = table.columns["date"].texts if "date" in table else []
            day_first = cells.day_comes_first([*stamps, *dates])
        if day_first is None:
            table.only([name]).take(np.flatnonzero(column.where(cells.stamp))).dates(
                name
            )  # refuses
        by_text = {text: _moment_s(text, bool(day_first)) for text in stamps}
        stated_s = np.array([by_text.get(text, np.nan) for text in column.texts])[column.codes]
        moments_s = np.where(np.isnan(moments_s), stated_s, moments_s)
    return moments_s


def _moment_s(text: str, day_first: bool) -> float:
    try:
        day = cells.parse_date(text, day_first).toordinal()
        return day * DAY_S + cells.parse_cell_time(cells.stamp(text) or "")
    except ValueError:
        return np.nan


def _dates(table: TextTable, moments_s: np.ndarray) -> np.ndarray:
    """With no column of dates, a day starts at 03:00 until the rows are matched to their calls."""
    if "date" in table:
        return table.dates("date")
    # A cancelled call may have no timestamp at all, and then has the date of its neighbour.
    stamped = np.isfinite(moments_s)
    neighbour = np.maximum.accumulate(np.where(stamped, np.arange(len(table)), stamped.argmax()))
    return ((moments_s[neighbour] - _SMALL_HOURS_S) // DAY_S).astype(int)


def _delays_s(
    table: TextTable, name: str, layout: Layout, rules: RecordSettings, notes: Notes
) -> np.ndarray:
    if name not in table:
        return np.full(len(table), np.nan)
    column = table.columns[name]
    unit_s = _UNITS_S.get(rules.delay_unit or "") or heading_unit_s(column.heading)
    two_parts = column.where(has_two_parts)
    if two_parts.any() and not rules.delay_unit:
        problem = "could be hours and minutes, or minutes and seconds"
        remedy = 'Set records.delay_unit to the unit of its last part: "min" or "s".'
        raise table.cell_error(int(two_parts.argmax()), name, problem, remedy)
    delays, bare = lenient_durations(table, name, unit_s or 1, notes)
    sizes = np.abs(delays[bare & (np.abs(delays) > 0)])
    if not len(sizes):
        return delays
    unit_s = unit_s or layout.delay_unit_s
    if not unit_s:
        unit_s = 60 if np.percentile(sizes, 90) < _MINUTES_BELOW else 1
        unit = "minutes" if unit_s == 60 else "seconds"
        notes.add(
            "assumed", f"{column.heading} is in {unit}, by its size. records.delay_unit can say."
        )
    return np.where(bare, delays * unit_s, delays)
