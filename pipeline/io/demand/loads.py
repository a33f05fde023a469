"""Loads counted on trains: one figure for a trip, or one for each of its stops."""

import datetime
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...errors import bad_input, some
from ...model.demand import TripLoads
from ...model.timetable import Timetable, Trip
from ...notes import Notes
from ...settings.inputs import DemandSettings
from ..matching import StationMatcher, TripMatcher
from ..tables.selection import note_unused, without_totals
from ..tables.text_table import Table
from ..timetables.calls import rows_of_each_trip
from .columns import demand_columns
from .days import rows_of_like_days, warn_of_unusual_days, with_uncounted_filled
from .layouts import with_plain_counts
from .rows import chosen_rows, require_some_rows
from .stations import by_names_if_ids_disagree, nearest_names

_MANY_BARE, _MUCH_LOST = 0.25, 0.05  # shares above which a warning is given


def read_loads(path: Path, demand: DemandSettings, timetable: Timetable, notes: Notes) -> TripLoads:
    """The mean load of each trip that was counted."""
    load_columns = demand.classes or ("on_board",)
    optional = ["station", "boardings", "sd", "date"]
    wanted = demand_columns(demand, ["trip_id", *load_columns], optional)
    table = chosen_rows(path, wanted, demand, notes)
    table = require_some_rows(without_totals(table, ["trip_id", "station", "date"], notes))
    if "station" in table:
        matcher = StationMatcher(timetable, demand.station_names)
        table = by_names_if_ids_disagree(table, ["station"], matcher, timetable, notes)
    if "boardings" in table and any(
        table.columns["boardings"].heading == table.columns[name].heading for name in load_columns
    ):
        optional.remove("boardings")  # "passengers" is the load here
    note_unused(table, table.others, "demand", notes)
    table = table.only([*wanted.required, *optional]).without_repeats()
    table.require_filled("trip_id")
    table = with_plain_counts(table, [*load_columns, "boardings", "sd"], notes)
    table, day, dates = rows_of_like_days(table, demand, timetable, notes)
    counts = np.array([table.numbers(column) for column in load_columns]) * demand.scale
    counted_on, sd = table.numbers("boardings", 0) * demand.scale, table.numbers("sd", np.nan)
    stations = _stations(table, demand, timetable, notes)
    trips, lost = TripMatcher(timetable), {}
    on_board, boardings, relative_sd = {}, {}, {}
    for label, rows in rows_of_each_trip(table, None).items():
        if not (matched := trips.all(label)):
            lost[label] = float(counts[:, rows].sum(axis=0).max())
        for trip in map(timetable.trip, matched):
            daily = [
                _rows_by_leg(table, rows[day[rows] == each], stations, trip, notes)
                for each in np.unique(day[rows])
            ]
            loads = np.mean([_carried_on(counts, by_leg) for by_leg in daily], axis=0)
            total_on = np.mean([np.where(r < 0, 0, counted_on[r]) for r in daily], axis=0)
            on_board[trip.id], boardings[trip.id] = loads, _boardings(loads, total_on)
            peak = rows[counts[:, rows].sum(axis=0).argmax()]
            if not np.isnan(sd[peak]) and counts[:, peak].sum():
                relative_sd[trip.id] = float(sd[peak] * demand.scale / counts[:, peak].sum())
    if not on_board:
        remedy = f"The timetable has {some(timetable.trip_index)}. Check demand.columns.trip_id."
        raise bad_input(path, f"none of its trips ({some(lost)}) is in the timetable", remedy)
    notes.add("matched", f"Loads for {len(on_board):,} of {len(timetable.trips):,} trips.")
    if lost:
        notes.add("dropped", f"Loads of {len(lost):,} trips that do not run: {some(lost)}.")
    if bare := [trip.id for trip in timetable.trips if trip.id not in on_board]:
        notes.add("assumed", f"No passengers on {len(bare):,} trips: {some(bare)}.")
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


def _check_days(
    table: Table,
    loads: np.ndarray,
    day: np.ndarray,
    dates: list[datetime.date],
    timetable: Timetable,
    notes: Notes,
) -> None:
    trip = table.columns["trip_id"]
    peaks = np.zeros((int(day.max()) + 1, len(trip.texts), 1))
    np.maximum.at(peaks, (day, trip.codes, 0), loads)
    mean = peaks.sum(axis=0) / np.maximum(np.count_nonzero(peaks, axis=0), 1)
    warn_of_unusual_days(with_uncounted_filled(peaks, mean), dates, timetable.timezone, notes)


def _stations(
    table: Table, demand: DemandSettings, timetable: Timetable, notes: Notes
) -> list[str | None] | None:
    if "station" not in table:
        return None
    labels = table.texts("station", required=True)
    matched = StationMatcher(timetable, demand.station_names).many(dict.fromkeys(labels), notes)
    if not matched:
        remedy = "Check demand.columns.station, or add demand.station_names."
        raise table.cell_error(0, "station", "matches no station, nor does any other", remedy)
    if lost := sorted(set(labels) - set(matched)):
        notes.add("dropped", f"Rows of {len(lost):,} stations that no trip serves: {some(lost)}.")
    served = set(matched.values())
    bare = [timetable.name(station) for station in timetable.stations if station not in served]
    if near := nearest_names(dict.fromkeys(lost, 1.0), bare, timetable):
        pairs = some(f'"{label}" may be "{name}"' for label, name in near.items())
        remedy = "Match them in demand.station_names."
        notes.add("warning", f"Loads at unknown stations are dropped: {pairs}. {remedy}")
    return [matched.get(label) for label in labels]


def _rows_by_leg(
    table: Table, rows: np.ndarray, stations: list[str | None] | None, trip: Trip, notes: Notes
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


def _boardings(loads: np.ndarray, total_on: np.ndarray) -> np.ndarray:
    """At least the rise in the load, and at most the load."""
    by_class = total_on * loads / np.maximum(loads.sum(axis=0), 1e-9)
    return np.clip(by_class, np.diff(loads, prepend=0, axis=1).clip(0), loads)
