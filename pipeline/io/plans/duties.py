"""Reading the duties of a plan."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import cast, get_args

from ...clock import DAY_S, format_time, same_time
from ...model.plan import Activity, ActivityKind, Duty
from ...model.timetable import Timetable
from ...notes import Notes
from ...study import Study
from ..matching import TripMatcher
from ..tables.reader import Wanted
from ..tables.text_table import TextTable
from .lookup import parse_each, place_parser, plan_table, spelled_as
from .writer import DUTY_COLUMNS, UNIT_COLUMNS


def read_duties(
    folder: Path, study: Study, timetable: Timetable, cyclic: bool, notes: Notes, outdated: bool
) -> tuple[Duty, ...]:
    """From `duties.csv` and, where there is one, `units.csv`. Empty if the plan has no duties."""
    wanted = Wanted(DUTY_COLUMNS, ["train", "position", "reversed"])
    table = plan_table(folder, "duties", wanted, notes)
    if table is None:
        return ()
    table = table.without_repeats()
    station = place_parser(study, outdated)
    unit_type = spelled_as(study.fleet.types, "a unit type of the study")
    types = parse_each(table, "unit_type", unit_type)
    activities = _activities(table, timetable, station)
    rows_by_unit = defaultdict(list)
    for row, unit in enumerate(table.texts("unit", required=True)):
        rows_by_unit[unit].append(row)
        if types[row] != types[rows_by_unit[unit][0]]:
            problem = f"is not the type of unit {unit} in its earlier rows"
            raise table.cell_error(row, "unit_type", problem, "Give a unit one type.")
    wrapped = table.times("end").max(initial=0) < DAY_S
    duties = {}
    for unit, rows in rows_by_unit.items():
        work = [activities[row] for row in rows]
        work = sorted(_past_midnight(work) if wrapped else work, key=lambda a: (a.start_s, a.end_s))
        duties[unit] = Duty(unit, types[rows[0]], work[0].origin, tuple(work))
    units = plan_table(folder, "units", Wanted(UNIT_COLUMNS), notes)
    if units is None:
        return _closed(list(duties.values())) if cyclic else tuple(duties.values())
    types = parse_each(units, "unit_type", unit_type)
    starts = parse_each(units, "start_station", station)
    following = units.texts("next_unit")
    reserve = parse_each(units, "reserve", _yes)
    for unit, row in units.rows_by("unit").items():
        if unit in duties and duties[unit].start_station != starts[row]:
            problem = f"is not {duties[unit].start_station}, where duties.csv starts the unit"
            raise units.cell_error(row, "start_station", problem, "Make the two agree.")
        if unit in duties and duties[unit].unit_type != types[row]:
            problem = f"is not {duties[unit].unit_type}, the type of unit {unit} in duties.csv"
            raise units.cell_error(row, "unit_type", problem, "Make the two agree.")
    listed = [
        replace(
            duties.pop(unit, Duty(unit, types[row], starts[row])),
            next_unit=following[row],
            reserve=reserve[row],
        )
        for unit, row in units.rows_by("unit").items()
    ]
    return (*listed, *duties.values())


def _yes(text: str) -> bool:
    if text.lower() not in ("", "no", "false", "0", "yes", "true", "1"):
        raise ValueError("is neither yes nor no")
    return text.lower() in ("yes", "true", "1")


def _activities(
    table: TextTable, timetable: Timetable, station: Callable[[str], str]
) -> list[Activity]:
    kinds = parse_each(table, "activity", spelled_as(get_args(ActivityKind), "an activity"))
    trips = TripMatcher(timetable)
    origins, destinations = (parse_each(table, end, station) for end in ("origin", "destination"))
    starts = table.times("start").tolist()
    ends = table.times("end").tolist()
    trip_ids = table.texts("trip_id")
    labels = table.texts("train")
    positions = table.numbers("position", 0)
    backwards = parse_each(table, "reversed", _yes) if "reversed" in table else [False] * len(table)
    activities = []
    for row, kind in enumerate(kinds):
        start_s = starts[row]
        end_s = ends[row]
        label = labels[row] or f"{origins[row]}>{destinations[row]} {format_time(start_s)}"
        if kind == "trip":
            matched = trips.all(trip_ids[row])
            label = matched[0] if len(matched) == 1 else trip_ids[row]
            trip = timetable.trip(label) if label in timetable.trip_index else None
            if trip and same_time(start_s, trip.departure_s) and same_time(end_s, trip.arrival_s):
                start_s = trip.departure_s
                end_s = trip.arrival_s
        where = origins[row], start_s, destinations[row], end_s
        activities.append(
            Activity(cast(ActivityKind, kind), *where, label, int(positions[row]), backwards[row])
        )
    return activities


def _past_midnight(activities: list[Activity]) -> list[Activity]:
    """Give back the days that a spreadsheet cut off, going by the order of the rows."""
    restored = []
    free_s = 0
    for activity in activities:
        if activity.kind != "trip":
            activity = replace(
                activity, end_s=activity.end_s + DAY_S * (activity.end_s < activity.start_s)
            )
            activity = activity.shifted(
                max(round((free_s - activity.start_s) / DAY_S + 0.4), 0) * DAY_S
            )
        restored.append(activity)
        free_s = activity.end_s
    return restored


def _closed(duties: list[Duty]) -> tuple[Duty, ...]:
    """Without `units.csv`: at each station, the first unit to end takes the first duty to start."""
    starting = defaultdict(list)
    for duty in sorted(duties, key=lambda duty: duty.activities[0].start_s, reverse=True):
        starting[duty.start_station, duty.unit_type].append(duty.unit)
    following = {
        duty.unit: (starting[duty.end_station, duty.unit_type] or [""]).pop()
        for duty in sorted(duties, key=lambda duty: duty.activities[-1].end_s)
    }
    return tuple(replace(duty, next_unit=following[duty.unit]) for duty in duties)
