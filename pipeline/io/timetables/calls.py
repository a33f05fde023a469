"""From the rows of a trip's calls, in a feed or a plain table, to a trip."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ... import limits
from ...clock import DAY_S, HOUR_S, format_time
from ...errors import bad_input
from ...model.timetable import Trip
from ...notes import Notes
from ...settings.inputs import TimetableSettings
from ..tables.text_table import TextTable

BLANK = -1
_LONGEST_RUN_OVER_MIDNIGHT_S = 12 * HOUR_S


@dataclass(frozen=True, eq=False)
class Calls:
    """The rows of one trip, in the order in which it calls."""

    table: TextTable
    rows: np.ndarray
    stations: list[str]
    arrivals: np.ndarray  # BLANK where the file gives none
    departures: np.ndarray
    leg_kms: np.ndarray  # NaN where unknown


def require_trip_count(file: Path | str, trips: int) -> None:
    """Refuses a timetable with too many trips."""
    if trips > limits.TRIPS:
        problem = f"it gives {trips:,} trips or more, above the limit of {limits.TRIPS:,}"
        raise bad_input(file, problem, "Choose fewer routes or days.")


def rows_of_each_trip(table: TextTable, sequence: str | None) -> dict[str, np.ndarray]:
    """Rows in order of the sequence column, or of the file where there is none."""
    trip = table.columns["trip_id"]
    position = table.numbers(sequence) if sequence else np.arange(len(table))
    order = np.lexsort([position, trip.codes])
    same_trip = np.diff(trip.codes[order]) == 0
    clashes = np.flatnonzero(same_trip & (np.diff(position[order]) == 0))
    if sequence and len(clashes):
        problem = f"is also that of row {table.row_numbers[order[clashes[0]]]}, in the same trip"
        row = int(order[clashes[0] + 1])
        raise table.cell_error(row, sequence, problem, "Keep one of the rows.")
    groups = np.split(order, np.flatnonzero(~same_trip) + 1)
    return {trip.texts[trip.codes[rows[0]]]: rows for rows in groups if len(rows)}


def runs_backwards(times: np.ndarray) -> bool:
    """Whether times fall more often than they rise, with midnight allowed for."""
    steps = np.diff(times[times != BLANK]) % DAY_S
    falls = steps > DAY_S // 2
    return bool(falls.sum() > ((steps > 0) & ~falls).sum())


def build_trip(
    trip_id: str, route: str, calls: Calls, settings: TimetableSettings, notes: Notes
) -> Trip:
    """A trip with a time and a distance at every stop. What it fills in is noted."""
    times = _complete_times(trip_id, calls, notes)
    leg_kms = calls.leg_kms
    if np.isnan(leg_kms).any():
        notes.add("assumed", f"Unknown distances are run at {settings.speed_kmh:g} km/h.")
        by_time = (times[1:, 0] - times[:-1, 1]) * settings.speed_kmh / HOUR_S
        leg_kms = np.where(np.isnan(leg_kms), by_time, leg_kms)
    # Calls at two platforms of one station, one after the other, are one call.
    stations = calls.stations
    first = [i for i in range(len(stations)) if not i or stations[i] != stations[i - 1]]
    last = [index - 1 for index in (*first[1:], len(stations))]
    arrivals = times[first, 0]
    departures = times[last, 1]
    arrivals[0] = departures[0]
    departures[-1] = arrivals[-1]
    no_dwell = np.flatnonzero(arrivals == departures)[1:-1]
    if settings.dwell_s and len(no_dwell):
        notes.add("assumed", f"Stops with no dwell get {settings.dwell_s} s of the running time.")
        run_s = arrivals[no_dwell] - departures[no_dwell - 1]
        arrivals[no_dwell] -= np.minimum(settings.dwell_s, run_s // 2)
    if arrivals[-1] == departures[0]:
        notes.add("assumed", "A trip that arrives when it departs takes one second.")
        arrivals[-1] = departures[-1] = departures[0] + 1
    kms = np.concatenate([[0], np.cumsum(leg_kms)])[first].round(4)
    called = tuple(stations[index] for index in first)
    times = tuple(arrivals.tolist()), tuple(departures.tolist())
    return Trip(trip_id, route, called, *times, tuple(kms.tolist()))


def _complete_times(trip_id: str, calls: Calls, notes: Notes) -> np.ndarray:
    """[call, (arrival, departure)], rising, with blanks filled in."""
    times = np.column_stack([calls.arrivals, calls.departures])
    times = np.where(times == BLANK, times[:, ::-1], times)
    timed = np.flatnonzero(times[:, 0] != BLANK)
    for end, which in ((0, "first"), (len(times) - 1, "last")):
        if times[end, 0] == BLANK:
            problem = f'trip "{trip_id}" has no time at its {which} stop'
            raise calls.table.error(calls.rows[end], problem, "Fill it in.")
    given = times[timed].ravel()
    for back in np.flatnonzero(np.diff(given) < 0):
        if not 0 <= given[back + 1] + DAY_S - given[back] <= _LONGEST_RUN_OVER_MIDNIGHT_S:
            earlier, later = (format_time(time) for time in given[back : back + 2])
            problem = f'trip "{trip_id}" goes back in time, from {earlier} to {later}'
            row = int(calls.rows[timed[(back + 1) // 2]])
            raise calls.table.error(row, problem, "Correct the time, or the order of the stops.")
        notes.add("assumed", "Times that fall back past 00:00 within a trip are after midnight.")
        given[back + 1 :] += DAY_S
    times[timed] = given.reshape(-1, 2)
    if len(timed) < len(times):
        notes.add("assumed", "Blank times between timed stops are filled in by distance.")
        steps = np.where(np.isnan(calls.leg_kms).any(), 1, calls.leg_kms + 1e-6)
        position = np.concatenate([[0], np.cumsum(steps)])
        for call in np.flatnonzero(times[:, 0] == BLANK):
            before = timed[timed < call][-1]
            after = timed[timed > call][0]
            span = times[before, 1], times[after, 0]
            times[call] = round(float(np.interp(position[call], position[[before, after]], span)))
    return times
