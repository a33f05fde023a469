"""Today's plan, to be revised for a study that it need no longer fit."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from ...errors import InputError, bad_input, some
from ...model.plan import OPERATOR, Activity, Duty, Plan
from ...model.timetable import Trip
from ...notes import Notes
from ...study import Study
from ..matching import TripMatcher
from ..tables.reader import Wanted
from ..tables.text_table import TextTable
from .lookup import parse_each, plan_file, spelled_as
from .reader import read_plan
from .workbook import is_plan_workbook

_SHEET = {
    "trip_id": ("trip_id", "trip", "train"),
    "unit": ("unit", "duty", "diagram", "block_id", "block"),
    "unit_type": ("unit_type", "type"),
}


def read_outdated_plan(path: Path | str, study: Study, notes: Notes) -> Plan:
    """From a plan's folder or workbook, a table of compositions or of duties, or "operator".

    Where the source does not say what runs a trip, the trip's composition is empty.
    """
    if path == OPERATOR and not Path(path).exists():
        return _from_blocks(study)
    path = Path(path)
    if path.is_file() and not is_plan_workbook(path):
        wanted = Wanted(["trip_id"], ["unit", "unit_type"], _SHEET, named_in="")
        table = plan_file(path, wanted, Notes())
        if "unit" in table:
            return _from_sheet(table.without_repeats(), study, notes)
    return read_plan(path, study, notes, outdated=True)


def _from_blocks(study: Study) -> Plan:
    blocks = defaultdict(list)
    for trip in (trip for trip in study.timetable.trips if trip.block):
        blocks[f"{trip.block}@{trip.day + 1}" if study.timetable.days > 1 else trip.block].append(
            trip
        )
    if not blocks:
        raise InputError("No trip has a block_id. Give today's plan as a folder or a table.")
    return _of_duties(study, blocks, {})


def _from_sheet(table: TextTable, study: Study, notes: Notes) -> Plan:
    """A row for each trip of each unit, in any order."""
    matcher = TripMatcher(study.timetable)
    names = list(study.fleet.types)
    types = {}
    given = [names[0] if len(names) == 1 else ""] * len(table)
    if "unit_type" in table:
        given = parse_each(table, "unit_type", spelled_as(names, "a unit type of the study"))
    trips = defaultdict(list)
    lost = []
    for row, (unit, label) in enumerate(
        zip(table.texts("unit", required=True), table.texts("trip_id"), strict=True)
    ):
        if given[row] and types.setdefault(unit, given[row]) != given[row]:
            problem = f"is not the type of unit {unit} in its earlier rows"
            raise table.cell_error(row, "unit_type", problem, "Give a unit one type.")
        matched = matcher.all(label) if label else []
        trips[unit] += map(study.timetable.trip, matched)
        if label and not matched:
            lost.append(label)
    if not any(trips.values()):
        raise bad_input(table.source, "no row has a trip of the study", "Check its trip ids.")
    if lost:
        notes.add("dropped", f"Trips of the old plan that the study lacks: {some(lost)}.")
    return _of_duties(study, trips, types)


def _of_duties(study: Study, work: Mapping[str, list[Trip]], types: Mapping[str, str]) -> Plan:
    """A unit of unknown type is taken to be of the first, and sets no composition."""
    duties = []
    usual = next(iter(study.fleet.types))
    trains: dict[str, list[str]] = {trip.id: [] for trip in study.timetable.trips}
    for unit, trips in ((unit, trips) for unit, trips in work.items() if trips):
        runs = tuple(Activity.running(t) for t in sorted(trips, key=lambda t: t.departure_s))
        duties.append(Duty(unit, types.get(unit, usual), runs[0].origin, runs))
        for run in runs if unit in types else ():
            trains[run.train].append(types[unit])
    compositions = {trip: study.fleet.in_order(train) for trip, train in trains.items()}
    return Plan(study.timetable, compositions, tuple(duties), planner=OPERATOR)
