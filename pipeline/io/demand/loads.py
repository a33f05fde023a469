"""Loads counted on trains: one figure for a trip, or one for each of its stops."""

import datetime
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import bad_input, some
from ...model.demand import TripLoads
from ...model.timetable import Timetable, Trip
from ...notes import Notes
from ...plurals import counted
from ...settings.inputs import DemandSettings
from ..matching import StationMatcher, TripMatcher
from ..tables.selection import note_unused, without_totals
from ..tables.text_table import TextTable
from ..timetables.calls import rows_of_each_trip
from ..timetables.portions import whole_trips
from .columns import demand_columns
from .days import rows_of_like_days, warn_of_unusual_days, with_uncounted_filled
from .elsewhere import rows_elsewhere, without_faulty_counts, without_faulty_times
from .layouts import (
    columns_from,
    from_columns,
    time_columns,
    with_blanks_as_none,
    with_plain_counts,
)
from .recognition import with_sides_found, with_station_found
from .rows import chosen_rows, require_columns, require_some_rows
from .stations import by_names_if_ids_disagree, nearest_names
from .when import WHEN, with_times_found, with_whole_times

_MANY_BARE = 0.25  # the share of trips with no load above which a warning is given


@dataclass(frozen=True, eq=False)
class _Counts:
    """The figures of a table of loads, by row."""

    table: TextTable
    day: np.ndarray
    stations: list[str | None] | None
    loads: np.ndarray  # [class, row]; the boardings, where the doors were counted
    boardings: np.ndarray
    gained: np.ndarray | None  # boardings less alightings, where the doors were counted


def read_loads(
    path: Path, demand: DemandSettings, timetable: Timetable, notes: Notes, narrowed: bool = False
) -> TripLoads:
    """The mean load of each counted trip. A `narrowed` study leaves out trips on purpose."""
    table = load_rows(path, demand, timetable, notes)
    table, day, dates = rows_of_like_days(table, demand, timetable, notes)
    counts = _counts(table, day, demand, timetable, notes)
    totals = counts.loads.sum(axis=0)
    sd = table.numbers("sd", np.nan) * demand.scale
    trips = TripMatcher(timetable)
    lost = {}
    on_board = {}
    boardings = {}
    relative_sd = {}
    for label, rows in rows_of_each_trip(table, None).items():
        matched = trips.all(label)
        if not matched:
            lost[label] = float(totals[rows].max())
        peak = rows[totals[rows].argmax()]
        for whole, parts in whole_trips(map(timetable.trip, matched)):
            loads, boarding = _mean_by_leg(counts, rows, whole, notes)
            first = 0
            for part in parts:
                legs = slice(first, first + len(part.stations) - 1)
                first = legs.stop
                on_board[part.id] = loads[:, legs]
                boardings[part.id] = _boardings(loads[:, legs], boarding[legs])
                if not np.isnan(sd[peak]) and totals[peak]:
                    relative_sd[part.id] = float(sd[peak] / totals[peak])
    if not on_board:
        remedy = f"The timetable has {some(timetable.trip_index)}. Check demand.columns.trip_id."
        raise bad_input(path, f"none of its trips ({some(lost)}) is in the timetable", remedy)
    _note_matches(on_board, lost, narrowed, timetable, notes)
    _check_days(table, totals, day, dates, timetable, notes)
    unmatched = {"on a trip that the timetable lacks": sum(lost.values())} if lost else {}
    return TripLoads(on_board, boardings, relative_sd, unmatched)


def _counts(
    table: TextTable, day: np.ndarray, demand: DemandSettings, timetable: Timetable, notes: Notes
) -> _Counts:
    at_the_doors = "alightings" in table
    load_columns = demand.classes or ["boardings" if at_the_doors else "on_board"]
    loads = np.array([table.numbers(column) for column in load_columns]) * demand.scale
    boardings = table.numbers("boardings", 0) * demand.scale
    gained = boardings - table.numbers("alightings", 0) * demand.scale if at_the_doors else None
    stations = _stations(table, demand, timetable, notes)
    return _Counts(table, day, stations, loads, boardings, gained)


def _mean_by_leg(
    counts: _Counts, rows: np.ndarray, trip: Trip, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Over the days on which a trip was counted: its loads of [class, leg], and its boardings."""
    loads = []
    boardings = []
    for day in np.unique(counts.day[rows]):
        of_day = rows[counts.day[rows] == day]
        by_leg = _rows_by_leg(counts.table, of_day, counts.stations, trip, notes)
        if counts.gained is None:
            loads.append(_carried_on(counts.loads, by_leg))
        else:
            loads.append(_added_up(counts.gained, by_leg))
        boardings.append(np.where(by_leg < 0, 0, counts.boardings[by_leg]))
    return np.mean(loads, axis=0), np.mean(boardings, axis=0)


def _note_matches(
    on_board: dict[str, np.ndarray],
    lost: dict[str, float],
    narrowed: bool,
    timetable: Timetable,
    notes: Notes,
) -> None:
    trips = len(timetable.trips)
    notes.add("matched", f"Loads for {len(on_board):,} of {trips:,} trips.")
    if lost:
        notes.add("dropped", f"Loads of {len(lost):,} trips not in the timetable: {some(lost)}.")
    bare = [trip.id for trip in timetable.trips if trip.id not in on_board]
    if bare:
        notes.add("assumed", f"No passengers on {counted(len(bare), 'trip')}: {some(bare)}.")
    passengers = sum(lost.values())
    # A trip with no load may well be one of the lost, under another id.
    is_loss = passengers > 0 and (bool(bare) or not narrowed)
    if not is_loss and len(bare) <= _MANY_BARE * trips:
        return
    sentences = []
    if bare:
        sentences.append(
            f"{len(bare):,} of {trips:,} trips have no load, and are planned as empty: "
            f"{some(bare, 3)}."
        )
    if passengers:
        carried = sum(loads.sum(axis=0).max() for loads in on_board.values())
        sentences.append(
            f"{passengers / (carried + passengers):.1%} of the loads are dropped, with "
            f"{counted(round(passengers), 'passenger')}, on trips that the timetable lacks: "
            f"{some(lost, 3)}."
        )
    remedy = "Check demand.columns.trip_id and timetable.date, or choose rows with demand.where."
    notes.add("warning", " ".join([*sentences, remedy]))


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
        load_headings = {table.columns[name].heading for name in loads}
        unused = [
            n for n in ("boardings",) if n in table and table.columns[n].heading in load_headings
        ]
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
    table = _without_faults_elsewhere(table, loads, matcher, timetable, notes)
    note_unused(table, table.others, "demand", notes)
    table = table.only([*loads, *optional, *WHEN]).without_repeats()
    table.require_filled("trip_id")
    table = with_blanks_as_none(table, notes)
    return with_plain_counts(table, [*loads, "boardings", "alightings", "sd"], notes)


def _without_faults_elsewhere(
    table: TextTable,
    loads: tuple[str, ...],
    stations: StationMatcher,
    timetable: Timetable,
    notes: Notes,
) -> TextTable:
    trips = TripMatcher(timetable)
    outside = table.columns["trip_id"].where(lambda label: label and not trips.all(label))
    outside |= rows_elsewhere(table, ["station"], stations)
    table = without_faulty_counts(table, [*loads, "boardings", "alightings", "sd"], outside, notes)
    return without_faulty_times(table, outside, (), notes)


def train_columns(table: TextTable, demand: DemandSettings, timetable: Timetable) -> list[str]:
    """The columns of a table with a row for each station and a column for each train."""
    trips = TripMatcher(timetable)
    named = [name for name in table.others if trips.all(name.strip())]
    # Trains may be numbered 7, 8 and 9, as hours are.
    if "trip_id" in table or "on_board" in table or not named or demand.classes:
        return []
    if not demand.loads and {*named} <= {*time_columns(table, demand)[1]}:
        return []
    return columns_from(table, named[0])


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
