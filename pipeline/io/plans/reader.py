"""Reading a plan's folder, as written or as a spreadsheet saved it again."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from ...clock import DAY_S, format_time, same_time
from ...errors import bad_input, did_you_mean, some
from ...files import read_json
from ...model.fleet import Composition
from ...model.plan import MOVED_TRIPS, Activity, Plan
from ...model.timetable import Trip
from ...notes import Notes
from ...study import Study
from ...study.planner_rules import WITHOUT_PLANNER
from ..matching import StationMatcher, TripMatcher
from ..tables.reader import Wanted
from ..tables.text_table import TextTable, Value
from ..timetables.calls import BLANK, Calls, build_trip, rows_of_each_trip
from .duties import read_duties
from .lookup import parse_each, place_parser, plan_file, plan_table, spelled_as
from .workbook import is_plan_workbook, workbook_about
from .writer import PLAN_FORMAT, STOP_COLUMNS, TRIP_COLUMNS


def read_plan(path: Path, study: Study, notes: Notes, outdated: bool = False) -> Plan:
    """`path` is a plan's folder or workbook, the output folder, or a table of compositions.

    The plan has no duties where the folder has none. An `outdated` plan was made before the study
    changed, so it may have trips and stations that are gone.
    """
    folder = path / "plan" if (path / "plan").is_dir() else path
    wanted = Wanted(["trip_id", "composition"], [*TRIP_COLUMNS[1:-1], "day"])
    table = plan_table(folder, "trips", wanted, notes)
    if table is None and folder.is_dir():
        raise bad_input(folder, "there is no trips.csv", "Give the folder of a plan.")
    table = (plan_file(path, wanted, notes) if table is None else table).without_repeats()
    about = _about(folder, study)
    wanted = Wanted(STOP_COLUMNS, ["sequence", "km"])
    stop_times = plan_table(folder, "stop_times", wanted, notes)
    timed = _timed_trips(stop_times.without_repeats(), study, notes, outdated) if stop_times else {}
    if outdated:
        table = _without_lost_trips(table, timed, study, notes)
    trips = _trips(table, timed, study)
    shifts_s = _shifts_s(table, trips, outdated)
    if not outdated:
        trips = _with_true_kms(path, trips, study, notes)
    timetable = replace(study.timetable, trips=tuple(trips), days=about.days)
    compositions = parse_each(table, "composition", lambda text: _composition(text, study))
    plan = Plan(
        timetable,
        {trip.id: composition for trip, composition in zip(trips, compositions, strict=True)},
        read_duties(folder, study, timetable, about.cyclic, notes, outdated),
        about.cyclic,
        about.planner,
        about.details,
    )
    if shifts_s and not outdated:
        moves = (f"{trip} by {seconds / 60:+g} min" for trip, seconds in shifts_s.items())
        notes.add(
            "assumed", f"{path}: trips that were moved take their calls along: {some(moves)}."
        )
    return _moved(plan, shifts_s) if shifts_s else plan


@dataclass(frozen=True)
class _About:
    """What `plan.json` says, or the study where there is none."""

    planner: str
    cyclic: bool
    days: int
    details: Mapping[str, object]


def _about(folder: Path, study: Study) -> _About:
    if is_plan_workbook(folder):
        file = folder
        stored = workbook_about(folder)
    else:
        file = folder / "plan.json"
        stored = read_json(file, PLAN_FORMAT) if file.is_file() else {}

    def checked(key: str, default: Value) -> Value:
        value = stored.get(key, default)
        if type(value) is not type(default) or (key == "days" and cast(int, value) < 1):
            problem = f"{key} cannot be {value!r:.40}"
            raise bad_input(file, problem, "Restore the file as it was written, or remove it.")
        return cast(Value, value)

    about = _About(
        planner=str(stored.get("planner", "solve")),
        cyclic=checked("cyclic", study.settings.operations.cyclic),
        days=checked("days", study.timetable.days),
        details=checked("details", dict[str, object]()),
    )
    for planner in (about.planner, about.details.get("started_from", "solve")):
        if planner not in (*study.provenance.planners, *WITHOUT_PLANNER):
            remedy = "Install that planner, or upgrade railhedge."
            raise bad_input(file, f'the planner "{planner}" is unknown', remedy)
    return about


def _composition(text: str, study: Study) -> Composition:
    unit_type = spelled_as(study.fleet.types, "a unit type of the study")
    return tuple(unit_type(name.strip()) for name in text.split("+"))


def _trips(table: TextTable, timed: dict[str, Trip], study: Study) -> list[Trip]:
    """A trip for each row, with its stop times in the plan (`timed`), or else the study's."""
    known = study.timetable
    matcher = TripMatcher(known)
    routes = table.texts("route")
    days = table.numbers("day", 1)
    stations = StationMatcher(known)
    trips = {}
    for label, row in table.rows_by("trip_id").items():
        matched = matcher.all(label)
        published = known.trip(matched[0]) if len(matched) == 1 else None
        if label in timed:
            trip = timed[label]
        elif published:
            trip = timed.get(published.id, published)
        else:
            remedy = did_you_mean(label, [*timed, *known.trip_index])
            raise table.cell_error(row, "trip_id", "is not a trip of the study", remedy)
        if published and (
            published.id == label or label not in timed or published.stations == trip.stations
        ):
            trip = _as_published(trip, published)
        else:
            trip = replace(trip, route=routes[row] or trip.route, day=max(int(days[row]) - 1, 0))
        _require_same_ends(table, row, trip, stations)
        if trips.setdefault(trip.id, trip) is not trip:
            raise table.cell_error(row, "trip_id", f"is trip {trip.id} again", "Keep one row.")
    if not trips:
        raise bad_input(table.source, "the table has no trips", "Add a row for each.")
    return list(trips.values())


def _require_same_ends(table: TextTable, row: int, trip: Trip, stations: StationMatcher) -> None:
    for column, station in (("origin", trip.origin), ("destination", trip.destination)):
        written = table.columns[column].text(row) if column in table else ""
        if written and not _may_mean(stations, written, station):
            problem = f"is not the {station} of the trip's stop times"
            raise table.cell_error(row, column, problem, "Make the two agree.")


def _without_lost_trips(
    table: TextTable, timed: dict[str, Trip], study: Study, notes: Notes
) -> TextTable:
    matcher = TripMatcher(study.timetable)
    labels = table.texts("trip_id")
    known = np.array([label in timed or len(matcher.all(label)) == 1 for label in labels], bool)
    if known.any() and not known.all():
        lost = (label for label, found in zip(labels, known, strict=True) if not found)
        notes.add("dropped", f"Trips of the old plan that the study lacks: {some(lost)}.")
        return table.take(np.flatnonzero(known))
    return table


def _shifts_s(table: TextTable, trips: list[Trip], outdated: bool) -> dict[str, int]:
    """How far each row's times lie from its trip's stop times, where they differ."""
    columns = ("departure", "arrival")
    shifts_s = {}
    given = np.column_stack([table.times(column, BLANK) for column in columns]).tolist()
    for row, trip in enumerate(trips):
        found = {
            column: _shift_s(shown_s, time_s)
            for column, shown_s, time_s in zip(
                columns, given[row], (trip.departure_s, trip.arrival_s), strict=True
            )
            if shown_s != BLANK
        }
        moved = [column for column, seconds in found.items() if seconds]
        if not moved:
            continue
        if len(set(found.values())) == 1 and min(trip.arrivals) + found[moved[0]] >= 0:
            shifts_s[trip.id] = found[moved[0]]
        elif not outdated:
            was_s = trip.departure_s if moved[0] == "departure" else trip.arrival_s
            problem = f"is not the {format_time(was_s)} of the trip's stop times"
            remedy = "Make the two agree, or move its departure and arrival by the same time."
            raise table.cell_error(row, moved[0], problem, remedy)
    return shifts_s


def _shift_s(shown_s: int, time_s: int) -> int:
    """A spreadsheet may have cut off the day, and the seconds."""
    if same_time(shown_s, time_s):
        return 0
    return (shown_s - time_s + DAY_S // 2) % DAY_S - DAY_S // 2


def _moved(plan: Plan, shifts_s: dict[str, int]) -> Plan:
    """The plan with some trips at other times, in its duties too."""
    was = plan.timetable
    timetable = was.with_trips(trip.shifted(shifts_s.get(trip.id, 0)) for trip in was.trips)

    def moved(activity: Activity) -> Activity:
        if activity.kind != "trip" or activity.train not in shifts_s:
            return activity
        trip = timetable.trip(activity.train)
        return replace(activity, start_s=trip.departure_s, end_s=trip.arrival_s)

    duties = tuple(replace(d, activities=tuple(map(moved, d.activities))) for d in plan.duties)
    details = {**plan.details, MOVED_TRIPS: sorted({*shifts_s, *plan.moved_trips})}
    return replace(plan, timetable=timetable, duties=duties, details=details)


def _with_true_kms(path: Path, trips: list[Trip], study: Study, notes: Notes) -> list[Trip]:
    """Distances are the railway's, whatever the plan says."""
    known = study.timetable
    true = []
    for trip in trips:
        same = trip.id in known.trip_index and known.trip(trip.id).stations == trip.stations
        true.append(trip if same else replace(trip, kms=study.track.true_kms(trip)))
    pairs = zip(trips, true, strict=True)
    wrong = [f"{a.id} ({a.km:g} km, not {b.km:g})" for a, b in pairs if a.kms != b.kms]
    if wrong:
        notes.add(
            "warning",
            f"{path} has distances that are not the study's: {some(wrong, 3)}. The study's are "
            "used. Correct the km in its stop times.",
        )
    return true


def _may_mean(stations: StationMatcher, label: str, station: str) -> bool:
    try:
        return stations.one(label) == station
    except ValueError:
        return True  # a planner's own abbreviation, in a column that decides nothing


def _as_published(trip: Trip, published: Trip) -> Trip:
    """The study's trip, at the plan's times."""
    trip = trip.shifted(round((published.departure_s - trip.departure_s) / DAY_S) * DAY_S)
    kms = published.kms if trip.stations == published.stations else trip.kms
    times = {"arrivals": trip.arrivals, "departures": trip.departures}
    return replace(published, stations=trip.stations, kms=kms, **times)


def _timed_trips(table: TextTable, study: Study, notes: Notes, outdated: bool) -> dict[str, Trip]:
    station = place_parser(study, True) if outdated else StationMatcher(study.timetable).one
    stations = parse_each(table, "station", station)
    arrivals = table.times("arrival", BLANK)
    departures = table.times("departure", BLANK)
    kms = table.numbers("km", np.nan)
    trips = {}
    as_given = study.settings.timetable.model_copy(update={"dwell_s": 0})
    for trip, rows in rows_of_each_trip(table, "sequence" if "sequence" in table else None).items():
        called = [stations[row] for row in rows]
        if len(set(called)) < 2:
            problem = "has fewer than two stops"
            raise table.cell_error(rows[0], "trip_id", problem, "Add its stops, or remove it.")
        calls = Calls(table, rows, called, arrivals[rows], departures[rows], np.diff(kms[rows]))
        trips[trip] = build_trip(trip, "", calls, as_given, notes)
    return trips
