"""The report on rotations: the front, the rotation chart and the workshop visits."""

from collections.abc import Sequence
from typing import NamedTuple

import plotly.graph_objects as go

from ...pipeline.charts.duties import activity_chart
from ...pipeline.charts.parts import COLOURS, Grid, Section, label, new_figure
from ...pipeline.clock import DAY_S, HOUR_S, short_time
from ...pipeline.model.plan import Activity, Duty, Plan
from ...pipeline.planning.planner import Finished
from ...pipeline.results.words import amount, fleet_in_words
from ...pipeline.study import Study
from ...pipeline.study.costs import km_of
from .measures import km_between_visits
from .result import FrontPoint, RotateDetails
from .wording import front_table

_ROWS_ON_A_PAGE = 70
_BETWEEN_UNITS = {"width": 0.5, "color": "#8c959f"}
_BETWEEN_ROTATIONS = {"width": 2, "color": "#24292f"}
_DAY_STARTS_S = 3 * HOUR_S  # later than the last trains of most timetables


class _Row(NamedTuple):
    """One unit's work on one day, with times from that day's start."""

    label: str
    activities: list[Activity]


def sections(finished: Finished[RotateDetails], usual: list[Section]) -> list[Section]:
    """The front, then the rotations in place of the duties."""
    study = finished.study
    plan = finished.solution.plan
    details = finished.solution.details
    rotations = plan.rotations()
    return [
        _front(details),
        _rotations(study, details, plan, rotations),
        _maintenance(study, plan, rotations),
        *(section for section in usual if section.title != "Duties"),
    ]


def _front(details: RotateDetails) -> Section:
    points = details.pareto
    if len(points) == 1:
        return Section("Cost and CO2")
    header, *rows = front_table(points)
    text = (
        "Each point is a whole plan, in the folder pareto. The cost per tonne is that of the step "
        "from the point before. A step is worth taking if it costs less than your price for CO2, "
        "or leads on to cheaper steps that make up for it."
    )
    return Section("Cost and CO2", [text, _front_plot(points, details.point), Grid(header, rows)])


def _front_plot(points: Sequence[FrontPoint], picked: int) -> go.Figure:
    figure = new_figure("CO2, tonnes", "Cost", height=420)
    tonnes = [point["co2_kg"] / 1000 for point in points]
    costs = [point["cost"] for point in points]
    figure.add_scatter(
        x=tonnes,
        y=costs,
        mode="lines+markers+text",
        name="plans on the front",
        text=[str(point["point"]) for point in points],
        textposition="top right",
        line={"color": COLOURS[0], "width": 1, "dash": "dot"},
        marker={"size": 9},
        hovertext=[label(fleet_in_words(point["units_by_type"])) for point in points],
        hovertemplate="%{y:,.0f} with %{x:,.1f} t<br>%{hovertext}<extra></extra>",
    )
    ring = {"size": 18, "symbol": "circle-open", "color": COLOURS[5], "line": {"width": 2}}
    return figure.add_scatter(
        x=[tonnes[picked - 1]],
        y=[costs[picked - 1]],
        mode="markers",
        marker=ring,
        name="this plan",
        hoverinfo="skip",
    )


def _rotations(
    study: Study, details: RotateDetails, plan: Plan, rotations: list[list[Duty]]
) -> Section:
    text = (
        "A row for each unit and day. A unit works down the rows of its rotation, and after the "
        "last starts again at the first. A heavy line begins a rotation. Each chart prints on one "
        "page."
    )
    if details.repeated_trips:
        text += (
            f" Of {details.repeated_trips:,} trips that run on several days, "
            f"{details.regular_trips:,} have the same train on each."
        )
    table = _rotation_table(study, plan, rotations)
    return Section("Rotations", [text, table, *_rotation_charts(plan, rotations)])


def _rotation_table(study: Study, plan: Plan, rotations: list[list[Duty]]) -> Grid:
    rows = []
    for number, rotation in enumerate(rotations, start=1):
        units = rotation[0].unit
        if len(rotation) > 1:
            units += f" to {rotation[-1].unit}"
        days = plan.timetable.days * len(rotation)
        work = [activity for duty in rotation for activity in duty.activities]
        km = sum(km_of(study, plan, activity) for activity in work)
        kinds = [activity.kind for activity in work]
        rows.append(
            [number, units, days, amount(km), kinds.count("trip"), kinds.count("maintenance")]
        )
    header = ["Rotation", "Duties", "Days", "km", "Trips", "Workshop visits"]
    return Grid(header, rows, "Each rotation", 2, folded=True)


def _rotation_charts(plan: Plan, rotations: list[list[Duty]]) -> list[go.Figure]:
    """A chart for each printed page. All span the same hours, and none splits a unit's days."""
    days = plan.timetable.days
    rows: list[_Row] = []
    rotation_starts = []
    for rotation in rotations:
        rotation_starts.append(len(rows))
        rows += _day_rows(plan, rotation)
    lines_above = {}  # by row
    if days > 1:
        lines_above |= dict.fromkeys(range(0, len(rows), days), _BETWEEN_UNITS)
    lines_above |= dict.fromkeys(rotation_starts, _BETWEEN_ROTATIONS)

    work = [activity for row in rows for activity in row.activities]
    first_hour = min(activity.start_s for activity in work) / HOUR_S - 0.2
    last_hour = max(activity.end_s for activity in work) / HOUR_S + 0.2
    rows_on_page = max(_ROWS_ON_A_PAGE // days, 1) * days
    charts = []
    for top in range(0, len(rows), rows_on_page):
        chart = activity_chart(plan, rows[top : top + rows_on_page])
        shapes = [
            _line_across(row - top - 0.5, style)
            for row, style in lines_above.items()
            if top <= row < top + rows_on_page
        ]
        chart.update_xaxes(range=(first_hour, last_hour))
        chart.update_layout(shapes=shapes)
        charts.append(chart)
    return charts


def _line_across(y: float, style: object) -> dict[str, object]:
    return {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": style}


def _day_rows(plan: Plan, rotation: list[Duty]) -> list[_Row]:
    """Trips stand in the row of their service day, and other work in the night's that it began."""
    days = plan.timetable.days
    rows = [
        _Row(f"{duty.unit} {_day_name(plan, day)}".strip(), [])
        for duty in rotation
        for day in range(days)
    ]
    for period, duty in enumerate(rotation):
        for activity in duty.activities:
            if activity.kind == "trip":
                day = plan.timetable.trip(activity.train).day
            else:
                day = (activity.start_s - _DAY_STARTS_S) // DAY_S
            row = rows[(period * days + day) % len(rows)]
            row.activities.append(activity.shifted(-day * DAY_S))
    return rows


def _day_name(plan: Plan, day: int) -> str:
    if plan.timetable.days == 1:
        return ""
    day %= plan.timetable.days
    date = plan.timetable.date_of(day)
    return f"{date:%a}" if date and plan.timetable.days <= 7 else f"day {day + 1}"


def _maintenance(study: Study, plan: Plan, rotations: list[list[Duty]]) -> Section:
    intervals = []
    for rotation in rotations:
        intervals += km_between_visits(study, plan, rotation)
    intervals.sort(key=lambda interval: interval.visit.start_s % plan.timetable.period_s)
    rows = []
    for visit, duty, km in intervals:
        day, start_s = divmod(visit.start_s, DAY_S)
        times = f"{short_time(start_s)} to {short_time(visit.end_s % DAY_S)}"
        when = f"{_day_name(plan, day)} {times}".strip()
        rows.append([when, plan.timetable.name(visit.origin), duty.unit, amount(km)])
    grid = Grid(["When", "Workshop", "Duty", "km since the last visit"], rows, "", 3)
    return Section("Maintenance", [grid] if rows else [])
