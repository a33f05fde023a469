"""A sheet for each unit, which prints on a page of its own."""

from pathlib import Path

from ...pipeline.charts.duties import unit_name
from ...pipeline.charts.parts import Grid, Section
from ...pipeline.clock import short_time
from ...pipeline.model.plan import Activity, Duty, Plan
from ...pipeline.study import Study
from ...pipeline.study.costs import km_of
from .page import Opening, write_page

_WORK = {
    "empty": "Empty run",
    "couple": "Couple",
    "uncouple": "Uncouple",
    "maintenance": "Workshop visit",
}


def write_duty_sheets(path: Path, study: Study, plan: Plan) -> None:
    """One file, in which the reader picks a unit or prints them all."""
    sheets = [_sheet(study, plan, duty) for duty in plan.duties]
    write_page(path, f"{study.name}: duty sheets", Opening(), sheets, one_to_a_page=True)


def _sheet(study: Study, plan: Plan, duty: Duty) -> Section:
    name = plan.timetable.name
    km = sum(km_of(study, plan, activity) for activity in duty.activities)
    date = f", {plan.timetable.date:%Y-%m-%d}" if plan.timetable.date else ""
    about = f"{study.name}{date}. Type {duty.unit_type}. "
    if not duty.activities:
        return Section(unit_name(duty), [f"{about}It stands by at {name(duty.start_station)}."])
    about += f"It starts at {name(duty.start_station)}, runs {km:,.0f} km, "
    about += f"and ends at {name(duty.end_station)}."
    if duty.next_unit:
        about += f" Its next duty is {duty.next_unit}."
    header = ["Starts", "From", "Ends", "To", "Work", "With", "km"]
    rows = [_row(study, plan, duty, activity) for activity in duty.activities]
    return Section(unit_name(duty), [about, Grid(header, rows, text_columns=6)])


def _row(study: Study, plan: Plan, duty: Duty, activity: Activity) -> list[str]:
    name = plan.timetable.name
    train = plan.trains[activity.kind, activity.train]
    work = _WORK.get(activity.kind) or f"Trip {activity.train}"
    if activity.position and train.duties[1:]:
        work += f", place {activity.position} from the front"
    return [
        short_time(activity.start_s),
        name(activity.origin),
        short_time(activity.end_s),
        name(activity.destination) if activity.moves else "",
        work,
        ", ".join(other.unit for other in train.duties if other is not duty),
        f"{km_of(study, plan, activity):,.1f}" if activity.moves else "",
    ]
