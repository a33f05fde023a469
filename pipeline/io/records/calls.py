"""Which call of the timetable each row of the records is for."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from ...clock import DAY_S
from ...errors import bad_input, some
from ...model.timetable import Timetable
from ...notes import Notes
from ...plurals import counted
from ...settings.records import RecordSettings
from ..matching import StationMatcher, TripMatcher
from ..tables.cells import bare_id
from ..tables.text_table import Column
from .rows import RecordRows, wrapped_s

UNKNOWN = -1
# A train under another number is the timetable's if this share of its rows has that trip's times.
_SAME_TRAIN = 0.8
_DOUBTFUL_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class MatchedRows:
    """Arrays are by row, with `UNKNOWN` where the timetable has nothing like it."""

    trip: np.ndarray
    station: np.ndarray
    events: np.ndarray  # [row, side]: the call's departure and arrival


def match_rows(
    rows: RecordRows, rules: RecordSettings, timetable: Timetable, notes: Notes
) -> MatchedRows:
    """Trips are found by their ids, or else by their scheduled times."""
    table = rows.table
    matcher = TripMatcher(timetable)
    station = _stations(rows, rules, timetable, notes)
    labels = table.columns["trip_id"]
    found = (matcher.all(label) for label in labels.texts)
    trip = np.array([timetable.trip_index[f[0]] if len(f) == 1 else UNKNOWN for f in found])
    trip = trip[labels.codes]
    renumbered = _match_by_times(rows, station, trip, timetable)
    if renumbered:
        notes.add(
            "matched", f"{counted(renumbered, 'trip')} with other ids, by their scheduled times."
        )
    others = [labels.texts[code] for code in np.unique(labels.codes[trip == UNKNOWN])]
    if (trip == UNKNOWN).all():
        remedy = (
            f"Its ids are like {some(timetable.trip_index, 3)}. Give the study that they ran to."
        )
        raise bad_input(table.source, f"no trip is in the timetable: {some(others, 3)}", remedy)
    if others:
        count = int(np.count_nonzero(trip == UNKNOWN))
        notes.add(
            "dropped", f"{counted(count, 'row')} of trips not in the timetable: {some(others)}."
        )
    _note_unknown_stations(rows, trip, station, timetable, notes)
    return MatchedRows(trip, station, _events(rows, trip, station, timetable))


def _note_unknown_stations(
    rows: RecordRows, trip: np.ndarray, station: np.ndarray, timetable: Timetable, notes: Notes
) -> None:
    column = rows.table.columns["station"]
    ours = trip != UNKNOWN
    lost = ours & (station == UNKNOWN) & column.where(bool)
    if not lost.any():
        return
    # Where every station has its records, the other places are junctions, or lie beyond the study.
    called = np.union1d(timetable.legs.origin, timetable.legs.destination)
    some_lack_records = not np.isin(called, station[ours]).all()
    names = some(f'"{column.texts[code]}"' for code in np.unique(column.codes[lost]))
    notes.add(
        "warning" if some_lack_records and lost.sum() > _DOUBTFUL_SHARE * ours.sum() else "dropped",
        f"{counted(lost.sum(), 'row', 'is')} recorded at stations not in the timetable: {names}. "
        "records.station_names can match them.",
    )


def _stations(
    rows: RecordRows, rules: RecordSettings, timetable: Timetable, notes: Notes
) -> np.ndarray:
    column = rows.table.columns["station"]
    matcher = StationMatcher(timetable, rules.station_names)
    ids = matcher.many(column.texts, Notes())
    guessed = [label for label in ids if not matcher.exactly(label)]
    if guessed:
        pairs = (f'"{label}" is "{timetable.name(ids[label])}"' for label in guessed)
        notes.add("matched", f"Stations of the records, by a leading part: {some(pairs, 40)}.")
    if not ids:
        remedy = "Match them in the study's records.station_names."
        problem = f"no station is in the timetable: {some(column.texts, 3)}"
        raise bad_input(rows.table.source, problem, remedy)
    index = timetable.station_index
    return np.array([index.get(ids.get(label, ""), UNKNOWN) for label in column.texts])[
        column.codes
    ]


def _match_by_times(
    rows: RecordRows, station: np.ndarray, trip: np.ndarray, timetable: Timetable
) -> int:
    """Fills in `trip`, and returns for how many trains. Many feeds give new ids on each date."""
    legs = timetable.legs
    leaving = defaultdict(list)
    minutes = legs.departure_s % DAY_S // 60
    for leg, call in enumerate(zip(legs.origin.tolist(), minutes.tolist(), strict=True)):
        leaving[call].append(int(legs.trip[leg]))
    due_s = np.where(np.isnan(rows.scheduled_s), rows.actual_s - rows.delays_s, rows.scheduled_s)
    due_minutes = due_s[:, 0] % DAY_S // 60
    trains = _unmatched_trains(rows, station, trip)
    taken = set(zip(rows.dates.tolist(), trip.tolist(), strict=True)) if trains else set()
    matched = 0
    for (date, _), train in trains.items():
        timed = [row for row in train if station[row] != UNKNOWN and not np.isnan(due_minutes[row])]
        calls = dict.fromkeys((station[row], due_minutes[row]) for row in timed)
        votes = Counter(each for call in calls for each in leaving.get(call, ()))
        for best, count in votes.most_common(1):
            # The last stop may show a departure that the timetable lacks.
            needed = _SAME_TRAIN * max(len(calls) - 1, legs.first[best + 1] - legs.first[best])
            if count >= needed and (date, best) not in taken:
                trip[train] = best
                taken.add((date, best))
                matched += 1
    return matched


def _unmatched_trains(
    rows: RecordRows, station: np.ndarray, trip: np.ndarray
) -> dict[tuple[int, int], list[int]]:
    """The rows of each, by its date and label."""
    column = rows.table.columns["trip_id"]
    labels = Column.tidied(column.heading, column.codes, map(bare_id, column.texts)).codes
    at_our_stations = np.isin(labels, labels[station != UNKNOWN])
    trains = defaultdict(list)
    for row in np.flatnonzero((trip == UNKNOWN) & at_our_stations).tolist():
        trains[int(rows.dates[row]), int(labels[row])].append(row)
    # Where the calendar dates the calls, a train with an id of its own has two dates.
    dates_of = Counter(label for _, label in trains)
    for date, label in list(trains):
        if dates_of[label] == 2 and (date - 1, label) in trains:
            earlier = trains[date - 1, label]
            if not np.isin(station[trains[date, label]], station[earlier]).all():
                earlier += trains.pop((date, label))
    return trains


def _events(
    rows: RecordRows, trip: np.ndarray, station: np.ndarray, timetable: Timetable
) -> np.ndarray:
    """Where a trip calls at a station twice, the row is for the call that is nearer in time."""
    visits = _visits(timetable)
    pairs, pair_of_row = np.unique(np.column_stack([trip, station]), axis=0, return_inverse=True)
    calls = [visits.get(tuple(pair), [(UNKNOWN, UNKNOWN, 0)]) for pair in pairs.tolist()]
    events = np.array([choices[0][:2] for choices in calls])[pair_of_row]
    has_choice = np.array([len(choices) > 1 for choices in calls])[pair_of_row]
    seen: Counter[tuple[int, int, bool]] = Counter()
    for row in np.flatnonzero(has_choice).tolist():
        choices = np.array(calls[pair_of_row[row]])
        times_s = np.append(rows.scheduled_s[row], rows.actual_s[row])
        times_s = times_s[~np.isnan(times_s)]
        key = (rows.dates[row], pair_of_row[row], rows.speaks_of[row, 0])
        if len(times_s):
            choice = np.abs(wrapped_s(choices[:, 2] - times_s[0])).argmin()
        else:
            choice = seen[key] % len(choices)
        events[row] = choices[choice, :2]
        seen[key] += 1
    return events


def _visits(timetable: Timetable) -> dict[tuple[int, ...], list[tuple[int, int, int]]]:
    """By trip and station: each call's departure and arrival as events, and its time."""
    visits = defaultdict(list)
    for number, trip in enumerate(timetable.trips):
        first = 2 * int(timetable.legs.first[number])
        last = len(trip.stations) - 1
        for stop, station in enumerate(trip.stations):
            leaves = first + 2 * stop if stop < last else UNKNOWN
            arrives = first + 2 * stop - 1 if stop else UNKNOWN
            call = leaves, arrives, trip.departures[stop]
            visits[number, timetable.station_index[station]].append(call)
    return visits
