"""The report on rotations: the front, the rotation chart and the workshop visits."""

from collections.abc import Sequence
from itertools import accumulate

import plotly.graph_objects as go

from ...pipeline.charts.duties import activity_chart
from ...pipeline.charts.parts import COLOURS, Grid, Section, label, new_figure
from ...pipeline.clock import DAY_S, HOUR_S, short_time
from ...pipeline.model.plan import Activity, Duty, Plan
from ...pipeline.planning.planner import Finished
from ...pipeline.results.words import amount, fleet_in_words
from ...pipeline.study import Study
from .measures import km_between_visits, km_of
from .result import FrontPoint, RotateDetails
from .wording import front_table

_ROWS_ON_A_PAGE = 70
_BETWEEN_UNITS = {"width": 0.5, "color": "#8c959f"}
_BETWEEN_ROTATIONS = {"width": 2, "color": "#24292f"}
_DAY_STARTS_S = 3 * HOUR_S  # later than the last trains of most timetables


def sections(finished: Finished[RotateDetails], usual: list[Section]) -> list[Section]:
    """The front, then the rotations in place of the duties."""
    study = finished.study
    plan = finished.solution.plan
    details = finished.solution.details
    cycles = plan.rotations()
    return [
        _front(details),
        _rotation_chart(study, details, plan, cycles),
        _maintenance(study, plan, cycles),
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
    tonnes = [p["co2_kg"] / 1000 for p in points]
    costs = [p["cost"] for p in points]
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
    at = {"x": [tonnes[picked - 1]], "y": [costs[picked - 1]]}
    return figure.add_scatter(**at, mode="markers", marker=ring, name="this plan", hoverinfo="skip")


def _rotation_chart(
    study: Study, details: RotateDetails, plan: Plan, cycles: list[list[Duty]]
) -> Section:
    days = plan.timetable.days
    table = []
    for number, cycle in enumerate(cycles, start=1):
        work = [activity for duty in cycle for activity in duty.activities]
        units = f"{cycle[0].unit} to {cycle[-1].unit}" if cycle[1:] else cycle[0].unit
        counts = (sum(a.kind == kind for a in work) for kind in ("trip", "maintenance"))
        km = amount(sum(km_of(study, activity) for activity in work))
        table.append([number, units, days * len(cycle), km, *counts])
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
    rows = [row for cycle in cycles for row in _day_rows(plan, cycle)]
    on_page = max(_ROWS_ON_A_PAGE // days, 1) * days
    charts = [activity_chart(plan, rows[i : i + on_page]) for i in range(0, len(rows), on_page)]
    work = [activity for _, activities in rows for activity in activities]
    hours = min(a.start_s for a in work) / HOUR_S - 0.2, max(a.end_s for a in work) / HOUR_S + 0.2
    lines = dict.fromkeys(range(0, len(rows), days) if days > 1 else (), _BETWEEN_UNITS)
    starts = accumulate((days * len(cycle) for cycle in cycles[:-1]), initial=0)
    lines |= dict.fromkeys(starts, _BETWEEN_ROTATIONS)
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1}
    for page, chart in enumerate(charts):
        own = {row % on_page - 0.5: line for row, line in lines.items() if row // on_page == page}
        shapes = [across | {"y0": y, "y1": y, "line": line} for y, line in own.items()]
        chart.update_xaxes(range=hours).update_layout(shapes=shapes)
    header = ["Rotation", "Duties", "Days", "km", "Trips", "Workshop visits"]
    return Section("Rotations", [text, Grid(header, table, "Each rotation", 2, True), *charts])


def _day_rows(plan: Plan, cycle: list[Duty]) -> list[tuple[str, list[Activity]]]:
    """Trips stand in the row of their service day, and other work in the night's that it began."""
    timetable = plan.timetable
    days = plan.timetable.days
    rows = [
        (f"{duty.unit} {_day_name(plan, day)}".strip(), []) for duty in cycle for day in range(days)
    ]
    for period, duty in enumerate(cycle):
        for activity in duty.activities:
            if activity.kind == "trip":
                day = timetable.trip(activity.train).day
            else:
                day = (activity.start_s - _DAY_STARTS_S) // DAY_S
            rows[(period * days + day) % len(rows)][1].append(activity.shifted(-day * DAY_S))
    return rows


def _day_name(plan: Plan, day: int) -> str:
    if plan.timetable.days == 1:
        return ""
    day %= plan.timetable.days
    date = plan.timetable.date_of(day)
    return f"{date:%a}" if date and plan.timetable.days <= 7 else f"day {day + 1}"


def _maintenance(study: Study, plan: Plan, cycles: list[list[Duty]]) -> Section:
    visits = []
    for cycle in cycles:
        own = [a for duty in cycle for a in duty.activities if a.kind == "maintenance"]
        visits += zip(own, km_between_visits(study, cycle), strict=True)
    rows = []
    for visit, (km, duty) in sorted(visits, key=lambda v: v[0].start_s % plan.timetable.period_s):
        day, start_s = divmod(visit.start_s, DAY_S)
        times = f"{short_time(start_s)} to {short_time(visit.end_s % DAY_S)}"
        when = f"{_day_name(plan, day)} {times}".strip()
        rows.append([when, plan.timetable.name(visit.origin), duty.unit, amount(km)])
    grid = Grid(["When", "Workshop", "Duty", "km since the last visit"], rows, "", 3)
    return Section("Maintenance", [grid] if rows else [])
