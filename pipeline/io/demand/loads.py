"""Loads counted on trains: one figure for a trip, or one for each of its stops."""

import datetime
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...errors import bad_input, some
from ...model.demand import TripLoads
from ...model.timetable import Timetable, Trip
from ...notes import Notes
from ...plurals import counted
from ...settings.inputs import DemandSettings
from ..matching import StationMatcher, TripMatcher
from ..tables.selection import is_total, note_unused, without_totals
from ..tables.text_table import TextTable
from ..timetables.calls import rows_of_each_trip
from .columns import demand_columns
from .days import rows_of_like_days, warn_of_unusual_days, with_uncounted_filled
from .layouts import from_columns, time_columns, with_blanks_as_none, with_plain_counts
from .recognition import with_sides_found, with_station_found
from .rows import chosen_rows, require_columns, require_some_rows
from .stations import by_names_if_ids_disagree, nearest_names
from .when import WHEN, with_times_found, with_whole_times

# shares above which a warning is given
_MANY_BARE = 0.25
_MUCH_LOST = 0.05


def read_loads(path: Path, demand: DemandSettings, timetable: Timetable, notes: Notes) -> TripLoads:
    """The mean load of each trip that was counted."""
    table = load_rows(path, demand, timetable, notes)
    table, day, dates = rows_of_like_days(table, demand, timetable, notes)
    by_difference = "alightings" in table
    load_columns = demand.classes or ["boardings" if by_difference else "on_board"]
    counts = np.array([table.numbers(column) for column in load_columns]) * demand.scale
    counted_on = table.numbers("boardings", 0) * demand.scale
    sd = table.numbers("sd", np.nan)
    gained = counted_on - table.numbers("alightings", 0) * demand.scale
    stations = _stations(table, demand, timetable, notes)
    trips = TripMatcher(timetable)
    lost = {}
    on_board = {}
    boardings = {}
    relative_sd = {}
    for label, rows in rows_of_each_trip(table, None).items():
        matched = trips.all(label)
        if not matched:
            lost[label] = float(counts[:, rows].sum(axis=0).max())
        for trip in map(timetable.trip, matched):
            daily = [
                _rows_by_leg(table, rows[day[rows] == each], stations, trip, notes)
                for each in np.unique(day[rows])
            ]
            loads = np.mean(
                [_added_up(gained, r) if by_difference else _carried_on(counts, r) for r in daily],
                axis=0,
            )
            total_on = np.mean([np.where(r < 0, 0, counted_on[r]) for r in daily], axis=0)
            on_board[trip.id] = loads
            boardings[trip.id] = _boardings(loads, total_on)
            peak = rows[counts[:, rows].sum(axis=0).argmax()]
            if not np.isnan(sd[peak]) and counts[:, peak].sum():
                relative_sd[trip.id] = float(sd[peak] * demand.scale / counts[:, peak].sum())
    if not on_board:
        remedy = f"The timetable has {some(timetable.trip_index)}. Check demand.columns.trip_id."
        raise bad_input(path, f"none of its trips ({some(lost)}) is in the timetable", remedy)
    notes.add("matched", f"Loads for {len(on_board):,} of {len(timetable.trips):,} trips.")
    if lost:
        notes.add("dropped", f"Loads of {len(lost):,} trips not in the timetable: {some(lost)}.")
    bare = [trip.id for trip in timetable.trips if trip.id not in on_board]
    if bare:
        notes.add("assumed", f"No passengers on {counted(len(bare), 'trip')}: {some(bare)}.")
    carried = sum(each.sum(axis=0).max() for each in on_board.values())
    lost_share = sum(lost.values()) / max(carried + sum(lost.values()), 1e-9)
    if len(bare) > _MANY_BARE * len(timetable.trips) or (bare and lost_share > _MUCH_LOST):
        text = f"{len(bare):,} of {len(timetable.trips):,} trips have no load, and are planned as "
        text += f"empty: {some(bare, 3)}."
        if lost:
            text += f" {lost_share:.1%} of the loads are dropped, on trips that the timetable "
            text += f"lacks: {some(lost, 3)}."
        notes.add("warning", f"{text} Check demand.columns.trip_id and timetable.date.")
    _check_days(table, counts.sum(axis=0), day, dates, timetable, notes)
    unmatched = {"on a trip that the timetable lacks": sum(lost.values())} if lost else {}
    return TripLoads(on_board, boardings, relative_sd, unmatched)


def load_rows(path: Path, demand: DemandSettings, timetable: Timetable, notes: Notes) -> TextTable:
    """A row for each trip, or stop of a trip. It has alightings only where it has no loads."""
    loads = demand.classes or ("on_board",)
    optional = ["trip_id", "station", "boardings", "alightings", "sd", "date"]
    wanted = demand_columns(demand, demand.classes, [*optional, *loads[len(demand.classes) :]])
    table = as_read = chosen_rows(path, wanted, demand, notes)
    matcher = StationMatcher(timetable, demand.station_names)
    by_train = train_columns(table, demand, timetable)
    if by_train:
        table = with_station_found(table, matcher, notes)
        table = from_columns(table, "trip_id", by_train, "on_board", notes)
        table = table.take(np.flatnonzero(table.numbers("on_board")))  # where a train passes
    if loads[0] in table:
        # "Passengers" is the load here, not the boardings.
        own = {table.columns[name].heading for name in loads}
        unused = [n for n in ("boardings",) if n in table and table.columns[n].heading in own]
        table = table.only(n for n in table.columns if n not in (*unused, "alightings"))
    else:
        table = with_sides_found(table, notes)
        if {"station", "boardings", "alightings"} <= {*table.columns}:
            notes.add("read", "A train's load is those who have boarded it, less those alighted.")
            loads = ()
    require_columns(table, as_read, ["trip_id", *loads], wanted)
    table = require_some_rows(without_totals(table, ["trip_id", "station", "date"], notes))
    calls = table.only(["trip_id", "station"])
    # A table of trips may give their days of operation, which are not days of counting.
    if len(calls.without_repeats()) < len(calls):
        table = with_times_found(table, demand, notes, roles=["date"])
        table = with_whole_times(table, timetable.timezone, notes)
    if "station" in table:
        table = by_names_if_ids_disagree(table, ["station"], matcher, timetable, notes)
    note_unused(table, table.others, "demand", notes)
    table = table.only([*loads, *optional, *WHEN]).without_repeats()
    table.require_filled("trip_id")
    table = with_blanks_as_none(table, notes)
    return with_plain_counts(table, [*loads, "boardings", "alightings", "sd"], notes)


def train_columns(table: TextTable, demand: DemandSettings, timetable: Timetable) -> list[str]:
    """The columns of a table with a row for each station and a column for each train."""
    trips = TripMatcher(timetable)
    named = [name for name in table.others if trips.all(name.strip())]
    # Trains may be numbered 7, 8 and 9, as hours are.
    if "trip_id" in table or "on_board" in table or not named or demand.classes:
        return []
    if not demand.loads and {*named} <= {*time_columns(table, demand)[1]}:
        return []
    first = table.others.index(named[0])
    return [name for name in table.others[first:] if name.strip() and not is_total(name)]


def _check_days(
    table: TextTable,
    loads: np.ndarray,
    day: np.ndarray,
    dates: list[datetime.date],
    timetable: Timetable,
    notes: Notes,
) -> None:
    trip = table.columns["trip_id"]
    peaks = np.zeros((int(day.max()) + 1, len(trip.texts), 1))
    np.maximum.at(peaks[:, :, 0], (day, trip.codes), loads)
    mean = peaks.sum(axis=0) / np.maximum(np.count_nonzero(peaks, axis=0), 1)
    warn_of_unusual_days(with_uncounted_filled(peaks, mean), dates, timetable.timezone, notes)


def _stations(
    table: TextTable, demand: DemandSettings, timetable: Timetable, notes: Notes
) -> list[str | None] | None:
    if "station" not in table:
        return None
    labels = table.texts("station", required=True)
    matched = StationMatcher(timetable, demand.station_names).many(dict.fromkeys(labels), notes)
    if not matched:
        remedy = "Check demand.columns.station, or add demand.station_names."
        raise table.cell_error(0, "station", "matches no station, nor does any other", remedy)
    lost = sorted(set(labels) - set(matched))
    if lost:
        notes.add("dropped", f"Rows of {len(lost):,} stations that no trip serves: {some(lost)}.")
    served = set(matched.values())
    bare = [timetable.name(station) for station in timetable.stations if station not in served]
    near = nearest_names(dict.fromkeys(lost, 1.0), bare, timetable)
    if near:
        pairs = some(f'"{label}" may be "{name}"' for label, name in near.items())
        remedy = "Match them in demand.station_names."
        notes.add("warning", f"Loads at unknown stations are dropped: {pairs}. {remedy}")
    return [matched.get(label) for label in labels]


def _rows_by_leg(
    table: TextTable, rows: np.ndarray, stations: list[str | None] | None, trip: Trip, notes: Notes
) -> np.ndarray:
    """The row that gives the load as a trip leaves each stop, or -1."""
    if stations is None:
        if len(rows) > 1:
            remedy = "Keep one row for a trip, or name the station column in demand.columns."
            raise table.cell_error(rows[1], "trip_id", "has a load already", remedy)
        return np.array([rows[0]] + [-1] * (len(trip.stations) - 2))
    at_station = defaultdict(list)
    for row in rows:
        at_station[stations[row]].append(row)
    for station in trip.stations:
        if len(at_station[station]) > trip.stations.count(station):
            problem = f'has a load already on trip "{trip.id}"'
            raise table.cell_error(at_station[station][-1], "station", problem, "Keep one row.")
    by_leg = np.array([(at_station[s] or [-1]).pop(0) for s in trip.stations[:-1]])
    if (by_leg < 0).any():
        notes.add("assumed", "At a stop with no count, a train keeps the load that it came with.")
    return by_leg


def _carried_on(counts: np.ndarray, by_leg: np.ndarray) -> np.ndarray:
    latest = np.maximum.accumulate(np.where(by_leg >= 0, np.arange(len(by_leg)), 0))
    return np.where(by_leg[latest] >= 0, counts[:, by_leg[latest]], 0)


def _added_up(gained: np.ndarray, by_leg: np.ndarray) -> np.ndarray:
    """Counts at the doors do not quite balance, and a train is never less than empty."""
    total = np.cumsum(np.where(by_leg >= 0, gained[by_leg], 0))
    return (total - np.minimum.accumulate(total).clip(max=0))[None]


def _boardings(loads: np.ndarray, total_on: np.ndarray) -> np.ndarray:
    """At least the rise in the load, and at most the load."""
    by_class = total_on * loads / np.maximum(loads.sum(axis=0), 1e-9)
    return np.clip(by_class, np.diff(loads, prepend=0, axis=1).clip(0), loads)
