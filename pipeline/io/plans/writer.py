"""Writing a plan as a folder of tables. docs/formats.md describes them."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from ...clock import format_time
from ...files import write_csv, write_json
from ...model.fleet import composition_name
from ...model.plan import Plan

PLAN_FORMAT = 1
TRIP_COLUMNS = ("trip_id", "route", "origin", "departure", "destination", "arrival", "composition")
DUTY_COLUMNS = ("unit", "unit_type", "activity", "trip_id", "origin", "start", "destination", "end")
STOP_COLUMNS = ("trip_id", "station", "arrival", "departure")
UNIT_COLUMNS = ("unit", "unit_type", "start_station", "next_unit", "reserve")
_NAMES = ("origin_name", "destination_name")


def write_plan(plan: Plan, folder: Path) -> None:
    """Its tables as CSV files, and `plan.json`."""
    for name, (header, rows) in plan_tables(plan).items():
        write_csv(folder / f"{name}.csv", header, rows)
    write_json(folder / "plan.json", plan_about(plan))


def plan_about(plan: Plan) -> dict[str, object]:
    """What the tables do not say."""
    about = {"planner": plan.planner, "cyclic": plan.cyclic, "days": plan.timetable.days}
    return {"format": PLAN_FORMAT, **about, "details": plan.details}


def plan_tables(plan: Plan) -> dict[str, tuple[Sequence[str], Iterable[Sequence[object]]]]:
    """The header and the rows of each, by name."""
    timetable = plan.timetable
    name = plan.timetable.name
    trips = (
        (
            *(t.id, t.route, t.origin, format_time(t.departure_s), t.destination),
            *(format_time(t.arrival_s), composition_name(plan.compositions[t.id])),
            *(name(t.origin), name(t.destination), t.day + 1),
        )
        for t in timetable.trips
    )
    stops = (
        (t.id, station, format_time(arrival), format_time(departure), name(station), number, km)
        for t in timetable.trips
        for number, (station, arrival, departure, km) in enumerate(
            zip(t.stations, t.arrivals, t.departures, t.kms, strict=True), start=1
        )
    )
    activities = (
        (
            *(duty.unit, duty.unit_type, a.kind, a.train if a.kind == "trip" else ""),
            *(a.origin, format_time(a.start_s), a.destination, format_time(a.end_s)),
            *("" if a.kind == "trip" else a.train, a.position or "", "yes" * a.reversed),
            *(name(a.origin), name(a.destination)),
        )
        for duty in plan.duties
        for a in duty.activities
    )
    units = (
        (d.unit, d.unit_type, d.start_station, d.next_unit, "yes" * d.reserve) for d in plan.duties
    )
    return {
        "trips": ((*TRIP_COLUMNS, *_NAMES, "day"), trips),
        "stop_times": ((*STOP_COLUMNS, "station_name", "sequence", "km"), stops),
        "duties": ((*DUTY_COLUMNS, "train", "position", "reversed", *_NAMES), activities),
        "units": (UNIT_COLUMNS, units),
    }
